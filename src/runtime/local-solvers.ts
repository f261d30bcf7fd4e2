/** Solvers that run in the loop's own thread. */
import { Subscription } from 'rxjs';
import { buildController, type MpcController } from '../control/controller.js';
import { REAL_STOPWATCH, type Stopwatch } from '../control/time-budget.js';
import { inSharedMemory, type Leased } from '../kernel/shared-memory.js';
import type { ControllerConfig } from '../scenario/config.js';
import {
  answer,
  blockFor,
  type Listener,
  prepareNext,
  type Sabotage,
  type SolveRequest,
  type SolverHost,
} from './solver-protocol.js';
import type { VirtualClock } from './virtual-clock.js';

const CRASH = { type: 'died', message: 'an injected fault' } as const;

/** Solves at once. While it does, nothing else in the loop can happen. */
export class InThreadSolver implements SolverHost {
  private isStopped = false;
  private readonly controller: Leased<MpcController>;

  constructor(
    config: ControllerConfig,
    private readonly listener: Listener,
  ) {
    this.controller = inSharedMemory(() => buildController(config, REAL_STOPWATCH));
    listener({ type: 'ready' });
  }

  solve(request: SolveRequest, { stallMs, throws, crashes }: Sabotage): void {
    blockFor(stallMs);
    const news = crashes ? CRASH : answer(this.controller.value, request, throws, stallMs);
    this.listener(news);
    if (!this.isStopped) prepareNext(this.controller.value, request, news);
  }

  stop(): void {
    this.isStopped = true;
    this.controller.release();
  }
}

/** Acts as a worker would on a virtual clock: it solves at once, and answers when that clock says it would have. */
export class VirtualSolver implements SolverHost {
  private readonly controller: Leased<MpcController>;
  private timer = Subscription.EMPTY;

  constructor(
    config: ControllerConfig,
    private readonly listener: Listener,
    private readonly clock: VirtualClock,
    isReplacement: boolean,
  ) {
    const { workMs } = clock;
    const isReal = typeof workMs !== 'number';
    this.controller = inSharedMemory(() =>
      buildController(config, isReal ? REAL_STOPWATCH : tariff(workMs), isReal && !isReplacement),
    );
    if (isReplacement) this.timer = clock.schedule(() => listener({ type: 'ready' }), clock.restartMs);
    else listener({ type: 'ready' });
  }

  solve(request: SolveRequest, { stallMs, throws, crashes }: Sabotage): void {
    const news = crashes ? CRASH : answer(this.controller.value, request, throws, stallMs);
    const takenMs = news.type === 'solved' && this.clock.workMs !== undefined ? news.move.solveMs : stallMs;
    this.timer = this.clock.schedule(() => this.listener(news), takenMs);
  }

  stop(): void {
    this.timer.unsubscribe();
    this.controller.release();
  }
}

/** A stopwatch on which every piece of work but the bookkeeping costs the same. */
function tariff(workMs: number): Stopwatch {
  let pieces = 0;
  return { now: () => pieces * workMs, charge: (work) => void (pieces += Number(work !== 'finish')) };
}
