import type { ControllerConfig } from '../../scenario/config.js';
import type { Sabotage, SolveRequest } from '../solver-protocol.js';

export type Order =
  | { readonly config: ControllerConfig; readonly deadlineMs: number }
  | { readonly request: SolveRequest; readonly sabotage: Sabotage };

/** A running worker, in Node or in a browser. */
export interface WorkerHandle {
  post(order: Order): void;
  terminate(): void;
}
