import { spawn } from '#spawn';
import type { ControllerConfig } from '../../scenario/config.js';
import type { Listener, Sabotage, SolveRequest, SolverHost } from '../solver-protocol.js';
import type { WorkerHandle } from './port.js';

/** A solver in a thread of its own, where nothing that it does can hold up the loop. */
export class WorkerSolver implements SolverHost {
  private readonly worker: WorkerHandle;
  private isStopped = false;

  /** `config` must be plain data. */
  constructor(config: ControllerConfig, deadlineMs: number, listener: Listener) {
    this.worker = spawn((news) => {
      if (this.isStopped) return;
      if (news.type === 'died') this.stop();
      listener(news);
    });
    this.worker.post({ config, deadlineMs });
  }

  solve(request: SolveRequest, sabotage: Sabotage): void {
    this.worker.post({ request, sabotage });
  }

  stop(): void {
    this.isStopped = true;
    this.worker.terminate();
  }
}
