/**
 * The exact l1 penalty on the hard constraints that projection does not meet, and the rule that sets its weight:
 * algorithm 5.1 of R. H. Byrd, J. Nocedal and R. A. Waltz, "Steering exact penalty methods" (2008). Because each step
 * gains a share of the feasibility that the trust region allows, it has the feasibility control that M. Marazzi and
 * J. Nocedal (2001) show to be needed where linearised constraints conflict.
 */
import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { Budget, QpStatus } from '../qp/backend.js';
import type { Subproblem } from './subproblem.js';

/** The price that stands for an infinite one, over the multipliers that the problem's scale leads one to expect. */
const CEILING = 1e4;
const [CEILING_RAISE, MOST_RAISES] = [100, 2];
/** The paper's factor, and its epsilon 1 of (5.13) and epsilon 2 of (5.14). */
const [RAISE, FEASIBILITY_SHARE, PROMISE_SHARE] = [10, 0.1, 0.5];
/** A share of the violation that is not worth steering for. */
const NEGLIGIBLE = 1e-7;
/** Shares of the ceiling. While the region alone stops a duration from falling, the multipliers are all zero and no guide. */
const [LEAST_WEIGHT, LEAST_TIMED_WEIGHT] = [1e-12, 1e-5];

export class Steering {
  /** The weight on the total violation in the merit function. */
  weight = 0;
  /** Whether the last step meets all the linearised constraints. */
  isLinearlyFeasible = true;
  private ceiling = 0;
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
    this.ceiling = (CEILING * (Math.sqrt(plan.magnitude) + plan.maxViolation / finest || 1)) / finest;
    this.weight = this.raises = 0;
    this.violationAtRaise = Infinity;
  }

  /** The step that puts feasibility first: the paper's d(infinity). If it meets the constraints, it is the plain SQP step. */
  solveForFeasibility(plan: Plan, budget: Budget): QpStatus {
    this.subproblem.bounds.hardPrice = this.ceiling;
    const status = this.solveAbout(plan, budget);
    this.isLinearlyFeasible = plan.totalViolation - this.subproblem.prediction.violation <= this.negligible(plan);
    return status;
  }

  /**
   * Solves the subproblem and sets the weight. The paper's two problems are taken in the other order, since the one at
   * an infinite price usually settles the matter alone.
   */
  solve(plan: Plan, budget: Budget): QpStatus {
    const { subproblem, ceiling } = this;
    let status = this.solveForFeasibility(plan, budget);
    if (this.isLinearlyFeasible || this.problem.isQuadratic || status !== 'optimal') {
      // Twice the multipliers meets (5.14). Unlike the paper's, the weight may come down again, by halves of its logarithm.
      const least = this.problem.equations.duration ? LEAST_TIMED_WEIGHT : LEAST_WEIGHT;
      const needed = Math.min(subproblem.prediction.largestMultiplier / PROMISE_SHARE, ceiling);
      this.weight = Math.max(needed, Math.sqrt(this.weight * needed), this.weight / 100, least * ceiling);
      return status;
    }
    const attainable = subproblem.prediction.violation;
    const wanted = attainable > this.negligible(plan) ? FEASIBILITY_SHARE * attainable : -this.negligible(plan);
    this.weight = Math.max(this.weight, plan.magnitude / plan.totalViolation / RAISE || 0, LEAST_WEIGHT * ceiling);
    for (; ; this.weight *= RAISE) {
      this.weight = subproblem.bounds.hardPrice = Math.min(this.weight, ceiling);
      status = this.solveAbout(plan, budget);
      const { violation } = subproblem.prediction;
      const isEnough =
        violation >= wanted &&
        this.predictedGain() >= PROMISE_SHARE * this.weight * (violation - this.negligible(plan));
      if (isEnough || this.weight === ceiling || budget.wasSpent) return status;
    }
  }

  /** The solver has come to rest on a plan that is not feasible. Returns whether a higher ceiling is worth trying. */
  raiseCeiling(plan: Plan): boolean {
    if (this.raises >= MOST_RAISES || plan.totalViolation > 0.999 * this.violationAtRaise) return false;
    this.raises++;
    this.violationAtRaise = plan.totalViolation;
    this.ceiling *= CEILING_RAISE;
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

  private negligible(plan: Plan): number {
    return NEGLIGIBLE * plan.totalViolation + 100 * this.subproblem.state.tolerances.feasibility;
  }

  private solveAbout(plan: Plan, budget: Budget): QpStatus {
    const { subproblem } = this;
    subproblem.bounds.centreOn(plan);
    const status = subproblem.solve(budget);
    subproblem.predict();
    return status;
  }
}
