import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { COUPLED_LIMIT, SOFT } from '../../compile/row-kinds.js';
import { Bounds } from '../../kernel/bounds.js';
import { Compiled } from '../../kernel/compiled.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';
import { signOf } from '../../kernel/vectors.js';
import type { QpState } from '../../qp/state.js';

/**
 * Sets the bounds and penalties of the QP's rows. Input limits and the trust region are hard, and every other row has a
 * penalty.
 */
export class RowBounds extends Compiled {
  static override compiledAs = 'RowBounds';
  /** The plan that the bounds are relative to. */
  centre: Plan | undefined = undefined;
  /** The penalty of hard rows that the multipliers belong to. */
  private penalty = Infinity;
  /** The bounds on the rows' own values, and the penalties, with NaN for hard rows. */
  readonly absolute: Bounds;
  readonly penalties: Table;
  private readonly found: IndexList;
  private revision = -1;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly state: QpState,
  ) {
    super(problem.arena);
    const { arena, rows } = state.backend;
    this.absolute = new Bounds(arena, rows);
    this.penalties = arena.vector(rows);
    this.penalties.data.forEach((_, index, all) => {
      const row = problem.rows.at(index % problem.rowStride);
      all[index] = row && !row.soft && !row.limit ? NaN : Infinity;
    });
    this.found = new IndexList(arena, rows);
  }

  /** Brings `absolute` and `penalties` up to date with the problem's limits. */
  refresh(): void {
    if (this.revision !== this.problem.limits.revision) this.readLimits();
  }

  get remembered(): string[] {
    return ['penalty'];
  }

  /** `penalty` is the penalty parameter of the hard rows, by default the last. @compiled */
  centreOn(plan: Plan, penalty: number = this.penalty): void {
    this.moveTo(plan.rows, plan, penalty);
    this.penaliseBrokenLimits(penalty);
    this.rescaleMultipliers(penalty);
    this.penalty = penalty;
  }

  /** The same for rows that have these values at a zero step, with nothing done about the multipliers. */
  moveTo(values: Table, plan: Plan, penalty: number): void {
    const { absolute, state } = this;
    const { vectors } = this.problem.arena;
    this.refresh();
    vectors.distance(state.bounds.lowerTable, absolute.lowerTable, values);
    vectors.distance(state.bounds.upperTable, absolute.upperTable, values);
    vectors.fillGaps(state.linearPenalties, this.penalties, penalty);
    this.centre = plan;
    state.costScale = plan.magnitude;
  }

  /**
   * The second-order correction: moves each penalised row's bounds by what the linear model got wrong about it at
   * `trial`, so that the next solve aims for where the row really is.
   */
  correctFor(trial: Plan): void {
    const { rowKinds, rowStride } = this.problem;
    const { lower, upper } = this.state.bounds;
    const { lower: lowest, upper: highest } = this.absolute;
    const predicted = this.state.values.data;
    for (let row = 0; row < rowStride; row++) {
      if (rowKinds[row] >= COUPLED_LIMIT) continue;
      for (let index = row; index < lower.length; index += rowStride) {
        const error = trial.rows.data[index] - predicted[index];
        const offset = Number.isNaN(error) ? 0 : error;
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

  /** @host */
  private readLimits(): void {
    const { rows, rowStride, limits, sizes } = this.problem;
    const { lower, upper } = this.absolute;
    const { lower: lowest, upper: highest } = limits.bounds;
    const { inputs, blockStarts, horizon } = sizes;
    for (let row = 0; row < rows.length; row++) {
      const { soft, limit } = rows[row];
      if (!soft && !limit) {
        for (let index = row; index < lower.length; index += rowStride) {
          lower[index] = lowest[index];
          upper[index] = highest[index];
        }
        continue;
      }
      for (let node = 0, index = row; node <= horizon; node++, index += rowStride) {
        // An input inside a block needs no limits of its own: the move that starts its block has taken them over.
        if (limit && limit.kind !== 'coupled' && (node === horizon || blockStarts[node] !== node)) continue;
        lower[index] = lowest[index];
        upper[index] = highest[index];
        this.penalties.data[index] = soft ? limits.linearPenalty[index] : Infinity;
        if (limit?.kind !== 'bound' || (sizes.branches === 1 && node < horizon - 1 && blockStarts[node + 1] !== node))
          continue;
        const place = node * inputs + limit.input;
        this.absolute.narrow(index, limits.inputBounds.lower[place], limits.inputBounds.upper[place]);
      }
    }
    this.state.quadraticPenalty.set(limits.quadraticPenalty);
    this.revision = limits.revision;
  }

  /** A limit that projection could not meet conflicts with another, and must be penalised to keep the QP feasible. */
  private penaliseBrokenLimits(penalty: number): void {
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
  private rescaleMultipliers(penalty: number): void {
    const { rowKinds, rowStride } = this.problem;
    const { multipliers, linearPenalty } = this.state;
    const { indices, count } = this.found.nonZero(multipliers);
    for (let n = 0; n < count; n++) {
      const index = indices[n];
      if (
        Math.abs(multipliers.data[index]) >= this.penalty &&
        linearPenalty[index] < Infinity &&
        rowKinds[index % rowStride] !== SOFT
      )
        multipliers.data[index] = signOf(multipliers.data[index]) * penalty;
    }
  }
}
