import type { ControllerConfig } from '../../scenario/config.js';
import type { Sabotage, SolveRequest } from '../solver-protocol.js';

/** About the controller with this `id`. All but `isDone` get one answer. */
export type Order = { readonly id: number } & (
  | { readonly config: ControllerConfig; /** The deadline to warm up for, if any. */ readonly warmsFor?: number }
  /** With a `config`, the controller is built first. */
  | { readonly config?: ControllerConfig; readonly request: SolveRequest; readonly sabotage: Sabotage }
  | { readonly isDone: true }
);

/** A running worker, in Node or in a browser. */
export interface WorkerHandle {
  post(order: Order): void;
  terminate(): void;
}
