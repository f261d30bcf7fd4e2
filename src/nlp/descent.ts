import type { Components, Method } from './components.js';
import type { Divergence } from './divergence.js';
import type { IterationLog, StopReason } from './iteration.js';
import type { Allowance } from './options.js';
import type { Verdict } from './subproblem/trial.js';

/** Iterations in a row without progress, after which a descent has stalled. */
const PATIENCE = 12;

/** The outer loop that all the methods share. It ends at a stationary point, which may be a saddle. */
export class Descent {
  /** Whether the subproblem's first derivatives are still the iterate's. */
  isLinearised = false;

  constructor(
    private readonly parts: Pick<Components, 'model' | 'plans' | 'trustRegion' | 'steering' | 'steps'>,
    private readonly method: Method,
    private readonly divergence: Divergence,
    private readonly log: IterationLog,
  ) {}

  /** `start` says in words where the iterate came from. */
  run(start: string, allowance: Allowance): StopReason {
    const { model, plans, trustRegion, steering, steps } = this.parts;
    this.divergence.measureFrom(plans.iterate);
    trustRegion.lift();
    steps.failures = 0;
    for (let verdict: Verdict | undefined, idle = 0; ;) {
      const reason = this.stopReason(verdict, idle, allowance);
      if (reason) return reason;
      const { iterate } = plans;
      if (verdict !== 'rejected' || model.instants?.hasMissedInstant) {
        if (!model.buildAbout(iterate, allowance.budget)) {
          idle = PATIENCE;
          continue;
        }
        trustRegion.rescale(iterate);
      }
      if (verdict === 'stationary') steering.raise(iterate);
      if (!verdict) {
        steering.start(iterate);
        this.method.start(iterate);
      }
      const outcome = this.method.iterate(iterate, allowance.budget);
      if (outcome.fraction > 0) plans.acceptTrial();
      this.isLinearised = plans.iterate === iterate && iterate.feasible;
      this.log.addDescent(start, plans.iterate, outcome, steering);
      ({ verdict } = outcome);
      idle = verdict === 'progress' ? 0 : idle + 1;
    }
  }

  /** The one termination check. `verdict` is the last iteration's, and `idle` counts those without progress. */
  private stopReason(verdict: Verdict | undefined, idle: number, allowance: Allowance): StopReason | undefined {
    const { plans, steering, steps } = this.parts;
    const isStationary = verdict === 'stationary';
    if (verdict && this.divergence.isReachedBy(plans.iterate)) return 'unbounded';
    if (isStationary && plans.iterate.feasible) return 'converged';
    if (isStationary && !steering.canRaise(plans.iterate)) return 'infeasible';
    if (allowance.budget.wasSpent) return 'budget';
    if (idle >= PATIENCE) return isStationary ? 'infeasible' : 'stalled';
    if (this.log.count >= allowance.maxIterations) return 'iterations';
    return allowance.maxFailures !== undefined && steps.failures >= allowance.maxFailures ? 'stalled' : undefined;
  }
}
