import { range } from '../kernel/small-matrix.js';

export const UPPER = 1;
export const LOWER = 2;
export const BOTH = UPPER | LOWER;

/**
 * The logarithmic barrier of every interior-point method here. A side is one bound of a row, or an equality, and reads
 *
 *     excess = violation - slack,    violation >= 0,    slack >= 0,
 *
 * in scaled units, so any point satisfies it. The violation is penalised, and so is an equality's slack. The multiplier lies
 * between minus the slack's penalty and the violation's, and its distances from them are the two duals. A side that is not
 * elastic has no violation of its own.
 *
 * A Newton step eliminates these variables: `weigh` and `aim` give what that adds to the equations in x, and `follow`
 * completes the step from their solution.
 */
export class Barrier {
  count = 0;
  readonly row: Int32Array;
  readonly kind: Uint8Array;
  readonly isHard: Uint8Array;
  readonly isElastic: Uint8Array;
  /** Takes a row's value to the side's scaled units, sign included. */
  readonly factor: Float64Array;
  readonly bound: Float64Array;
  readonly penalty: Float64Array;
  /** The second derivative of the violation's cost. */
  readonly curvature: Float64Array;
  /** Positive if the bound is broken. */
  readonly excess: Float64Array;
  readonly multiplier: Float64Array;
  readonly slack: Float64Array;
  readonly slackDual: Float64Array;
  readonly violation: Float64Array;
  readonly violationDual: Float64Array;
  readonly multiplierStep: Float64Array;
  readonly slackStep: Float64Array;
  readonly slackDualStep: Float64Array;
  readonly violationStep: Float64Array;
  readonly violationDualStep: Float64Array;
  /** D of (2.25) in He's thesis, and the ratios of the slack and of the violation to their duals. */
  readonly weight: Float64Array;
  private readonly slackRatio: Float64Array;
  private readonly violationRatio: Float64Array;

  constructor(rows: number) {
    const numbers = (count: number): Float64Array[] => range(count).map(() => new Float64Array(2 * rows));
    this.row = new Int32Array(2 * rows);
    [this.kind, this.isHard, this.isElastic] = range(3).map(() => new Uint8Array(2 * rows));
    [this.factor, this.bound, this.penalty, this.curvature, this.excess] = numbers(5);
    [this.multiplier, this.slack, this.slackDual, this.violation, this.violationDual] = numbers(5);
    [this.multiplierStep, this.slackStep, this.slackDualStep, this.violationStep, this.violationDualStep] = numbers(5);
    [this.weight, this.slackRatio, this.violationRatio] = numbers(3);
  }

  /** Returns the place of a new side, whose penalties and variables are yet to be set. `value` is its row's. */
  append(row: number, kind: number, bound: number, scale: number, value: number): number {
    const i = this.count++;
    this.row[i] = row;
    this.kind[i] = kind;
    this.factor[i] = (kind === LOWER ? -1 : 1) / scale;
    this.bound[i] = bound;
    this.excess[i] = this.factor[i] * (value - bound);
    return i;
  }

  /** Call when the rows' values have changed. */
  measureExcess(values: Float64Array): void {
    const { count, excess, factor, row, bound } = this;
    for (let i = 0; i < count; i++) excess[i] = factor[i] * (values[row[i]] - bound[i]);
  }

  /** The sum of the complementarity products. */
  gap(): number {
    const { count, slack, slackDual, violation, violationDual } = this;
    let gap = 0;
    for (let i = 0; i < count; i++) gap += slack[i] * slackDual[i] + violation[i] * violationDual[i];
    return gap;
  }

  gapAfter(length: number): number {
    const { count, slack, slackDual, violation, violationDual } = this;
    const { slackStep, slackDualStep, violationStep, violationDualStep } = this;
    let gap = 0;
    for (let i = 0; i < count; i++) {
      gap += (slack[i] + length * slackStep[i]) * (slackDual[i] + length * slackDualStep[i]);
      gap += (violation[i] + length * violationStep[i]) * (violationDual[i] + length * violationDualStep[i]);
    }
    return gap;
  }

  /** Adds a number for each side to its row's, in the row's units and times `unit`. */
  addByRow(out: Float64Array, values: Float64Array, unit: number = 1): void {
    const { count, row, factor } = this;
    for (let i = 0; i < count; i++) out[row[i]] += unit * factor[i] * values[i];
  }

  /** Writes what the Hessian gains across each row. The regularisations cap the weights of the two kinds of side. */
  weigh(out: Float64Array, ofElastic: number, ofOthers: number, unit: number = 1): void {
    const { weight, slackRatio, violationRatio, isElastic } = this;
    const { count, row, kind, factor, curvature, slack, slackDual, violation, violationDual } = this;
    out.fill(0);
    for (let i = 0; i < count; i++) {
      slackRatio[i] = slack[i] / (slackDual[i] + (kind[i] === BOTH ? curvature[i] * slack[i] : 0));
      violationRatio[i] = isElastic[i] ? violation[i] / (violationDual[i] + curvature[i] * violation[i]) : 0;
      weight[i] = 1 / (slackRatio[i] + violationRatio[i] + isElastic[i] * ofElastic + (1 - isElastic[i]) * ofOthers);
      out[row[i]] += unit * weight[i] * factor[i] * factor[i];
    }
  }

  /**
   * Every step as it would be if x stood still, towards products of `target`. It cancels the share `correction` of the last
   * step's second-order term. The duals' steps are only their residuals until `follow`.
   */
  aim(target: number, correction: number = 0, sharedViolation: number = 0): void {
    const { count, kind, penalty, curvature, isElastic, excess, weight, slackRatio, violationRatio } = this;
    const { slackStep, slackDualStep, violationStep, violationDualStep, multiplierStep } = this;
    const { multiplier, slack, slackDual, violation, violationDual } = this;
    if (correction === 0) this.forgetStep();
    for (let i = 0; i < count; i++) {
      const slackAim = target - correction * slackStep[i] * slackDualStep[i];
      const violationAim = target - correction * violationStep[i] * violationDualStep[i];
      slackDualStep[i] = (kind[i] === BOTH ? penalty[i] + curvature[i] * slack[i] : 0) + multiplier[i] - slackDual[i];
      slackStep[i] = slackRatio[i] * (slackAim / slack[i] - slackDual[i] - slackDualStep[i]);
      if (isElastic[i]) {
        violationDualStep[i] = penalty[i] + curvature[i] * violation[i] - multiplier[i] - violationDual[i];
        violationStep[i] = violationRatio[i] * (violationAim / violation[i] - violationDual[i] - violationDualStep[i]);
      } else {
        violationStep[i] = violationDualStep[i] = 0;
      }
      const allowed = violation[i] + violationStep[i] + (1 - isElastic[i]) * sharedViolation;
      multiplierStep[i] = weight[i] * (excess[i] - allowed + slack[i] + slackStep[i]);
    }
  }

  /** After `aim`, adds what the step in x does to each side, by how far it has `moved` the rows. */
  follow(moved: Float64Array, sharedStep: number = 0): void {
    const { count, row, kind, factor, curvature, isElastic, weight, slackRatio, violationRatio } = this;
    const { slackStep, slackDualStep, violationStep, violationDualStep, multiplierStep } = this;
    for (let i = 0; i < count; i++) {
      const change = (multiplierStep[i] += weight[i] * (factor[i] * moved[row[i]] - (1 - isElastic[i]) * sharedStep));
      slackStep[i] -= slackRatio[i] * change;
      slackDualStep[i] += change + (kind[i] === BOTH ? curvature[i] * slackStep[i] : 0);
      if (!isElastic[i]) continue;
      violationStep[i] += violationRatio[i] * change;
      violationDualStep[i] += curvature[i] * violationStep[i] - change;
    }
  }

  /** At which the first slack or violation reaches zero. */
  longestPrimalStep(): number {
    return Math.min(this.longestStep(this.slack, this.slackStep), this.longestStep(this.violation, this.violationStep));
  }

  longestDualStep(): number {
    const { slackDual, slackDualStep, violationDual, violationDualStep } = this;
    return Math.min(this.longestStep(slackDual, slackDualStep), this.longestStep(violationDual, violationDualStep));
  }

  move(length: number, dualLength: number = length): void {
    const { count, multiplier, slack, slackDual, violation, violationDual } = this;
    const { multiplierStep, slackStep, slackDualStep, violationStep, violationDualStep } = this;
    for (let i = 0; i < count; i++) {
      multiplier[i] += length * multiplierStep[i];
      slack[i] += length * slackStep[i];
      violation[i] += length * violationStep[i];
      slackDual[i] += dualLength * slackDualStep[i];
      violationDual[i] += dualLength * violationDualStep[i];
    }
  }

  /** What an earlier step left may not be finite, and then even a factor of zero would not remove it. */
  private forgetStep(): void {
    this.slackStep.fill(0, 0, this.count);
    this.slackDualStep.fill(0, 0, this.count);
    this.violationStep.fill(0, 0, this.count);
    this.violationDualStep.fill(0, 0, this.count);
  }

  private longestStep(values: Float64Array, steps: Float64Array): number {
    let length = Infinity;
    for (let i = 0; i < this.count; i++) if (values[i] + length * steps[i] < 0) length = -values[i] / steps[i];
    return length;
  }
}
