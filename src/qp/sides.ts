import { Barrier, BOTH, LOWER } from './barrier.js';
import type { QpState } from './state.js';

/** The barrier of the bounds that are in a QP's working set. A hard one is not elastic under the l-infinity penalty. */
export class Sides extends Barrier {
  /** The mean complementarity product. */
  mu = 0;
  /** For each row of the problem, which of its bounds are here. */
  readonly members: Uint8Array;
  /** The share of its slack that the last predictor step would have used or gained. */
  readonly involvement: Float64Array;
  /** What a side takes with it when it changes places. */
  private readonly columns: Float64Array[];

  constructor(private readonly state: QpState) {
    const { rows } = state.backend;
    super(rows);
    this.members = new Uint8Array(rows);
    this.involvement = new Float64Array(2 * rows);
    const variables = [this.multiplier, this.slack, this.slackDual, this.violation, this.violationDual];
    this.columns = [this.factor, this.bound, this.penalty, this.curvature, this.excess, this.involvement, ...variables];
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
    const i = this.append(row, kind, (kind === LOWER ? lower : upper)[row], scale, this.state.values.data[row]);
    this.members[row] |= kind;
    this.isHard[i] = Number(isHard);
    this.isElastic[i] = Number(!(isHard && penalty.isShared));
    this.penalty[i] = isHard ? penalty.parameter : linearPenalty[row] * scale;
    this.curvature[i] = 2 * quadraticPenalty[row] * scale * scale;
    this.involvement[i] = 1;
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
}
