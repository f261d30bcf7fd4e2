import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { Subproblem } from './subproblem.js';

/** The QP's first price for hard rows, over the multipliers that the problem's scale leads one to expect. */
const FIRST_PRICE = 1e2;
/** A high price does no harm where there is no curvature, and lets one iteration settle the problem. */
const FIRST_PRICE_IF_QUADRATIC = 1e4;
const RAISE = 100;
const MOST_RAISES = 3;
const MARGIN = 2;

/**
 * The exact l1 penalty on the hard constraints that projection does not meet. The QP charges a price so high that it
 * meets its linearised rows whenever it can. Steps are judged with a weight only just above the multipliers, because a
 * larger one would reject good steps along a curved constraint.
 */
export class Merit {
  price = 0;
  weight = 0;
  private raises = 0;
  private violationAtRaise = Infinity;

  constructor(
    private readonly problem: StageProblem,
    private readonly subproblem: Subproblem,
  ) {}

  /** Call once a solve, when the scales are known. */
  start(plan: Plan): void {
    const { rows } = this.problem;
    const { rowScale } = this.subproblem.stagewise;
    let finest = Infinity;
    for (let row = 0; row < rows.length; row++)
      if (!rows[row].soft && !rows[row].limit) finest = Math.min(finest, rowScale[row]);
    if (finest === Infinity) finest = rowScale[0];
    this.price =
      ((this.problem.isQuadratic ? FIRST_PRICE_IF_QUADRATIC : FIRST_PRICE) *
        (Math.sqrt(plan.magnitude) + plan.maxViolation / finest || 1)) /
      finest;
    this.weight = this.raises = 0;
    this.violationAtRaise = Infinity;
  }

  /** Follows the last QP's multipliers: up at once, and down by halves. */
  reweigh(): void {
    const needed = Math.min(MARGIN * this.subproblem.largestPricedMultiplier, this.price);
    this.weight = Math.max(needed, Math.sqrt(this.weight * needed), this.weight / 100);
  }

  /** The solver has come to rest on a plan that is not feasible. Returns whether a higher price is worth trying. */
  raisePrice(plan: Plan): boolean {
    if (this.raises >= MOST_RAISES || plan.totalViolation > 0.999 * this.violationAtRaise) return false;
    this.raises++;
    this.violationAtRaise = plan.totalViolation;
    this.price *= RAISE;
    return true;
  }

  /** How much better `to` is than `from`: minus infinity if it does not exist. */
  gain(from: Plan, to: Plan): number {
    return to.exists
      ? from.objective - to.objective + this.weight * (from.totalViolation - to.totalViolation)
      : -Infinity;
  }

  predictedGain(): number {
    const { objective, violation } = this.subproblem.prediction;
    return objective + this.weight * violation;
  }
}
