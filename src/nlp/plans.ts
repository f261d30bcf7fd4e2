import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { REAL_ZERO } from '../kernel/scalar.js';
import type { Policy, RollOut } from './roll-out.js';

/** A plan whose violation is worth more than this share of its cost is feasible only by grace of small units. */
const MOST_UNDERCUT = 1e-5;

/** The plans of one solve. Every roll-out passes through here, so the best one seen is always at hand. */
export class Plans {
  /** Once feasible, only ever replaced by a feasible plan that costs no more. */
  readonly best: Plan;
  /** Where the solver is. It may give up feasibility for a while, which `best` never does. */
  iterate: Plan;
  /** The last roll-out. */
  trial: Plan;
  /** Roll-outs so far, each of which evaluates every constraint. */
  evaluations = 0;
  /** Whether one since `clear` overflowed or left the model's domain. */
  hasLeftDomain = false;
  /** What a unit of violation saves: the largest multiplier of a hard constraint, as last estimated. */
  violationPrice = REAL_ZERO;
  /** What a plan must cost less than to replace the best, while that is a proven optimum. */
  private objectiveToBeat = Infinity;

  constructor(
    problem: CompiledProblem,
    private readonly rollOut: RollOut,
  ) {
    this.best = problem.createPlan();
    this.iterate = problem.createPlan();
    this.trial = problem.createPlan();
  }

  clear(): void {
    this.hasLeftDomain = false;
    this.violationPrice = 0;
    this.objectiveToBeat = Infinity;
    this.best.discard();
    this.iterate.discard();
  }

  /** Rolls a policy out into `trial`. Returns whether that is the best plan so far. */
  try(policy: Policy): boolean {
    this.evaluations++;
    this.rollOut.run(policy, this.trial);
    this.hasLeftDomain ||= !this.trial.exists;
    const isBest = this.isTrialBest();
    if (!isBest) return false;
    this.best.copyFrom(this.trial);
    this.objectiveToBeat = Infinity;
    return true;
  }

  /**
   * The best plan stays unless one is cheaper by this share, so that rounding does not swap it for its mirror image.
   */
  keepBestWithin(share: number): void {
    this.objectiveToBeat = this.best.objective - share * this.best.magnitude;
  }

  tryUnprojected(policy: Policy): void {
    this.rollOut.run(policy, this.trial, false);
  }

  acceptTrial(): void {
    const { iterate } = this;
    this.iterate = this.trial;
    this.trial = iterate;
  }

  /** A plan that owes its low cost to the feasibility tolerance is charged for that, or it would hide the optimum. */
  private isTrialBest(): boolean {
    const { trial, best, violationPrice } = this;
    if (
      !(trial.objective + violationPrice * trial.totalViolation < this.objectiveToBeat) &&
      this.objectiveToBeat < Infinity
    )
      return false;
    const undercut = violationPrice * Math.max(trial.totalViolation, best.totalViolation);
    if (!trial.feasible || !best.feasible || undercut <= MOST_UNDERCUT * best.magnitude)
      return trial.isBetterThan(best);
    return trial.objective - best.objective <= 2 * violationPrice * (best.totalViolation - trial.totalViolation);
  }
}
