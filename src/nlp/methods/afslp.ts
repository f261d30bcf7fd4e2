/**
 * Almost feasible sequential linear programming: algorithm 5 of D. Kiessling, C. Vanaret, A. Astudillo, W. Decre and
 * J. Swevers (2024). Its iterates stay in a tube around the feasible set; with a tube of 1e-8 it is their earlier FSLP.
 * With v the largest violation and tau the tube's width, each iteration solves an LP in a box, and its step d is judged
 *
 *     by the violation,  if the LP has no feasible point, or v > beta * tau, or -f'd < sigma * v  (9)
 *     by the objective,  otherwise, after feasibility iterations have brought it back to v <= beta * tau
 */
import type { Plan } from '../../compile/plan.js';
import type { Budget } from '../../qp/backend.js';
import type { Components, Method } from '../components.js';
import { type Outcome, REJECTED, STATIONARY, type Trial } from '../subproblem/trial.js';

/** The violation that iterates may keep, as docs/solvers.md gives it. */
const DEFAULT_TUBE = 1e-3;
/** The paper's beta: the share of the tube that counts as inside it. */
const INSIDE = 0.9;
/** Its sigma of the switching condition (9). */
const SWITCHING = 0.1;
/** The least ratio of actual to predicted reduction that is accepted. */
const ACCEPTED = 1e-8;
const MAX_FEASIBILITY_ITERATIONS = 50;
/** Feasibility iterations that contract more slowly than this are given up. */
const SLOWEST_CONTRACTION = 0.7;
/** The projection-ratio test: a point that has left the step by this share of its length no longer follows it. */
const MOST_PROJECTION = 0.5;
const FIRST_RADIUS = 0.25;

export class Afslp implements Method {
  private tube = 0;

  constructor(
    private readonly parts: Pick<Components, 'steering' | 'perturbation' | 'trustRegion' | 'convergence'>,
    /** What the LP can be trusted to meet its rows to. */
    private readonly lpTolerance: number,
    private readonly firstTube: number = DEFAULT_TUBE,
  ) {}

  start(): void {
    this.tube = this.firstTube;
    this.parts.trustRegion.resize(FIRST_RADIUS);
  }

  iterate(iterate: Plan, budget: Budget): Outcome {
    const { steering, perturbation, convergence } = this.parts;
    // One LP serves as (2) and, when that has no solution, as the restoration problem (12).
    const step = convergence.withTolerance(steering.solveUnsteered(iterate, budget), iterate);
    const trial = perturbation.tryWholeStep(iterate, step, budget, false);
    const isNegligible = step.isSolved && convergence.isNegligible(step, iterate);
    if (isNegligible && (iterate.feasible || !step.isLinearlyFeasible)) return STATIONARY;

    const { maxViolation } = iterate;
    if (!step.isLinearlyFeasible) return this.restore(trial);
    if (maxViolation > INSIDE * this.tube) return this.judge(trial, 1 - trial.plan.maxViolation / maxViolation);
    if (step.objectiveReduction < SWITCHING * maxViolation * Math.min(1, step.penalty)) return this.restore(trial);
    if (!this.returnToTube(trial, budget)) return this.judge(trial, -Infinity);
    return this.judge(trial, (iterate.objective - trial.plan.objective) / step.objectiveReduction);
  }

  /** A step for the sake of feasibility. Taken from inside the tube, it narrows the tube, which rules out cycles. */
  private restore(trial: Trial): Outcome {
    const { origin, plan, step } = trial;
    const wasInside = origin.maxViolation <= INSIDE * this.tube;
    if (wasInside && !(plan.maxViolation <= INSIDE * this.tube)) return this.judge(trial, -Infinity);
    const outcome = this.judge(trial, (origin.totalViolation - plan.totalViolation) / step.violationReduction);
    if (wasInside && outcome !== REJECTED)
      this.tube = INSIDE * Math.min(this.tube, Math.max(origin.maxViolation, plan.maxViolation / INSIDE ** 2));
    return outcome;
  }

  /** Algorithm 4: the same LP again and again, with only the constraints' values brought up to date. */
  private returnToTube(trial: Trial, budget: Budget): boolean {
    const { perturbation } = this.parts;
    const goal = Math.max(INSIDE * this.tube, 10 * this.lpTolerance);
    let isInside = trial.plan.maxViolation <= goal;
    for (let count = 0, last = Infinity; !isInside && count < MAX_FEASIBILITY_ITERATIONS; count++) {
      const violation = trial.plan.maxViolation;
      if (!(violation < SLOWEST_CONTRACTION * last) || !perturbation.correctOnce(trial, budget)) break;
      last = violation;
      isInside = trial.plan.maxViolation <= goal && perturbation.projectionRatio(trial) < MOST_PROJECTION;
    }
    return isInside;
  }

  private judge(trial: Trial, ratio: number): Outcome {
    this.parts.trustRegion.adapt({ ratio, fraction: 1 });
    return ratio > ACCEPTED ? trial.accept('progress') : REJECTED;
  }
}
