import type { Table } from '../kernel/table.js';
import type { Penalty } from './penalty.js';
import type { Sides } from './sides.js';
import type { QpState } from './state.js';

/** In scaled units. The least is just above rounding, and beyond the most a step would be no Newton step. */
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
  /** The l-infinity penalty's shared violation borders the matrix: this is how x and the rows follow it. */
  private readonly border: Table;
  private readonly borderValues: Table;
  private borderPivot = 0;
  private sharedStep = 0;
  private sharedDualStep = 0;
  private regularisation = LEAST_REGULARISATION;

  constructor(
    private readonly state: QpState,
    private readonly sides: Sides,
    private readonly penalty: Penalty,
  ) {
    this.border = state.backend.createVector();
    this.borderValues = state.backend.createRowVector();
  }

  reset(): void {
    this.regularisation = LEAST_REGULARISATION;
  }

  measureGap(): void {
    const { sides, penalty } = this;
    this.gap = sides.gap() + penalty.sharedViolation * penalty.sharedDual;
    this.pairs = sides.count + Number(penalty.isShared);
    for (let i = 0; i < sides.count; i++) this.pairs += sides.isElastic[i];
  }

  forecast(): void {
    const { length, penalty } = this;
    this.nextGap =
      this.sides.gapAfter(length) +
      (penalty.sharedViolation + length * this.sharedStep) * (penalty.sharedDual + length * this.sharedDualStep);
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
      this.sides.weigh(state.weights.data, this.regularisation * balance, this.regularisation * balance);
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
    const { state, sides, penalty } = this;
    if (this.correction === 0) this.sharedStep = this.sharedDualStep = 0;
    sides.aim(this.target, this.correction, penalty.sharedViolation);
    sides.addByRow(state.rowGradient.data.fill(0), sides.multiplier);
    sides.addByRow(state.rowGradient.data, sides.multiplierStep);
    state.solveNewtonEquations(!isTaken);
    if (penalty.isShared) this.solveBorder();
    sides.follow(state.stepValues.data, this.sharedStep);
    this.length = Math.min(
      this.sharedStep < 0 ? -penalty.sharedViolation / this.sharedStep : Infinity,
      this.sharedDualStep < 0 ? -penalty.sharedDual / this.sharedDualStep : Infinity,
      sides.longestPrimalStep(),
      sides.longestDualStep(),
    );
  }

  noteInvolvement(): void {
    const { count, involvement, slack, slackStep } = this.sides;
    for (let i = 0; i < count; i++) involvement[i] = Math.abs(slackStep[i]) / slack[i];
  }

  take(): void {
    const { state, penalty, length } = this;
    const { vectors } = state.backend.arena;
    vectors.addScaled(state.x, state.x, length, state.step);
    vectors.addScaled(state.values, state.values, length, state.stepValues);
    penalty.sharedViolation += length * this.sharedStep;
    penalty.sharedDual += length * this.sharedDualStep;
    this.sides.move(length);
    this.sides.measureExcess(state.values.data);
  }

  private factorBorder(): void {
    const { state, border, borderValues, penalty } = this;
    const { count, row, factor, isElastic, weight } = this.sides;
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
    const { target, correction, state, penalty } = this;
    const { count, row, factor, isElastic, multiplier, multiplierStep, weight } = this.sides;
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
