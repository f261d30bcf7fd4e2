import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { Policy, RollOut } from './roll-out.js';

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

  constructor(
    problem: StageProblem,
    private readonly rollOut: RollOut,
  ) {
    this.best = problem.createPlan();
    this.iterate = problem.createPlan();
    this.trial = problem.createPlan();
  }

  clear(): void {
    this.hasLeftDomain = false;
    this.best.discard();
    this.iterate.discard();
  }

  /** Rolls a policy out into `trial`. Returns whether that is the best plan so far. */
  try(policy: Policy): boolean {
    this.evaluations++;
    this.rollOut.run(policy, this.trial);
    this.hasLeftDomain ||= !this.trial.exists;
    const isBest = this.trial.isBetterThan(this.best);
    if (isBest) this.best.copyFrom(this.trial);
    return isBest;
  }

  tryUnprojected(policy: Policy): void {
    this.rollOut.run(policy, this.trial, false);
  }

  acceptTrial(): void {
    const { iterate } = this;
    this.iterate = this.trial;
    this.trial = iterate;
  }
}
