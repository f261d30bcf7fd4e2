import type { Step } from '../subproblem/step.js';

/** A point as a line search sees it. */
export interface MeritTerms {
  readonly objective: number;
  readonly totalViolation: number;
}

/** The paper's sigma of (3.8). */
const REDUCTION_SHARE = 0.1;
/** Its eta of (3.12). */
const ARMIJO = 1e-8;
/** The damping of (3.10). */
const DAMPING = 0.1;
const LEAST_RISE = 1e-4;

/**
 * The flexible penalty function of F. E. Curtis and J. Nocedal (2008): a step is good enough if it reduces
 * f + weight * violation for any weight from `lower` to `upper`.
 */
export class FlexiblePenalty {
  lower = 0;
  upper = 0;
  private slope = 0;

  reset(lower: number, upper: number): void {
    this.lower = lower;
    this.upper = upper;
  }

  /** (3.9) and (3.14), from the reductions that the subproblem predicts for the objective and for the violation. */
  prepare({ objectiveReduction, violationReduction }: Pick<Step, 'objectiveReduction' | 'violationReduction'>): void {
    const needed = violationReduction > 0 ? -objectiveReduction / ((1 - REDUCTION_SHARE) * violationReduction) : 0;
    if (needed > this.upper) this.upper = needed * (1 + LEAST_RISE);
    this.slope = objectiveReduction + Math.max(this.lower, needed) * violationReduction;
  }

  /** (3.12). The condition is linear in the weight, so the two ends decide. */
  accepts(from: MeritTerms, to: MeritTerms, fraction: number): boolean {
    return this.acceptsAt(this.lower, from, to, fraction) || this.acceptsAt(this.upper, from, to, fraction);
  }

  acceptsAt(weight: number, from: MeritTerms, to: MeritTerms, fraction: number): boolean {
    const gain = from.objective - to.objective + weight * (from.totalViolation - to.totalViolation);
    return gain > 0 && gain >= ARMIJO * fraction * this.slope;
  }

  /** (3.10): the lower weight rises only after a step that really paid for feasibility with the objective. */
  learn(from: MeritTerms, to: MeritTerms, fraction: number): void {
    if (this.acceptsAt(this.lower, from, to, fraction)) return;
    const exchange = (to.objective - from.objective) / (from.totalViolation - to.totalViolation);
    this.lower = Math.min(
      this.upper,
      this.lower + Math.max(DAMPING * (exchange - this.lower), LEAST_RISE * this.upper),
    );
  }
}
