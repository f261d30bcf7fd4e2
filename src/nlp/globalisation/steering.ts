/**
 * The exact l1 penalty on the hard constraints that projection does not meet, and the rule that sets its parameter:
 * algorithm 5.1 of R. H. Byrd, J. Nocedal and R. A. Waltz, "Steering exact penalty methods" (2008). Because each step
 * gains a share of the feasibility that the trust region allows, it has the feasibility control that M. Marazzi and
 * J. Nocedal (2001) show to be needed where linearised constraints conflict.
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { Step } from '../subproblem/step.js';
import type { Subproblem } from '../subproblem/subproblem.js';

/** The penalty that stands for an infinite one, over the multipliers that the problem's scale leads one to expect. */
const MAX_PENALTY = 1e4;
/** At an infeasible stationary point that penalty rises by this factor, in case it was too low. */
const MAX_PENALTY_RAISE = 100;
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
/** As a share of `maxPenalty`. */
const LEAST_PENALTY = 1e-12;

export class Steering {
  /** The penalty parameter: the merit function is the objective plus this times the total violation. */
  penalty = 0;
  maxPenalty = 0;
  private raises = 0;
  /** A violation that is not worth steering for, at the plan in hand. */
  private negligible = 0;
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

  /** A penalty for violations that is high enough even where no constraint has been active yet. */
  get safePenalty(): number {
    return Math.max(this.penalty, (10 * this.maxPenalty) / MAX_PENALTY);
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
    this.maxPenalty =
      (MAX_PENALTY *
        (Math.sqrt(plan.magnitude) + this.costSlope() + scaledViolation || plan.maxViolation / finest || 1)) /
      finest;
    this.penalty = this.raises = 0;
    this.violationAtRaise = Infinity;
  }

  /**
   * The step that puts feasibility first: the paper's d(infinity). If it meets the constraints, it is the plain SQP
   * step.
   */
  solveForFeasibility(plan: Plan, budget: Budget): Step {
    const step = this.subproblem.solveAbout(plan, this.maxPenalty, budget);
    this.negligible = NEGLIGIBLE * plan.totalViolation + 100 * this.subproblem.state.tolerances.feasibility;
    step.isLinearlyFeasible = plan.totalViolation - step.violationReduction <= this.negligible;
    step.penalty = this.penalty;
    return step;
  }

  /**
   * The step d and its penalty parameter, which rises until m(0) - m(d) >= epsilon1 (m(0) - m(d(infinity))) and the
   * merit's predicted reduction is at least epsilon2 * penalty * (m(0) - m(d)). The paper's two problems are taken in
   * the other order, since the one at an infinite penalty usually settles the matter alone.
   */
  solve(plan: Plan, budget: Budget): Step {
    const { maxPenalty } = this;
    let step = this.solveForFeasibility(plan, budget);
    if (step.isLinearlyFeasible || this.problem.isQuadratic || !step.isSolved) {
      // Twice the multipliers meets (5.14). Unlike the paper's, the penalty may fall, by halves of its logarithm.
      const needed = Math.min(step.largestMultiplier / REDUCTION_SHARE, maxPenalty);
      const lowered = Math.max(Math.sqrt(this.penalty * needed), this.penalty / 100);
      step.penalty = this.penalty = Math.max(needed, lowered, this.leastPenalty * maxPenalty);
      return step;
    }
    const attainable = step.violationReduction;
    const wanted = attainable > this.negligible ? FEASIBILITY_SHARE * attainable : -this.negligible;
    this.penalty = Math.max(
      this.penalty,
      plan.magnitude / plan.totalViolation / RAISE || 0,
      LEAST_PENALTY * maxPenalty,
    );
    for (; ; this.penalty *= RAISE) {
      this.penalty = Math.min(this.penalty, maxPenalty);
      step = this.subproblem.solveAbout(plan, this.penalty, budget);
      step.penalty = this.penalty;
      const isEnough =
        step.violationReduction >= wanted &&
        step.meritReduction >= REDUCTION_SHARE * this.penalty * (step.violationReduction - this.negligible);
      if (isEnough || this.penalty === maxPenalty || budget.wasSpent) return step;
    }
  }

  /** The step d(infinity), with twice its largest multiplier for a penalty parameter. */
  solveUnsteered(plan: Plan, budget: Budget): Step {
    const step = this.solveForFeasibility(plan, budget);
    step.penalty = this.penalty = 2 * step.largestMultiplier;
    return step;
  }

  /** For a stationary point that is not feasible: whether a higher `maxPenalty` is worth trying. */
  canRaise(plan: Plan): boolean {
    return this.raises < MOST_RAISES && plan.totalViolation <= 0.999 * this.violationAtRaise;
  }

  raise(plan: Plan): void {
    this.raises++;
    this.violationAtRaise = plan.totalViolation;
    this.maxPenalty *= MAX_PENALTY_RAISE;
  }

  /**
   * In scaled units. The root of a sum of squares bounds its slope, but any other cost can be steep where it is zero.
   */
  private costSlope(): number {
    if (this.problem.isSumOfSquares) return 0;
    const { stagewise } = this.subproblem;
    this.slope.data.set(stagewise.gradient.data);
    return stagewise.gradientSize(this.slope) || 0;
  }
}
