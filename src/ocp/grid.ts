import type { Input } from './system.js';

/** The nodes 0 to N of a horizon, and the intervals between them. */
export interface Grid {
  readonly horizon: number;
  /** Only the first so many inputs are free, and the last of them is held. */
  readonly moves: number;
  /** The length of one interval, in the graph's time. */
  readonly interval: number;
  /** If present, the graph's time runs from 0 to 1 and the real time is that times this input. */
  readonly duration?: Input;
  readonly integrator: Integrator;
}

export interface Integrator {
  readonly method: 'rk4' | 'implicit';
  /** In one interval. */
  readonly steps: number;
}

export function uniformGrid(horizon: number, interval: number, integrator: Partial<Integrator> = {}): Grid {
  const { method = 'rk4', steps = 1 } = integrator;
  return { horizon, moves: horizon, interval, integrator: { method, steps } };
}

/** How many nodes of a horizon lie in the past, once this much time has elapsed since its start. */
export const nodesPassed = (grid: Grid, elapsed: number): number => Math.round(elapsed / grid.interval);
