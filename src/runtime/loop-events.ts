/** What a sequencer is told, and what it asks for. */
import type { Command } from './loop-types.js';
import type { SolveRequest, SolverNews } from './solver-protocol.js';

/** The streams whose values are events as they are. */
export const EVENT_STREAMS = ['parameters', 'tables', 'applied', 'manual', 'modes'] as const;

/** Everything that can happen to a loop. `at` and `taken` are milliseconds from its start. */
export type LoopEvent = { readonly at: number } & (
  | { readonly type: 'measurement'; readonly value: unknown; readonly taken: unknown; readonly noise?: unknown }
  | { readonly type: (typeof EVENT_STREAMS)[number]; readonly value: unknown }
  /** `refusals` are the estimator's budget's. They are filled in when the event is handled, and obeyed if given. */
  | { readonly type: 'tick'; readonly sample: number; refusals?: number[] }
  | { readonly type: 'cutoff' }
  | SolverNews
);

/** A command before the loop has stamped it with the time at which it went out. */
export type Decision = Omit<Command, 'timestamp' | 'late' | 'latencyMs'>;

export interface Outputs {
  decide(decision: Decision): void;
  solve(request: SolveRequest): void;
  replaceSolver(): void;
  report?(problem: string): void;
}
