import type { Plan } from '../compile/plan.js';
import { describe, InputError } from '../input-error.js';
import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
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
  readonly method: SolverName | 'multiple-shooting' | 'beam-search' | 'dual-active-set';
  /** In words, what the method was started from. */
  readonly start: string;
  readonly objective: number;
  /** The worst violation of a hard constraint. */
  readonly maxViolation: number;
  /** The worst gap in the dynamics, as a share of its state's size. It is 0 except in multiple shooting. */
  readonly dynamicsGap: number;
  /** The share of its step that was taken: 0 if the iterate stayed where it was. */
  readonly step: number;
  /** The penalty parameter of the hard constraints. */
  readonly penalty: number;
}

export type IterationListener = (iteration: Iteration) => void;

/** Checks an `onIteration` option. */
export function listener(given: unknown): IterationListener | undefined {
  if (given === undefined || typeof given === 'function') return given as IterationListener | undefined;
  throw new InputError(['options', 'onIteration'], `must be a function, got ${describe(given)}`);
}

/** Counts the iterations on one problem, and tells a listener of each. */
export class IterationLog extends Compiled {
  static override compiledAs = 'IterationLog';
  count: Integer = 0;
  private listener: IterationListener | undefined = undefined;
  private hasListener = false;

  constructor(
    arena: Arena,
    /** That of the descents. */
    readonly method: SolverName,
  ) {
    super(arena);
  }

  begin(listener: IterationListener | undefined): void {
    this.count = 0;
    this.listener = listener;
    this.hasListener = !!listener;
  }

  /** For an iteration that ends at a roll-out. */
  add(method: Iteration['method'], start: string, plan: Plan, step: number, penalty: number): void {
    this.count++;
    if (this.hasListener) this.tell(method, start, plan, step, penalty);
  }

  /** `describe` is called only if there is a listener. */
  addShooting(describe: () => Omit<Iteration, 'iteration' | 'method'>): void {
    this.count++;
    this.listener?.({ iteration: this.count, method: 'multiple-shooting', ...describe() });
  }

  /** @host */
  private tell(method: Iteration['method'], start: string, plan: Plan, step: number, penalty: number): void {
    const { objective, maxViolation } = plan;
    this.listener?.({ iteration: this.count, method, start, objective, maxViolation, dynamicsGap: 0, step, penalty });
  }
}
