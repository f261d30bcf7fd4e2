import { LEAST_VIOLATION_GAIN, type Plan } from '../compile/plan.js';
import { REAL_ZERO } from '../kernel/scalar.js';
import { largestMagnitude } from '../kernel/vectors.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import type { Tolerances } from '../qp/state.js';
import type { Steering } from './steering.js';
import type { Subproblem } from './subproblem.js';

export interface Accuracy {
  /** A step whose predicted reduction is below this share of the cost is the last. */
  readonly cost: number;
  /** The violation to get below, as long as steps can still reduce it. */
  readonly violation: number;
  readonly qp: Tolerances;
}

export const CONTROL_ACCURACY: Accuracy = {
  cost: 1e-8,
  violation: FEASIBILITY_TOLERANCE,
  qp: { optimality: 1e-10, stationarity: 1e-7, feasibility: 1e-9 },
};
/** For problems whose answer is the point itself, and is not about to be planned again. */
export const FULL_ACCURACY: Accuracy = {
  cost: 1e-12,
  violation: 1e-10,
  qp: { optimality: 1e-12, stationarity: 1e-9, feasibility: 1e-12 },
};

/** The relative error in the states that a roll-out may leave. */
const ROUNDING = 1e-12;
/** A cost and a slope this small are zero but for rounding, and give no scale. */
const NEGLIGIBLE_COST = 1e-20;
const NEGLIGIBLE_SLOPE = 1e-15;
/** Where the nodes' costs cancel, the tolerance follows what is left of them, down to this share. */
const CANCELLED = 1e-3;
/** Tolerances by which an objective may miss what is expected of it and still count as agreeing. */
const AGREEMENT = 100;

/** Decides when the solver has converged, and whether a plan may be called optimal. */
export class Convergence {
  /** A change in the objective that does not matter, at the current iterate. */
  tolerance = REAL_ZERO;

  /** No plan this dear or dearer can be told from a local optimum that was reached. */
  private provenFrom = Infinity;
  private provenMultiplier = REAL_ZERO;

  constructor(
    private readonly subproblem: Subproblem,
    private readonly merit: Steering,
    private readonly accuracy: Accuracy,
  ) {}

  clear(): void {
    this.provenFrom = Infinity;
  }

  /** Sets `tolerance`, after a QP about this plan or one near it. */
  measureAt(plan: Plan): void {
    const { arena, gradient } = this.subproblem.stagewise;
    const sensitivity = arena.vectors.absoluteDot(gradient, plan.trajectory).value;
    const { objective, magnitude } = plan;
    this.tolerance =
      this.accuracy.cost * Math.min(Math.max(3 * Math.abs(objective), CANCELLED * magnitude), magnitude) +
      ROUNDING * (sensitivity + this.subproblem.reduction.multiplierSum) +
      NEGLIGIBLE_COST;
  }

  isAccurate(plan: Plan): boolean {
    return plan.maxViolation <= this.accuracy.violation;
  }

  /** Whether `factor` times a fall in the violation is too little to matter. */
  isLeastViolating(plan: Plan, gains: { violation: number }, factor: number = 1): boolean {
    return !(factor * gains.violation > LEAST_VIOLATION_GAIN * plan.totalViolation + this.accuracy.violation / 10);
  }

  /** Whether the cost and its slope have all but vanished, which leaves a QP nothing to take its scale from. */
  hasVanished(plan: Plan): boolean {
    return (
      plan.magnitude <= NEGLIGIBLE_COST &&
      this.isAccurate(plan) &&
      largestMagnitude(this.subproblem.stagewise.gradient.data) <= NEGLIGIBLE_SLOPE
    );
  }

  /** Whether the last QP found next to nothing left to gain from `iterate`, were its gains `factor` times as large. */
  isStepNegligible(iterate: Plan, factor: number = 1): boolean {
    const { merit } = this;
    const { objective } = this.subproblem.reduction;
    const tolerance = this.tolerance / factor;
    if (this.isAccurate(iterate))
      return (
        Math.abs(objective) <= tolerance || (merit.isLinearlyFeasible && merit.predictedReduction().value <= tolerance)
      );
    if (!this.isLeastViolating(iterate, this.subproblem.reduction, factor)) return false;
    return (
      objective <=
      tolerance + CONTROL_ACCURACY.cost * (iterate.magnitude + 1e-4 * merit.penalty * iterate.totalViolation)
    );
  }

  /** Whether a roll-out bears out the QP's prediction, as it should to rounding when the QP is the problem. */
  isAsPredicted(iterate: Plan, trial: Plan): boolean {
    const { objective, violation } = this.subproblem.reduction;
    const expected = iterate.totalViolation - violation;
    return (
      Math.abs(iterate.objective - objective - trial.objective) <= this.tolerance &&
      // The QP's errors are relative to the cost that it started from, which may dwarf the cost that is left.
      iterate.magnitude <= AGREEMENT * trial.magnitude &&
      (trial.feasible || Math.abs(trial.totalViolation - expected) <= CONTROL_ACCURACY.cost * expected)
    );
  }

  /** `multiplier` is the largest of the hard constraints' there. */
  noteOptimum(plan: Plan, multiplier: number): void {
    const provenFrom = plan.objective - AGREEMENT * this.tolerance;
    if (provenFrom >= this.provenFrom) return;
    this.provenFrom = provenFrom;
    this.provenMultiplier = multiplier;
  }

  /**
   * For the best plan, which costs no more than any optimum noted. It may undercut one by what its own violation,
   * within the feasibility tolerance, is worth.
   */
  isOptimal(best: Plan): boolean {
    return best.feasible && best.objective + this.provenMultiplier * best.totalViolation >= this.provenFrom;
  }
}
