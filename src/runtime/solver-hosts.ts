import { InputError } from '../input-error.js';
import { isFunctionModel } from '../scenario/settings.js';
import type { ControllerConfig } from '../scenario/config.js';
import { InThreadSolver, VirtualSolver } from './local-solvers.js';
import { portable } from './plain-data.js';
import type { Listener, SolverHost, SolverNews } from './solver-protocol.js';
import type { LoopOptions } from './loop-types.js';
import { VirtualClock } from './virtual-clock.js';
import { WorkerSolver } from './worker/worker-solver.js';

/** Starts a solver where the options say that it should run. */
export function createSolverHost(
  config: ControllerConfig,
  deadlineMs: number,
  { scheduler, worker }: LoopOptions,
  isReplacement: boolean,
  listener: Listener,
): SolverHost {
  if (scheduler instanceof VirtualClock) return new VirtualSolver(config, listener, scheduler, isReplacement);

  return (worker ?? (!isFunctionModel(config.model) && !scheduler))
    ? new WorkerSolver(portable(config), deadlineMs, listener)
    : new InThreadSolver(config, listener);
}

/** Why a loop's first solver did not start, and what to do about it. */
export function startFailure(news: Extract<SolverNews, { message: string }>): Error {
  if (news.type === 'refused')
    return news.path
      ? new InputError(news.path, news.message)
      : new Error(`the solver could not start: ${news.message}`);
  return new Error(
    `the solver's worker could not start: ${news.message}. With the option worker: false, or --no-worker, the solver runs in the loop's own thread`,
  );
}
