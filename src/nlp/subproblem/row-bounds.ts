import type { Archive } from '../archive.js';
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Bounds } from '../../kernel/bounds.js';
import { IndexList } from '../../kernel/index-list.js';
import { Scalar } from '../../kernel/scalar.js';
import type { Table } from '../../kernel/table.js';
import type { QpState } from '../../qp/state.js';

/**
 * Sets the bounds and penalties of the QP's rows. Input limits and the trust region are hard, and every other row has a
 * penalty.
 */
export class RowBounds {
  /** The plan that the bounds are relative to. */
  centre: Plan | undefined = undefined;
  /** The penalty of hard rows that the multipliers belong to. */
  private readonly penalty = new Scalar(Infinity);
  /** The bounds on the rows' own values, and the penalties, with NaN for hard rows. */
  readonly absolute: Bounds;
  readonly penalties: Table;
  private readonly found: IndexList;
  private revision = -1;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly state: QpState,
  ) {
    const { arena, rows } = state.backend;
    this.absolute = new Bounds(arena, rows);
    this.penalties = arena.vector(rows);
    this.penalties.data.fill(Infinity);
    this.found = new IndexList(arena, rows);
  }

  /** Brings `absolute` and `penalties` up to date with the problem's limits. */
  refresh(): void {
    if (this.revision !== this.problem.limits.revision) this.readLimits();
  }

  transfer(archive: Archive): void {
    this.penalty.value = archive.number(this.penalty.value);
  }

  /** `penalty` is the penalty parameter of the hard rows, by default the last. */
  centreOn(plan: Plan, penalty: Scalar = this.penalty): void {
    const { absolute, state } = this;
    const { vectors } = this.problem.arena;
    this.refresh();
    vectors.distance(state.bounds.lowerTable, absolute.lowerTable, plan.rows);
    vectors.distance(state.bounds.upperTable, absolute.upperTable, plan.rows);
    vectors.argument.value = penalty.value;
    vectors.fillGaps(state.linearPenalties, this.penalties);
    this.penaliseBrokenLimits(penalty);
    this.rescaleMultipliers(penalty);
    this.penalty.value = penalty.value;
    this.centre = plan;
    state.costScale = plan.magnitude;
  }

  /**
   * The second-order correction: moves each penalised row's bounds by what the linear model got wrong about it at
   * `trial`, so that the next solve aims for where the row really is.
   */
  correctFor(trial: Plan): void {
    const { rows, rowStride } = this.problem;
    const { lower, upper } = this.state.bounds;
    const { lower: lowest, upper: highest } = this.absolute;
    const predicted = this.state.values.data;
    for (let row = 0; row < rows.length; row++) {
      if (rows[row].limit) continue;
      for (let index = row; index < lower.length; index += rowStride) {
        const offset = trial.rows.data[index] - predicted[index] || 0;
        if (lowest[index] > -Infinity) lower[index] = lowest[index] - offset;
        if (highest[index] < Infinity) upper[index] = highest[index] - offset;
      }
    }
  }

  /** Moves the bounds of some rows inwards by `margin` times their scale. */
  tighten(isChosen: readonly boolean[], margin: number, rowScale: Float64Array): void {
    const { lower, upper } = this.state.bounds;
    for (let index = 0; index < lower.length; index++) {
      if (!isChosen[index % this.problem.rowStride]) continue;
      const amount = Math.min(margin * rowScale[index], (upper[index] - lower[index]) / 4);
      lower[index] += amount;
      upper[index] -= amount;
    }
  }

  /** Bounds the trust region's rows. */
  confineTo(radius: number): void {
    const { rows, rowStride, sizes } = this.problem;
    const { lower, upper } = this.state.bounds;
    const { lower: lowest, upper: highest } = this.absolute;
    for (let row = rows.length; row < rowStride; row++) {
      for (let n = 0; n < sizes.freeNodes.length; n++) {
        const index = sizes.freeNodes[n] * rowStride + row;
        lower[index] = lowest[index] = -radius;
        upper[index] = highest[index] = radius;
        if (radius === Infinity) this.state.multipliers.data[index] = 0;
      }
    }
  }

  private readLimits(): void {
    const { rows, rowStride, limits, sizes } = this.problem;
    const { lower, upper } = this.absolute;
    const { lower: lowest, upper: highest } = limits.bounds;
    const { inputs, blockStarts, horizon } = sizes;
    for (let row = 0; row < rows.length; row++) {
      const { soft, limit } = rows[row];
      for (let node = 0, index = row; node <= horizon; node++, index += rowStride) {
        // A held input needs no limits of its own: the move that starts its block has taken them over.
        if (limit && limit.kind !== 'coupled' && (node === horizon || blockStarts[node] !== node)) continue;
        lower[index] = lowest[index];
        upper[index] = highest[index];
        this.penalties.data[index] = soft ? limits.linearPenalty[index] : limit ? Infinity : NaN;
        if (limit?.kind !== 'bound' || (node < horizon - 1 && blockStarts[node + 1] !== node)) continue;
        const held = node * inputs + limit.input;
        this.absolute.narrow(index, limits.inputBounds.lower[held], limits.inputBounds.upper[held]);
      }
    }
    this.state.quadraticPenalty.set(limits.quadraticPenalty);
    this.revision = limits.revision;
  }

  /** A limit that projection could not meet conflicts with another, and must be penalised to keep the QP feasible. */
  private penaliseBrokenLimits({ value: penalty }: Scalar): void {
    const { bounds, linearPenalty, tolerances } = this.state;
    const { indices, count } = this.found.excludingZero(bounds);
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      if (
        linearPenalty[index] === Infinity &&
        Math.max(bounds.lower[index], -bounds.upper[index]) > tolerances.feasibility
      )
        linearPenalty[index] = penalty;
    }
  }

  /** The multiplier of a violated row equals the penalty parameter, and so follows it. */
  private rescaleMultipliers({ value: penalty }: Scalar): void {
    const { rows, rowStride } = this.problem;
    const { multipliers, linearPenalty } = this.state;
    const { indices, count } = this.found.nonZero(multipliers);
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      if (
        Math.abs(multipliers.data[index]) >= this.penalty.value &&
        linearPenalty[index] < Infinity &&
        !rows[index % rowStride].soft
      )
        multipliers.data[index] = Math.sign(multipliers.data[index]) * penalty;
    }
  }
}
