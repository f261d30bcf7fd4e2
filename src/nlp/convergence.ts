import type { CompiledProblem } from '../compile/compiled-problem.js';
import { LEAST_VIOLATION_GAIN, type Plan } from '../compile/plan.js';
import type { Integer } from '../kernel/core-types.js';
import { largestMagnitude } from '../kernel/vectors.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import type { StagewiseBackend } from '../qp/stagewise-backend.js';
import { type Accuracy, LEAST_GAIN } from './options.js';
import type { Step } from './subproblem/step.js';
import type { Trial } from './subproblem/trial.js';

/** The relative error in the states that a roll-out may leave: a unit in the last place for each of some dozens of steps. */
const ROLL_OUT_ROUNDING = 50 * Number.EPSILON;
/** How far a row that the QP has put on its bound may be from it. */
const ROUNDING = 1e-12;
/** The relative error in the argument of a hinge: a few units in the last place. */
const HINGE_ROUNDING = 2e-15;
/** A cost and a slope this small are zero but for rounding, and give no scale. */
const NEGLIGIBLE_COST = 1e-20;
const NEGLIGIBLE_SLOPE = 1e-15;
/** Where the nodes' costs cancel, the tolerance follows what is left of them, down to this share. */
const CANCELLED = 1e-3;
/** Tolerances by which an objective may miss what is expected of it and still count as agreeing. */
export const AGREEMENT = 100;
/** A last step that would gain this many times less than the tolerance is not worth its roll-out. */
export const POINTLESS = 100;
/** An inexact Hessian converges at about the rate by which its steps miss their predicted reduction. Beyond this, a fresh one pays. */
export const TOLERATED_MISS = 0.1;

/** The first-order tests that the methods share. */
export class Convergence {
  /** The entries of the row pattern that belong to hinges of the cost. */
  private readonly hingeEntries: readonly Integer[];

  constructor(
    private readonly problem: CompiledProblem,
    private readonly derivatives: StagewiseBackend,
    private readonly accuracy: Accuracy,
  ) {
    this.hingeEntries = problem.rowPattern.flatMap(({ row }, entry) => (problem.rows[row].isHinge ? entry : []));
  }

  /** Gives its tolerance to a step from this plan, or from one near it. */
  withTolerance(step: Step, plan: Plan): Step {
    const { arena, gradient } = this.derivatives;
    const sensitivity = arena.vectors.absoluteDot(gradient, plan.trajectory);
    const { objective, magnitude } = plan;
    step.tolerance =
      this.accuracy.cost * Math.min(Math.max(3 * Math.abs(objective), CANCELLED * magnitude), magnitude) +
      ROLL_OUT_ROUNDING * sensitivity +
      ROUNDING * step.multiplierSum +
      (this.hingeEntries.length > 0 ? this.hingeRounding(plan) : 0) +
      NEGLIGIBLE_COST;
    return step;
  }

  isAccurate(plan: Plan): boolean {
    return plan.maxViolation <= this.accuracy.violation;
  }

  /** Whether this reduction in the violation is too little to matter. */
  isLeastViolating(plan: Plan, reduction: number): boolean {
    return !(reduction > LEAST_VIOLATION_GAIN * plan.totalViolation + this.accuracy.violation / 10);
  }

  /** Whether the cost and its slope have all but vanished, which leaves a QP nothing to take its scale from. */
  hasVanished(plan: Plan): boolean {
    return (
      plan.magnitude <= NEGLIGIBLE_COST &&
      this.isAccurate(plan) &&
      largestMagnitude(this.derivatives.gradient.data) <= NEGLIGIBLE_SLOPE
    );
  }

  /** Whether a step predicts next to no reduction from `iterate`, even were that `factor` times as large. */
  isNegligible(step: Step, iterate: Plan, factor: number = 1): boolean {
    const { objectiveReduction } = step;
    const tolerance = step.tolerance / factor;
    if (this.isAccurate(iterate)) {
      // Standing still is open to the QP, so one that predicts a rise was not solved, and shows nothing.
      const noise = AGREEMENT * step.tolerance + step.multiplierSum * FEASIBILITY_TOLERANCE;
      const { isLinearlyFeasible, meritReduction } = step;
      return (
        Math.abs(objectiveReduction) <= tolerance ||
        (isLinearlyFeasible && meritReduction <= tolerance && meritReduction >= -noise)
      );
    }
    const merit = iterate.magnitude + 1e-4 * step.penalty * iterate.totalViolation;
    return (
      this.isLeastViolating(iterate, factor * step.violationReduction) &&
      objectiveReduction <= tolerance + LEAST_GAIN * merit
    );
  }

  /** Whether a roll-out bears out the prediction, as it should to rounding when the QP is the problem. */
  isAsPredicted({ origin, plan, step }: Trial): boolean {
    const expected = origin.totalViolation - step.violationReduction;
    return (
      Math.abs(origin.objective - step.objectiveReduction - plan.objective) <= step.tolerance &&
      // The QP's errors are relative to the cost that it started from, which may dwarf the cost that is left.
      origin.magnitude <= AGREEMENT * plan.magnitude &&
      (plan.feasible || Math.abs(plan.totalViolation - expected) <= LEAST_GAIN * expected)
    );
  }

  /** A hinge's slope is the cost's own, but is in a row and not in the gradient. Its rounding counts where it is in use. @host */
  private hingeRounding({ trajectory, rows }: Plan): number {
    const { rowPattern, rowStride, limits, sizes } = this.problem;
    const { data, stride } = this.derivatives.rowSlopes;
    let rounding = 0;
    for (let n = 0; n < this.hingeEntries.length; n++) {
      const entry = this.hingeEntries[n];
      const { row, column } = rowPattern[entry];
      for (let node = 0, index = row; node <= sizes.horizon; node++, index += rowStride) {
        const size = Math.abs(data[node * stride + entry] * trajectory.data[node * sizes.width + column]);
        const isInUse = limits.bounds.lower[index] === 0 || rows.data[index] >= -ROUNDING * size;
        if (isInUse) rounding += HINGE_ROUNDING * limits.linearPenalty[index] * size;
      }
    }
    return rounding;
  }
}
