import type { Input } from './system.js';

/** The nodes 0 to N of a horizon, and the intervals between them. */
export interface Grid {
  readonly horizon: number;
  /** The nodes at which the inputs are chosen, from 0 on. At the others they are held. */
  readonly freeNodes: readonly number[];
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
  /** Whether memory matters more than time, here and in the solver, as on a small chip. */
  readonly isCompact?: boolean;
}

export function uniformGrid(horizon: number, interval: number, integrator: Partial<Integrator> = {}): Grid {
  const { method = 'rk4', steps = 1 } = integrator;
  return { horizon, freeNodes: firstNodes(horizon), interval, integrator: { method, steps } };
}

export const firstNodes = (count: number): number[] => Array.from({ length: count }, (_, node) => node);

/** For each interval, the node at which its inputs were chosen. */
export function blockStartsOf({ horizon, freeNodes }: Grid): Int32Array {
  const starts = new Int32Array(horizon);
  freeNodes.forEach((node, i) => starts.fill(node, node, freeNodes[i + 1]));
  return starts;
}

/** How many nodes of a horizon lie in the past, once this much time has elapsed since its start. */
export const nodesPassed = (grid: Grid, elapsed: number): number => Math.round(elapsed / grid.interval);

/** A stage of an explicit method in which each stage point follows from the slope before it. */
export interface ExplicitStage {
  /** The stage's time, as a share of the step. */
  readonly at: number;
  /** How far along its slope the next stage point lies, as a share of the step. */
  readonly lead: number;
  readonly weight: number;
}

export const RK4: readonly ExplicitStage[] = [
  { at: 0, lead: 0.5, weight: 1 / 6 },
  { at: 0.5, lead: 0.5, weight: 1 / 3 },
  { at: 0.5, lead: 1, weight: 1 / 3 },
  { at: 1, lead: 0, weight: 1 / 6 },
];
