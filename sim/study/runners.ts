import { availableParallelism } from 'node:os';
import { messageOf } from '../../src/runtime/solver-protocol.js';
import { builtFile } from '../files/own-package.js';
import { failed, type RunOutcome } from './one-run.js';
import type { Task } from './task.js';

/** Where a study's runs are carried out. */
export interface Runner {
  /** How many runs to keep under way. It may change. */
  readonly width: number;
  run(task: Task): Promise<RunOutcome>;
  /** Drops the runs that are under way. */
  close(): Promise<void>;
}

/** A run whose thread dies, as for lack of memory, is a failure. */
export async function openPool(threads: number = availableParallelism()): Promise<Runner> {
  const { Piscina } = await import('piscina');
  const filename = builtFile('sim', 'study', 'task.js');
  const pool = new Piscina<Task, RunOutcome>({
    filename,
    minThreads: threads,
    maxThreads: threads,
    execArgv: [],
    recordTiming: false,
  });
  // The run itself is told too.
  pool.on('error', () => undefined);
  return {
    width: 2 * threads,
    run: (task) => pool.run(task).catch((error: unknown) => failed(messageOf(error))),
    close: () => pool.destroy(),
  };
}
