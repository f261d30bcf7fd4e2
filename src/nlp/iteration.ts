import { describe, InputError } from '../input-error.js';
import type { SolverName } from './options.js';

/**
 * Why a solve ended.
 * - `converged`: at a local optimum.
 * - `budget`, `iterations`: the allowance of time, or of iterations, ran out.
 * - `stalled`: no step made progress.
 * - `infeasible`: no nearby plan violates less.
 * - `unbounded`: the cost goes on falling as the plan grows beyond all measure.
 */
export type StopReason = 'converged' | 'budget' | 'iterations' | 'stalled' | 'infeasible' | 'unbounded';

/** Where one iteration has left the solver. That need not be the best plan so far. */
export interface Iteration {
  /** Counted from 1, over all starts and methods. */
  readonly iteration: number;
  readonly method: SolverName | 'multiple-shooting';
  /** In words, what the method was started from. */
  readonly start: string;
  readonly objective: number;
  /** The worst violation of a hard constraint. */
  readonly maxViolation: number;
  /** The worst gap in the dynamics, as a share of its state's size. It is 0 except in multiple shooting. */
  readonly dynamicsGap: number;
  /** The share of its step that was taken: 0 if the iterate stayed where it was. */
  readonly step: number;
  /** The penalty parameter: the price of violating a hard constraint. */
  readonly penalty: number;
}

export type IterationListener = (iteration: Iteration) => void;

/** Checks an `onIteration` option. */
export function listener(given: unknown): IterationListener | undefined {
  if (given === undefined || typeof given === 'function') return given as IterationListener | undefined;
  throw new InputError(['options', 'onIteration'], `must be a function, got ${describe(given)}`);
}
