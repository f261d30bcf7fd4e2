/**
 * Almost feasible sequential linear programming: algorithm 5 of D. Kiessling, C. Vanaret, A. Astudillo, W. Decre and
 * J. Swevers (2024). Its iterates stay in a tube around the feasible set; with a tube of 1e-8 it is their earlier FSLP.
 */
import type { Budget } from '../../qp/backend.js';
import type { Method, Outcome, Parts } from '../parts.js';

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
    private readonly parts: Parts,
    private readonly firstTube: number = DEFAULT_TUBE,
  ) {}

  start(): void {
    this.tube = this.firstTube;
    this.parts.trustRegion.resize(FIRST_RADIUS);
  }

  iterate(budget: Budget): Outcome {
    const { plans, steering, perturbation, convergence, subproblem } = this.parts;
    // One LP serves as (2) and, when that has no solution, as the restoration problem (12).
    const isSolved = steering.solveForFeasibility(plans.iterate, budget) === 'optimal';
    steering.penalty = 2 * subproblem.reduction.largestMultiplier;
    convergence.measureAt(plans.iterate);
    const isStationary = isSolved && convergence.isStepNegligible(plans.iterate);
    perturbation.tryWholeStep(budget, this.parts.feedback.gains);
    if (isStationary && (plans.iterate.feasible || !steering.isLinearlyFeasible)) return 'converged';

    const { maxViolation } = plans.iterate;
    if (!steering.isLinearlyFeasible) return this.restore();
    if (maxViolation > INSIDE * this.tube) return this.conclude(1 - plans.trial.maxViolation / maxViolation);
    if (subproblem.reduction.objective < SWITCHING * maxViolation * Math.min(1, steering.penalty))
      return this.restore();
    return this.improve(budget);
  }

  /** Phase II: back into the tube, and then judged by the objective alone. */
  private improve(budget: Budget): Outcome {
    const { plans, subproblem } = this.parts;
    const predicted = subproblem.reduction.objective;
    return this.conclude(
      this.returnToTube(budget) ? (plans.iterate.objective - plans.trial.objective) / predicted : -Infinity,
    );
  }

  /** A step for the sake of feasibility. Taken from inside the tube, it narrows the tube, which rules out cycles. */
  private restore(): Outcome {
    const { plans, subproblem } = this.parts;
    const { iterate, trial } = plans;
    const wasInside = iterate.maxViolation <= INSIDE * this.tube;
    const staysInside = !wasInside || trial.maxViolation <= INSIDE * this.tube;
    const outcome = this.conclude(
      staysInside ? (iterate.totalViolation - trial.totalViolation) / subproblem.reduction.violation : -Infinity,
    );
    if (wasInside && outcome !== 'rejected')
      this.tube = INSIDE * Math.min(this.tube, Math.max(iterate.maxViolation, trial.maxViolation / INSIDE ** 2));
    return outcome;
  }

  /** Algorithm 4: the same LP again and again, with only the constraints' values brought up to date. */
  private returnToTube(budget: Budget): boolean {
    const { plans, perturbation, subproblem } = this.parts;
    const goal = Math.max(INSIDE * this.tube, 10 * subproblem.state.tolerances.feasibility);
    let isInside = plans.trial.maxViolation <= goal;
    for (let count = 0, last = Infinity; !isInside && count < MAX_FEASIBILITY_ITERATIONS; count++) {
      const violation = plans.trial.maxViolation;
      if (!(violation < SLOWEST_CONTRACTION * last) || !perturbation.correctOnce(budget)) break;
      last = violation;
      isInside = plans.trial.maxViolation <= goal && perturbation.projectionRatio() < MOST_PROJECTION;
    }
    perturbation.restoreStep();
    return isInside;
  }

  private conclude(ratio: number): Outcome {
    const { plans, trustRegion } = this.parts;
    trustRegion.adapt({ ratio, fraction: 1 });
    if (!(ratio > ACCEPTED)) return 'rejected';
    plans.acceptTrial();
    return 'moved';
  }
}
