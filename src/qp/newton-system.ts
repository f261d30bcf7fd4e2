import type { Table } from '../kernel/arena.js';
import { addScaled } from '../kernel/vectors.js';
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
  readonly slackStep: Float64Array;
  readonly multiplierStep: Float64Array;
  private readonly slackDualStep: Float64Array;
  private readonly violationStep: Float64Array;
  private readonly violationDualStep: Float64Array;
  /** D, and how far the slack and the violation move for a unit of multiplier. */
  private readonly weight: Float64Array;
  private readonly slackGive: Float64Array;
  private readonly violationGive: Float64Array;
  /** The l-infinity penalty's shared violation borders the matrix: this is how x and the rows follow it. */
  private readonly border: Table;
  private readonly borderValues: Table;
  private borderPivot = 1;
  private sharedStep = 0;
  private sharedDualStep = 0;
  private regularisation = LEAST_REGULARISATION;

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
    this.slackGive = numbers();
    this.violationGive = numbers();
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

  /** The gap after a step of this length. */
  gapAfter(length: number): number {
    const { slackStep, slackDualStep, violationStep, violationDualStep, penalty } = this;
    const { count, slack, slackDual, violation, violationDual } = this.sides;
    let gap =
      (penalty.sharedViolation + length * this.sharedStep) * (penalty.sharedDual + length * this.sharedDualStep);
    for (let i = 0; i < count; i++) {
      gap += (slack[i] + length * slackStep[i]) * (slackDual[i] + length * slackDualStep[i]);
      gap += (violation[i] + length * violationStep[i]) * (violationDual[i] + length * violationDualStep[i]);
    }
    return gap;
  }

  /** Whether rounding has forced regularisation up to where it slows convergence. */
  get isStrained(): boolean {
    return this.regularisation > LEAST_REGULARISATION;
  }

  /**
   * Regularises the variables and the multipliers by as little as lets the factorisation through. Only the product of
   * the two amounts matters for that; `lean` shifts it from the variables to the multipliers.
   */
  factor(lean: number): boolean {
    const { state, sides, weight, slackGive, violationGive } = this;
    const { count, row, kind, factor, stiffness, slack, slackDual, violation, violationDual } = sides;
    for (; this.regularisation <= MOST_REGULARISATION; this.regularisation *= 10) {
      const compliance = this.regularisation * lean;
      const weights = state.weights.data.fill(0);
      for (let i = 0; i < count; i++) {
        slackGive[i] = slack[i] / (slackDual[i] + (kind[i] === BOTH ? stiffness[i] * slack[i] : 0));
        violationGive[i] = violation[i] / (violationDual[i] + stiffness[i] * violation[i]);
        weight[i] = 1 / (slackGive[i] + violationGive[i] + compliance);
        weights[row[i]] += weight[i] * factor[i] * factor[i];
      }
      if (state.backend.factor(state.weights, this.regularisation / lean)) {
        if (this.penalty.isShared) this.factorBorder();
        return true;
      }
    }
    return false;
  }

  /**
   * The step towards products equal to `target`. `correction` is the share of the last step's second-order term to
   * cancel, as Mehrotra's corrector does.
   */
  solve(target: number, correction: number): void {
    const { state, sides, penalty, weight, slackGive, violationGive } = this;
    const { slackStep, slackDualStep, violationStep, violationDualStep, multiplierStep } = this;
    const {
      count,
      row,
      kind,
      factor,
      price,
      stiffness,
      isElastic,
      multiplier,
      slack,
      slackDual,
      violation,
      violationDual,
    } = sides;
    const forces = state.forces.data.fill(0);
    if (correction === 0) this.forgetStep();
    // First every step as it would be with x held still; the duals' steps hold their residuals for now.
    for (let i = 0; i < count; i++) {
      const slackAim = (target - correction * slackStep[i] * slackDualStep[i]) / slack[i] - slackDual[i];
      slackDualStep[i] = (kind[i] === BOTH ? price[i] + stiffness[i] * slack[i] : 0) + multiplier[i] - slackDual[i];
      slackStep[i] = slackGive[i] * (slackAim - slackDualStep[i]);
      if (isElastic[i]) {
        const violationAim =
          (target - correction * violationStep[i] * violationDualStep[i]) / violation[i] - violationDual[i];
        violationDualStep[i] = price[i] + stiffness[i] * violation[i] - multiplier[i] - violationDual[i];
        violationStep[i] = violationGive[i] * (violationAim - violationDualStep[i]);
      } else {
        violationStep[i] = violationDualStep[i] = 0;
      }
      const allowed = isElastic[i] ? violation[i] + violationStep[i] : penalty.sharedViolation;
      multiplierStep[i] = weight[i] * (sides.excess(i) - allowed + slack[i] + slackStep[i]);
      forces[row[i]] += factor[i] * (multiplier[i] + multiplierStep[i]);
    }
    state.respondToForces();
    if (penalty.isShared) this.solveBorder(target, correction);
    const moved = state.stepValues.data;
    for (let i = 0; i < count; i++) {
      const change = (multiplierStep[i] +=
        weight[i] * (factor[i] * moved[row[i]] - (isElastic[i] ? 0 : this.sharedStep)));
      slackStep[i] -= slackGive[i] * change;
      slackDualStep[i] += change + (kind[i] === BOTH ? stiffness[i] * slackStep[i] : 0);
      if (!isElastic[i]) continue;
      violationStep[i] += violationGive[i] * change;
      violationDualStep[i] += stiffness[i] * violationStep[i] - change;
    }
  }

  /** The step length at which the first variable reaches zero. */
  longestStep(): number {
    const { slackStep, slackDualStep, violationStep, violationDualStep, penalty } = this;
    const { count, slack, slackDual, violation, violationDual } = this.sides;
    let length = shorten(
      shorten(Infinity, penalty.sharedViolation, this.sharedStep),
      penalty.sharedDual,
      this.sharedDualStep,
    );
    for (let i = 0; i < count; i++) {
      length = shorten(length, slack[i], slackStep[i]);
      length = shorten(length, slackDual[i], slackDualStep[i]);
      length = shorten(length, violation[i], violationStep[i]);
      length = shorten(length, violationDual[i], violationDualStep[i]);
    }
    return length;
  }

  take(length: number): void {
    const { state, sides, penalty } = this;
    const { vectors } = state.backend.arena;
    vectors.number.data[0] = length;
    vectors.addScaled(state.x, state.x, state.step);
    vectors.addScaled(state.values, state.values, state.stepValues);
    addScaled(sides.multiplier, length, this.multiplierStep, sides.count);
    addScaled(sides.slack, length, this.slackStep, sides.count);
    addScaled(sides.slackDual, length, this.slackDualStep, sides.count);
    addScaled(sides.violation, length, this.violationStep, sides.count);
    addScaled(sides.violationDual, length, this.violationDualStep, sides.count);
    penalty.sharedViolation += length * this.sharedStep;
    penalty.sharedDual += length * this.sharedDualStep;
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
    const forces = state.forces.data.fill(0);
    for (let i = 0; i < count; i++) if (!isElastic[i]) forces[row[i]] -= factor[i] * weight[i];
    border.data.fill(0);
    state.backend.addRowsTransposed(state.forces, border);
    state.backend.solve(border);
    state.backend.multiplyRows(border, borderValues);
    let resistance = 0;
    for (let i = 0; i < count; i++)
      if (!isElastic[i]) resistance += weight[i] * (1 - factor[i] * borderValues.data[row[i]]);
    this.borderPivot = Math.max(resistance, 0) + penalty.sharedDual / penalty.sharedViolation;
  }

  /** The shared violation's own equation: its price equals its dual plus the multipliers of the sides it relaxes. */
  private solveBorder(target: number, correction: number): void {
    const { state, weight, multiplierStep, penalty } = this;
    const { count, row, factor, isElastic, multiplier } = this.sides;
    const aim = (target - correction * this.sharedStep * this.sharedDualStep) / penalty.sharedViolation;
    let pull = aim - penalty.price;
    for (let i = 0; i < count; i++) {
      if (!isElastic[i])
        pull += multiplier[i] + multiplierStep[i] + weight[i] * factor[i] * state.stepValues.data[row[i]];
    }
    this.sharedStep = pull / this.borderPivot;
    this.sharedDualStep = aim - penalty.sharedDual * (1 + this.sharedStep / penalty.sharedViolation);
    addScaled(state.step.data, this.sharedStep, this.border.data);
    addScaled(state.stepValues.data, this.sharedStep, this.borderValues.data);
  }
}

function shorten(length: number, value: number, step: number): number {
  return value + length * step < 0 ? -value / step : length;
}
