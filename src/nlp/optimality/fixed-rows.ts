import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { REGION } from '../../compile/row-kinds.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';
import { EQUALITY_WEIGHT } from '../../qp/active-set.js';
import type { Subproblem } from '../subproblem/subproblem.js';

/** A row blocks a direction if a step of this share of it takes the row across a bound. */
const SHORT_STEP = 0.01;
const MAIN_BLOCK = 0.03;

/** The constraints that the second-order test keeps where they are, as weights across their rows. */
export class FixedRows {
  readonly weights: Table;
  private readonly work: Table;
  private readonly found: IndexList;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
  ) {
    [this.weights, this.work] = [0, 1].map(() => subproblem.stagewise.createRowVector());
    this.found = new IndexList(problem.arena, subproblem.stagewise.rows);
  }

  /**
   * Fixes the equalities, and the rows whose scaled multipliers are this share of the root of a node's cost inside their ranges. Returns
   * how many there are. A violated row is not fixed: its curvature is that of its penalty.
   */
  fixActive(plan: Plan, leastMultiplier: number): Integer {
    const { rowKinds, rowStride, limits, sizes } = this.problem;
    const { multipliers, state, stagewise } = this.subproblem;
    const weights = this.weights.data.fill(0);
    const { indices, count } = this.found.nonZeroOrPinned(multipliers, limits.bounds);
    const least = leastMultiplier * Math.sqrt(plan.magnitude / sizes.horizon);
    let fixed = 0;
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      const size = Math.abs(multipliers.data[index]);
      const isEquality = limits.bounds.lower[index] === limits.bounds.upper[index];
      // The trust region is no part of the problem.
      if (rowKinds[index % rowStride] === REGION) multipliers.data[index] = 0;
      else if (size >= 0.999 * state.linearPenalty[index]) weights[index] = 2 * state.quadraticPenalty[index];
      else if (isEquality || Math.min(size, state.linearPenalty[index] - size) * stagewise.rowScale[index] > least) {
        weights[index] = EQUALITY_WEIGHT / stagewise.rowScale[index] ** 2;
        fixed++;
      }
    }
    return fixed;
  }

  /** Counts the rows that are not fixed, and that block a direction from `plan` or, with a sign of -1, its opposite. `found` begins with them. */
  blocking(plan: Plan, direction: Table, sign: number = 1): number {
    const { rowStride, rows } = this.problem;
    const { stagewise, bounds } = this.subproblem;
    const { lower, upper } = bounds.absolute;
    const values = plan.rows.data;
    stagewise.multiplyRows(direction, this.work);
    const { indices, count } = this.found.nonZero(this.work);
    let kept = 0;
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      const slope = sign * this.work.data[index];
      const room = slope > 0 ? upper[index] - values[index] : values[index] - lower[index];
      if (index % rowStride < rows.length && !this.isFixed(index) && Math.abs(room) < SHORT_STEP * Math.abs(slope))
        indices[kept++] = index;
    }
    return kept;
  }

  /** Only those that block it most, since the rest may be rounding. Returns whether there were any. */
  fixBlocking(plan: Plan, direction: Table): boolean {
    const { rowScale } = this.subproblem.stagewise;
    const [count, { indices }] = [this.blocking(plan, direction), this.found];
    const slope = (n: number): number => Math.abs(this.work.data[indices[n]]) / rowScale[indices[n]];
    let steepest = 0;
    for (let n = 0; n < count; n++) steepest = Math.max(steepest, slope(n));
    for (let n = 0; n < count; n++)
      if (slope(n) >= MAIN_BLOCK * steepest)
        this.weights.data[indices[n]] = EQUALITY_WEIGHT / rowScale[indices[n]] ** 2;
    return count > 0;
  }

  /** The weighted square of how far the fixed rows have drifted between two plans. Writes half of its gradient. */
  drift(from: Plan, to: Plan, gradient: Table): number {
    const weighted = this.work.data.fill(0);
    const { indices, count } = this.found.nonZero(this.weights);
    let drift = 0;
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      const offset = to.rows.data[index] - from.rows.data[index];
      if (!this.isFixed(index) || !Number.isFinite(offset)) continue;
      weighted[index] = this.weights.data[index] * offset;
      drift += weighted[index] * offset;
    }
    gradient.data.fill(0);
    this.subproblem.stagewise.addRowsTransposed(this.work, gradient);
    return drift;
  }

  isFixed(index: number): boolean {
    return this.weights.data[index] === EQUALITY_WEIGHT / this.subproblem.stagewise.rowScale[index] ** 2;
  }
}
