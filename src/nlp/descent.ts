import { Compiled } from '../kernel/compiled.js';
import type { Budget } from '../qp/backend.js';
import type { Components } from './components.js';
import type { Divergence } from './divergence.js';
import type { IterationLog, StopReason } from './iteration.js';
import type { Allowance } from './options.js';
import type { Verdict } from './subproblem/trial.js';

/** Iterations in a row without progress, after which a descent has stalled. A trust region has shrunk 4,000-fold by then. */
const PATIENCE = 12;

/** One way to improve the iterate, as the loop sees it. */
export abstract class DescentMethod extends Compiled {
  static override compiledAs = 'DescentMethod';
  /** Of the last iteration: the share of its step that the last roll-out took if that is the next iterate, or else 0. */
  fraction = 0;
  /** The penalty parameter of the hard constraints. */
  penalty = 0;
  /** Subproblems that could not be solved. */
  failures = 0;

  /** `last` is the verdict of the iteration before, if there was one in this descent. */
  abstract iterate(last: Verdict | undefined, iterationsLeft: number, budget: Budget): Verdict;

  /** At a stationary point that is infeasible: whether a higher penalty might lead on. */
  abstract canRaisePenalty(): boolean;
}

/** The outer loop that all the methods share. It ends at a stationary point. */
export class Descent extends Compiled {
  static override compiledAs = 'Descent';
  /** Whether the subproblem's first derivatives are still the iterate's. */
  isLinearised = false;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'plans' | 'trustRegion'>,
    /** That of the strategy. */
    private readonly usual: DescentMethod,
    private readonly divergence: Divergence,
    private readonly log: IterationLog,
  ) {
    super(parts.problem.arena);
  }

  /** `start` says in words where the iterate came from. The point that it reaches may be a saddle. */
  run(start: string, { budget, maxIterations, maxFailures = Infinity }: Allowance): StopReason {
    return this.runWith(this.usual, start, budget, maxIterations, maxFailures);
  }

  /** @compiled */
  runWith(
    method: DescentMethod,
    start: string,
    budget: Budget,
    maxIterations: number,
    maxFailures: number,
  ): StopReason {
    const { log } = this;
    const { plans, trustRegion } = this.parts;
    this.divergence.measureFrom(plans.iterate);
    trustRegion.lift();
    method.failures = 0;
    for (let verdict: Verdict | undefined = undefined, idle = 0; ;) {
      const isStationary = verdict === 'stationary';
      if (verdict && this.divergence.isReachedBy(plans.iterate)) return 'unbounded';
      if (isStationary && plans.iterate.feasible) return 'converged';
      if (isStationary && !method.canRaisePenalty()) return 'infeasible';
      if (budget.wasSpent) return 'budget';
      if (idle >= PATIENCE) return isStationary ? 'infeasible' : 'stalled';
      if (log.count >= maxIterations) return 'iterations';
      if (method.failures >= maxFailures) return 'stalled';

      const next = method.iterate(verdict, maxIterations - log.count, budget);
      if (next === 'failed') {
        idle = PATIENCE;
        continue;
      }
      this.isLinearised = method.fraction === 0 && plans.iterate.feasible;
      if (method.fraction > 0) plans.acceptTrial();
      log.add(log.method, start, plans.iterate, method.fraction, method.penalty);
      verdict = next;
      idle = verdict === 'progress' ? 0 : idle + 1;
    }
  }
}
