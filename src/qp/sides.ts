import type { QpState } from './state.js';

export const UPPER = 1;
export const LOWER = 2;
export const BOTH = UPPER | LOWER;

/**
 * The bounds in the working set, with their interior-point variables, in scaled units. Each reads
 *
 *     sign * row - bound = violation - slack,    violation >= 0,    slack >= 0,
 *
 * so any point satisfies it. The violation is penalised, and so is an equality's slack. The multiplier
 * lies between minus the slack's penalty and the violation's; its distances from them are the two duals.
 */
export class Sides {
  count = 0;
  /** The mean complementarity product. */
  mu = 0;
  /** For each row of the problem, which of its bounds are here. */
  readonly members: Uint8Array;
  readonly row: Int32Array;
  readonly kind: Uint8Array;
  readonly isHard: Uint8Array;
  /** 0 for a hard side under the l-infinity penalty, whose violation is shared. */
  readonly isElastic: Uint8Array;
  /** Takes a row's value to the side's scaled units, sign included. */
  readonly factor: Float64Array;
  readonly bound: Float64Array;
  readonly penalty: Float64Array;
  /** The second derivative of the violation's cost. */
  readonly curvature: Float64Array;
  /** Positive if the bound is broken, as of the last `measureExcess`. */
  readonly excess: Float64Array;
  readonly multiplier: Float64Array;
  readonly slack: Float64Array;
  readonly slackDual: Float64Array;
  readonly violation: Float64Array;
  readonly violationDual: Float64Array;
  /** The share of its slack that the last predictor step would have used or gained. */
  readonly involvement: Float64Array;
  private readonly columns: Float64Array[];

  constructor(private readonly state: QpState) {
    const { rows } = state.backend;
    const numbers = (): Float64Array => new Float64Array(2 * rows);
    const flags = (): Uint8Array => new Uint8Array(2 * rows);
    this.members = new Uint8Array(rows);
    this.row = new Int32Array(2 * rows);
    this.kind = flags();
    this.isHard = flags();
    this.isElastic = flags();
    this.columns = [
      (this.factor = numbers()),
      (this.bound = numbers()),
      (this.penalty = numbers()),
      (this.curvature = numbers()),
      (this.excess = numbers()),
      (this.multiplier = numbers()),
      (this.slack = numbers()),
      (this.slackDual = numbers()),
      (this.violation = numbers()),
      (this.violationDual = numbers()),
      (this.involvement = numbers()),
    ];
  }

  clear(): void {
    this.count = 0;
    this.members.fill(0);
  }

  /** Adds a bound, near the central path. `isWarm` takes its multiplier from the state. */
  add(row: number, kind: number, penalty: { parameter: number; isShared: boolean }, isWarm: boolean): void {
    const { linearPenalty, quadraticPenalty, backend } = this.state;
    const { lower, upper } = this.state.bounds;
    const scale = backend.rowScale[row];
    const isHard = linearPenalty[row] === Infinity;
    const i = this.count++;
    this.members[row] |= kind;
    this.row[i] = row;
    this.kind[i] = kind;
    this.isHard[i] = Number(isHard);
    this.isElastic[i] = Number(!(isHard && penalty.isShared));
    this.factor[i] = (kind === LOWER ? -1 : 1) / scale;
    this.bound[i] = this.factor[i] * (kind === LOWER ? lower[row] : upper[row]);
    this.penalty[i] = isHard ? penalty.parameter : linearPenalty[row] * scale;
    this.curvature[i] = 2 * quadraticPenalty[row] * scale * scale;
    this.involvement[i] = 1;
    this.excess[i] = this.factor[i] * this.state.values.data[row] - this.bound[i];
    this.centre(i, isWarm);
  }

  remove(i: number): void {
    this.members[this.row[i]] &= ~this.kind[i];
    const last = --this.count;
    for (let n = 0; n < this.columns.length; n++) this.columns[n][i] = this.columns[n][last];
    this.row[i] = this.row[last];
    this.kind[i] = this.kind[last];
    this.isHard[i] = this.isHard[last];
    this.isElastic[i] = this.isElastic[last];
  }

  /** Call when the rows' values have changed. */
  measureExcess(): void {
    const { count, excess, factor, row, bound } = this;
    const values = this.state.values.data;
    for (let i = 0; i < count; i++) excess[i] = factor[i] * values[row[i]] - bound[i];
  }

  private centre(i: number, isWarm: boolean): void {
    const { mu } = this;
    const penalty = this.penalty[i];
    const room = -this.excess[i];
    const root = Math.sqrt(mu);
    const guess = isWarm ? this.state.multipliers.data[this.row[i]] / this.factor[i] : 0;
    const leastSlack = isWarm ? root : Math.max(root, -room);
    if (this.kind[i] === BOTH) {
      this.multiplier[i] = guess;
      this.slackDual[i] = Math.max(penalty + guess, root);
      this.slack[i] = mu / this.slackDual[i];
    } else {
      const slack = Math.max(room, guess > 0 ? Math.min(leastSlack, mu / guess) : leastSlack);
      this.slack[i] = slack;
      this.multiplier[i] = this.slackDual[i] = mu / slack;
    }
    const isViolated = guess >= penalty && room < 0;
    const violation = mu / Math.max(penalty - this.multiplier[i], root);
    this.violation[i] = this.isElastic[i] * (isViolated ? Math.max(violation, -room) : violation);
    this.violationDual[i] = this.isElastic[i] ? mu / this.violation[i] : 1;
  }

  /** Puts a new penalty on the hard sides. Their violations shrink to match, which keeps them centred. */
  raisePenalty({ parameter: penalty }: { parameter: number }): void {
    for (let i = 0; i < this.count; i++) {
      if (!this.isHard[i] || !this.isElastic[i]) continue;
      const rise = penalty - this.penalty[i];
      this.penalty[i] = penalty;
      this.violation[i] *= this.violationDual[i] / (this.violationDual[i] += rise);
      if (this.kind[i] === BOTH) this.slack[i] *= this.slackDual[i] / (this.slackDual[i] += rise);
    }
  }

  /** Rounds each multiplier to zero or up to its penalty if the barrier is all that keeps it from there. */
  roundMultipliers(): void {
    const { multiplier, penalty } = this;
    for (let i = 0; i < this.count; i++) {
      const isEquality = this.kind[i] === BOTH;
      const isViolated = this.violation[i] > this.violationDual[i] || (isEquality && this.slack[i] > this.slackDual[i]);
      if (isViolated && !this.isHard[i])
        multiplier[i] = Math.sign(multiplier[i]) * Math.max(Math.abs(multiplier[i]), penalty[i] * (1 + 1e-12));
      else if (!isEquality && multiplier[i] < this.slack[i]) multiplier[i] = 0;
    }
  }

  /** Sums the sides' multipliers into the rows', in the rows' units. */
  scatterMultipliers(out: Float64Array): void {
    out.fill(0);
    for (let i = 0; i < this.count; i++) out[this.row[i]] += this.factor[i] * this.multiplier[i];
  }
}
