import type { Table } from '../kernel/table.js';
import type { Penalty } from './penalty.js';
import { BOTH, type Sides } from './sides.js';
import type { QpState } from './state.js';

const LEAST_REGULARISATION = 1e-12;
const MOST_REGULARISATION = 1e-2;

/**
 * The Newton equations of the working set. Each side's own variables are eliminated, which leaves the normal
 * equations (H + A'DA) dx = -r of He's thesis, (1.24), with the D of (2.25). The step's x part is in `state.step`.
 */
export class NewtonSystem {
  /** The complementarity products, summed, and their number. */
  gap = 0;
  pairs = 0;
  /** The share of the step to take, and after `forecast` the gap that it would leave. */
  length = 0;
  nextGap = 0;
  /** `solve` aims at products of `target`, and cancels the share `correction` of the last step's second-order term. */
  target = 0;
  correction = 0;
  private readonly slackStep: Float64Array;
  readonly multiplierStep: Float64Array;
  private readonly slackDualStep: Float64Array;
  private readonly violationStep: Float64Array;
  private readonly violationDualStep: Float64Array;
  /** D, and the ratios of the slack and of the violation to their duals. */
  private readonly weight: Float64Array;
  private readonly slackRatio: Float64Array;
  private readonly violationRatio: Float64Array;
  /** The l-infinity penalty's shared violation borders the matrix: this is how x and the rows follow it. */
  private readonly border: Table;
  private readonly borderValues: Table;
  private borderPivot = 0;
  private sharedStep = 0;
  private sharedDualStep = 0;
  private regularisation = LEAST_REGULARISATION;
  /** Its parts: on the variables, and on the multipliers. */
  private dualRegularisation = 0;

  constructor(
    private readonly state: QpState,
    private readonly sides: Sides,
    private readonly penalty: Penalty,
  ) {
    const numbers = (): Float64Array => new Float64Array(sides.row.length);
    this.slackStep = numbers();
    this.multiplierStep = numbers();
    this.slackDualStep = numbers();
    this.violationStep = numbers();
    this.violationDualStep = numbers();
    this.weight = numbers();
    this.slackRatio = numbers();
    this.violationRatio = numbers();
    this.border = state.backend.createVector();
    this.borderValues = state.backend.createRowVector();
  }

  reset(): void {
    this.regularisation = LEAST_REGULARISATION;
  }

  measureGap(): void {
    const { sides, penalty } = this;
    const { count, slack, slackDual, violation, violationDual, isElastic } = sides;
    let gap = penalty.sharedViolation * penalty.sharedDual;
    let pairs = count + Number(penalty.isShared);
    for (let i = 0; i < count; i++) {
      gap += slack[i] * slackDual[i] + violation[i] * violationDual[i];
      pairs += isElastic[i];
    }
    this.gap = gap;
    this.pairs = pairs;
  }

  forecast(): void {
    const { length, slackStep, slackDualStep, violationStep, violationDualStep, penalty } = this;
    const { count, slack, slackDual, violation, violationDual } = this.sides;
    let gap =
      (penalty.sharedViolation + length * this.sharedStep) * (penalty.sharedDual + length * this.sharedDualStep);
    for (let i = 0; i < count; i++) {
      gap += (slack[i] + length * slackStep[i]) * (slackDual[i] + length * slackDualStep[i]);
      gap += (violation[i] + length * violationStep[i]) * (violationDual[i] + length * violationDualStep[i]);
    }
    this.nextGap = gap;
  }

  /** Whether rounding has forced regularisation up to where it slows convergence. */
  get isOverRegularised(): boolean {
    return this.regularisation > LEAST_REGULARISATION;
  }

  /**
   * Regularises the variables and the multipliers by as little as lets the factorisation through. Only the product of
   * the two amounts matters for that; `balance` shifts it from the variables to the multipliers.
   */
  factor({ balance }: { balance: number }): boolean {
    const { state } = this;
    for (; this.regularisation <= MOST_REGULARISATION; this.regularisation *= 10) {
      this.dualRegularisation = this.regularisation * balance;
      this.weighSides();
      if (!state.backend.factor(state.weights, this.regularisation / balance)) continue;
      if (this.penalty.isShared) this.factorBorder();
      return true;
    }
    return false;
  }

  /**
   * Finds the step, and sets `length` to where the first variable reaches zero. One that `isTaken` is worked out for
   * the rows outside the set too.
   */
  solve(isTaken: boolean): void {
    if (this.correction === 0) this.forgetStep();
    this.aimSides();
    this.state.solveNewtonEquations(!isTaken);
    if (this.penalty.isShared) this.solveBorder();
    this.completeSides();
    this.findBoundary();
  }

  noteInvolvement(): void {
    const { slackStep } = this;
    const { count, involvement, slack } = this.sides;
    for (let i = 0; i < count; i++) involvement[i] = Math.abs(slackStep[i]) / slack[i];
  }

  take(): void {
    const { state, penalty, length } = this;
    const { vectors } = state.backend.arena;
    vectors.addScaled(state.x, state.x, length, state.step);
    vectors.addScaled(state.values, state.values, length, state.stepValues);
    penalty.sharedViolation += length * this.sharedStep;
    penalty.sharedDual += length * this.sharedDualStep;
    this.moveSides();
    this.sides.measureExcess();
  }

  private weighSides(): void {
    const { weight, slackRatio, violationRatio, dualRegularisation } = this;
    const { count, row, kind, factor, curvature, slack, slackDual, violation, violationDual } = this.sides;
    const weights = this.state.weights.data.fill(0);
    for (let i = 0; i < count; i++) {
      const slackCurvature = curvature[i] * (kind[i] === BOTH ? 1 : 0);
      slackRatio[i] = slack[i] / (slackDual[i] + slackCurvature * slack[i]);
      violationRatio[i] = violation[i] / (violationDual[i] + curvature[i] * violation[i]);
      weight[i] = 1 / (slackRatio[i] + violationRatio[i] + dualRegularisation);
      weights[row[i]] += weight[i] * factor[i] * factor[i];
    }
  }

  /**
   * Every step as it would be with x held still, and the rows' part of the gradient. The duals' steps hold their residuals for now.
   */
  private aimSides(): void {
    const { target, correction, weight, slackRatio, violationRatio } = this;
    const { slackStep, slackDualStep, violationStep, violationDualStep, multiplierStep } = this;
    const { count, row, kind, factor, penalty, curvature, isElastic, excess } = this.sides;
    const { multiplier, slack, slackDual, violation, violationDual } = this.sides;
    const { sharedViolation } = this.penalty;
    const rowGradient = this.state.rowGradient.data.fill(0);
    for (let i = 0; i < count; i++) {
      const slackAim = (target - correction * slackStep[i] * slackDualStep[i]) / slack[i] - slackDual[i];
      const slackPenalty = penalty[i] + curvature[i] * slack[i];
      slackDualStep[i] = (kind[i] === BOTH ? slackPenalty : 0) + multiplier[i] - slackDual[i];
      slackStep[i] = slackRatio[i] * (slackAim - slackDualStep[i]);
      if (isElastic[i]) {
        const violationAim =
          (target - correction * violationStep[i] * violationDualStep[i]) / violation[i] - violationDual[i];
        violationDualStep[i] = penalty[i] + curvature[i] * violation[i] - multiplier[i] - violationDual[i];
        violationStep[i] = violationRatio[i] * (violationAim - violationDualStep[i]);
      } else {
        violationStep[i] = violationDualStep[i] = 0;
      }
      const allowed = isElastic[i] ? violation[i] + violationStep[i] : sharedViolation;
      multiplierStep[i] = weight[i] * (excess[i] - allowed + slack[i] + slackStep[i]);
      rowGradient[row[i]] += factor[i] * (multiplier[i] + multiplierStep[i]);
    }
  }

  /** Adds what the step in x does to each side. */
  private completeSides(): void {
    const { weight, slackRatio, violationRatio, sharedStep } = this;
    const { slackStep, slackDualStep, violationStep, violationDualStep, multiplierStep } = this;
    const { count, row, kind, factor, curvature, isElastic } = this.sides;
    const moved = this.state.stepValues.data;
    for (let i = 0; i < count; i++) {
      const change = (multiplierStep[i] += weight[i] * (factor[i] * moved[row[i]] - (isElastic[i] ? 0 : sharedStep)));
      slackStep[i] -= slackRatio[i] * change;
      slackDualStep[i] += change + curvature[i] * (kind[i] === BOTH ? 1 : 0) * slackStep[i];
      if (!isElastic[i]) continue;
      violationStep[i] += violationRatio[i] * change;
      violationDualStep[i] += curvature[i] * violationStep[i] - change;
    }
  }

  private findBoundary(): void {
    const { sides, penalty, sharedStep, sharedDualStep } = this;
    this.length = Math.min(
      sharedStep < 0 ? -penalty.sharedViolation / sharedStep : Infinity,
      sharedDualStep < 0 ? -penalty.sharedDual / sharedDualStep : Infinity,
    );
    this.keepPositive(sides.slack, this.slackStep);
    this.keepPositive(sides.slackDual, this.slackDualStep);
    this.keepPositive(sides.violation, this.violationStep);
    this.keepPositive(sides.violationDual, this.violationDualStep);
  }

  private keepPositive(values: Float64Array, steps: Float64Array): void {
    const { count } = this.sides;
    let { length } = this;
    for (let i = 0; i < count; i++) if (values[i] + length * steps[i] < 0) length = -values[i] / steps[i];
    this.length = length;
  }

  private moveSides(): void {
    const { length, multiplierStep, slackStep, slackDualStep, violationStep, violationDualStep } = this;
    const { count, multiplier, slack, slackDual, violation, violationDual } = this.sides;
    for (let i = 0; i < count; i++) {
      multiplier[i] += length * multiplierStep[i];
      slack[i] += length * slackStep[i];
      slackDual[i] += length * slackDualStep[i];
      violation[i] += length * violationStep[i];
      violationDual[i] += length * violationDualStep[i];
    }
  }

  /** What an earlier solve left may not be finite, and then even a factor of zero would not remove it. */
  private forgetStep(): void {
    const { count } = this.sides;
    this.slackStep.fill(0, 0, count);
    this.slackDualStep.fill(0, 0, count);
    this.violationStep.fill(0, 0, count);
    this.violationDualStep.fill(0, 0, count);
    this.sharedStep = this.sharedDualStep = 0;
  }

  private factorBorder(): void {
    const { state, weight, border, borderValues, penalty } = this;
    const { count, row, factor, isElastic } = this.sides;
    const rowGradient = state.rowGradient.data.fill(0);
    for (let i = 0; i < count; i++) if (!isElastic[i]) rowGradient[row[i]] -= factor[i] * weight[i];
    border.data.fill(0);
    state.backend.addRowsTransposed(state.rowGradient, border);
    state.backend.solve(border);
    state.backend.multiplyRows(border, borderValues, false);
    let schurComplement = 0;
    for (let i = 0; i < count; i++)
      if (!isElastic[i]) schurComplement += weight[i] * (1 - factor[i] * borderValues.data[row[i]]);
    this.borderPivot = Math.max(schurComplement, 0) + penalty.sharedDual / penalty.sharedViolation;
  }

  /** The shared violation's own equation: its penalty equals its dual plus the multipliers of the sides it relaxes. */
  private solveBorder(): void {
    const { target, correction, state, weight, multiplierStep, penalty } = this;
    const { count, row, factor, isElastic, multiplier } = this.sides;
    const aim = (target - correction * this.sharedStep * this.sharedDualStep) / penalty.sharedViolation;
    let residual = aim - penalty.parameter;
    for (let i = 0; i < count; i++) {
      if (!isElastic[i])
        residual += multiplier[i] + multiplierStep[i] + weight[i] * factor[i] * state.stepValues.data[row[i]];
    }
    this.sharedStep = residual / this.borderPivot;
    this.sharedDualStep = aim - penalty.sharedDual * (1 + this.sharedStep / penalty.sharedViolation);
    const { vectors } = state.backend.arena;
    vectors.addScaled(state.step, state.step, this.sharedStep, this.border);
    vectors.addScaled(state.stepValues, state.stepValues, this.sharedStep, this.borderValues);
  }
}
