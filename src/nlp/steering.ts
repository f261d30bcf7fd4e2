/**
 * The exact l1 penalty on the hard constraints that projection does not meet, and the rule that sets its weight:
 * algorithm 5.1 of R. H. Byrd, J. Nocedal and R. A. Waltz, "Steering exact penalty methods" (2008). Because each step
 * gains a share of the feasibility that the trust region allows, it has the feasibility control that M. Marazzi and
 * J. Nocedal (2001) show to be needed where linearised constraints conflict.
 */
import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { REAL_ZERO, Scalar } from '../kernel/scalar.js';
import type { Table } from '../kernel/table.js';
import type { Budget, QpStatus } from '../qp/backend.js';
import type { Subproblem } from './subproblem.js';

/** The price that stands for an infinite one, over the multipliers that the problem's scale leads one to expect. */
const CEILING = 1e4;
/** At an infeasible stationary point the ceiling rises by this factor, in case it was too low. */
const CEILING_RAISE = 100;
/** Beyond this the objective would be lost in the rounding of the QP. */
const MOST_RAISES = 2;
/** The paper's factor for raising the penalty parameter. */
const RAISE = 10;
/** Its epsilon 1 of (5.13). */
const FEASIBILITY_SHARE = 0.1;
/** Its epsilon 2 of (5.14). */
const REDUCTION_SHARE = 0.5;
/** As a share of the violation. */
const NEGLIGIBLE = 1e-7;
/** As a share of the ceiling. */
const LEAST_PENALTY = 1e-12;

export class Steering {
  /** The penalty parameter: the merit function is the objective plus this times the total violation. */
  penalty = REAL_ZERO;
  /** Whether the last step meets all the linearised constraints. */
  isLinearlyFeasible = true;
  private ceiling = REAL_ZERO;
  private raises = 0;
  /** A violation that is not worth steering for, at the plan in hand. */
  private negligible = REAL_ZERO;
  private readonly result = new Scalar();
  private violationAtRaise = Infinity;
  private readonly slope: Table;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    /** For a step that meets the linearised constraints. */
    private readonly leastPenalty: number = LEAST_PENALTY,
  ) {
    this.slope = subproblem.stagewise.createVector();
  }

  /** A price for violations that is high enough even where no constraint has been active yet. */
  get safePenalty(): number {
    return Math.max(this.penalty, (10 * this.ceiling) / CEILING);
  }

  /** Call once a solve, when the scales are known. */
  start(plan: Plan): void {
    const { rows } = this.problem;
    const { rowScale } = this.subproblem.stagewise;
    let finest = Infinity;
    for (let row = 0; row < rows.length; row++)
      if (!rows[row].soft && !rows[row].limit) finest = Math.min(finest, rowScale[row]);
    if (finest === Infinity) finest = rowScale[0];
    let scaledViolation = 0;
    for (let index = 0; index < rowScale.length && !plan.feasible; index++) {
      const row = rows[index % this.problem.rowStride];
      if (row && !row.soft)
        scaledViolation = Math.max(scaledViolation, this.problem.violation(plan, index) / rowScale[index] || 0);
    }
    this.ceiling =
      (CEILING * (Math.sqrt(plan.magnitude) + this.costSlope() + scaledViolation || plan.maxViolation / finest || 1)) /
      finest;
    this.penalty = this.raises = 0;
    this.violationAtRaise = Infinity;
  }

  /**
   * The step that puts feasibility first: the paper's d(infinity). If it meets the constraints, it is the plain SQP
   * step.
   */
  solveForFeasibility(plan: Plan, budget: Budget): QpStatus {
    this.subproblem.bounds.hardPrice = this.ceiling;
    const status = this.solveAbout(plan, budget);
    this.negligible = NEGLIGIBLE * plan.totalViolation + 100 * this.subproblem.state.tolerances.feasibility;
    this.isLinearlyFeasible = plan.totalViolation - this.subproblem.reduction.violation <= this.negligible;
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
      // Twice the multipliers meets (5.14). Unlike the paper's, the weight may come down again, by halves of its
      // logarithm.

      const needed = Math.min(subproblem.reduction.largestMultiplier / REDUCTION_SHARE, ceiling);
      this.penalty = Math.max(
        needed,
        Math.sqrt(this.penalty * needed),
        this.penalty / 100,
        this.leastPenalty * ceiling,
      );
      return status;
    }
    const attainable = subproblem.reduction.violation;
    const wanted = attainable > this.negligible ? FEASIBILITY_SHARE * attainable : -this.negligible;
    this.penalty = Math.max(this.penalty, plan.magnitude / plan.totalViolation / RAISE || 0, LEAST_PENALTY * ceiling);
    for (; ; this.penalty *= RAISE) {
      this.penalty = subproblem.bounds.hardPrice = Math.min(this.penalty, ceiling);
      status = this.solveAbout(plan, budget);
      const { violation } = subproblem.reduction;
      const isEnough =
        violation >= wanted &&
        this.predictedReduction().value >= REDUCTION_SHARE * this.penalty * (violation - this.negligible);
      if (isEnough || this.penalty === ceiling || budget.wasSpent) return status;
    }
  }

  /** The solver has converged to a plan that is not feasible. Returns whether a higher ceiling is worth trying. */
  raiseCeiling(plan: Plan): boolean {
    if (this.raises >= MOST_RAISES || plan.totalViolation > 0.999 * this.violationAtRaise) return false;
    this.raises++;
    this.violationAtRaise = plan.totalViolation;
    this.ceiling *= CEILING_RAISE;
    return true;
  }

  /** How much better `to` is than `from`: minus infinity if it does not exist. */
  gain(from: Plan, to: Plan): Scalar {
    this.result.value = to.exists
      ? from.objective - to.objective + this.penalty * (from.totalViolation - to.totalViolation)
      : -Infinity;
    return this.result;
  }

  predictedReduction(): Scalar {
    const { objective, violation } = this.subproblem.reduction;
    this.result.value = objective + this.penalty * violation;
    return this.result;
  }

  /**
   * In scaled units. The root of a sum of squares bounds its slope, but any other cost can be steep where it is zero.
   */
  private costSlope(): number {
    if (this.problem.isSumOfSquares) return 0;
    const { stagewise } = this.subproblem;
    this.slope.data.set(stagewise.gradient.data);
    return stagewise.gradientSize(this.slope).value || 0;
  }

  private solveAbout(plan: Plan, budget: Budget): QpStatus {
    const { subproblem } = this;
    subproblem.bounds.centreOn(plan);
    const status = subproblem.solve(budget);
    subproblem.predict();
    return status;
  }
}
