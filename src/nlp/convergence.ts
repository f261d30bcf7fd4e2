import { FEASIBILITY_TOLERANCE, type Plan } from '../model/problem/plan.js';
import type { Merit } from './merit.js';
import type { Subproblem } from './subproblem.js';

/** A step that promises less than this share of the cost is the last. */
const CONVERGED = 1e-8;
/** The relative error in the states that a roll-out may leave. */
const ROUNDING = 1e-12;
const NEGLIGIBLE_COST = 1e-20;
/** Tolerances by which an objective may miss what is expected of it and still count as agreeing. */
const AGREEMENT = 100;

/** Decides when the solver has come to rest, and whether a plan may be called optimal. */
export class Convergence {
  /** A change in the objective that does not matter, at the current iterate. */
  tolerance = 0;
  /** No plan this dear or dearer can be told from a local optimum that was reached. */
  private provenFrom = Infinity;

  constructor(
    private readonly subproblem: Subproblem,
    private readonly merit: Merit,
  ) {}

  clear(): void {
    this.provenFrom = Infinity;
  }

  /** Whether the last QP found next to nothing left to gain from `iterate`. */
  isStepNegligible(iterate: Plan): boolean {
    const { merit, subproblem } = this;
    const gradient = subproblem.stagewise.gradient.data;
    const { data } = iterate.trajectory;
    let sensitivity = 0;
    for (let i = 0; i < data.length; i++) sensitivity += Math.abs(gradient[i] * data[i]);
    this.tolerance = CONVERGED * iterate.magnitude + ROUNDING * sensitivity + NEGLIGIBLE_COST;
    if (iterate.feasible && Math.abs(subproblem.prediction.objective) <= this.tolerance) return true;
    return merit.predictedGain() <= this.tolerance + ROUNDING * merit.weight * iterate.totalViolation;
  }

  /** Whether a roll-out bears out the QP's prediction, as it should to rounding when the QP is the problem. */
  isAsPredicted(iterate: Plan, trial: Plan): boolean {
    const { objective, violation } = this.subproblem.prediction;
    const expected = iterate.totalViolation - violation;
    return (
      Math.abs(iterate.objective - objective - trial.objective) <= this.tolerance &&
      // The QP's errors are relative to the cost that it started from, which may dwarf the cost that is left.
      iterate.magnitude <= AGREEMENT * trial.magnitude &&
      (trial.feasible || Math.abs(trial.totalViolation - expected) <= CONVERGED * expected)
    );
  }

  /** A plan that uses the feasibility tolerance can undercut the optimum by the multipliers times that tolerance. */
  noteOptimum(plan: Plan): void {
    const leeway = AGREEMENT * this.tolerance + FEASIBILITY_TOLERANCE * this.subproblem.pricedMultiplierSum;
    this.provenFrom = Math.min(this.provenFrom, plan.objective - leeway);
  }

  /** For the best plan, which costs no more than any optimum noted. */
  isOptimal(best: Plan): boolean {
    return best.feasible && best.objective >= this.provenFrom;
  }
}
