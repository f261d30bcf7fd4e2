import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';

/**
 * The linear algebra of minimising x'Hx/2 + g'x with bounds on the rows of Ax. Whatever equations a back end builds
 * in (the dynamics) hold for every vector that `solve` returns, and the methods above it never see them.
 *
 * A back end also knows the problem's scale: in scaled variables and rows, the entries of H and A are about one at
 * most, so that slacks and multipliers alike are measured in the square root of the cost.
 */
export abstract class QpBackend extends Compiled {
  static override compiledAs = 'QpBackend';
  private readonly rowScales: Table;

  constructor(
    readonly arena: Arena,
    readonly rows: Integer,
    /** How many rows may join the working set at once. */
    readonly batch: number,
    readonly gradient: Table,
  ) {
    super(arena);
    this.rowScales = arena.vector(rows);
    this.rowScale.fill(1);
  }

  /** A row divided by this is a scaled row. */
  get rowScale(): Float64Array {
    return this.rowScales.data;
  }

  abstract createVector(): Table;
  abstract createRowVector(): Table;
  abstract multiplyHessian(x: Table, out: Table): void;
  /** With `onlyWeighted`, it may leave out the rows that had no weight in the last `factor`. */
  abstract multiplyRows(x: Table, out: Table, onlyWeighted: boolean): void;
  abstract addRowsTransposed(multipliers: Table, out: Table): void;
  /**
   * Factors H + A' diag(weights) A, plus `regularisation` on the scaled diagonal. False unless that is positive
   * definite. With none, it adds the least that the back end knows to be safe.
   */
  abstract factor(weights: Table, regularisation: number): boolean;
  /** Replaces a gradient with the step that minimises the factored quadratic plus that linear term. */
  abstract solve(vector: Table): void;
  /** The largest scaled entry of a gradient, once the built-in equations have absorbed what they can. Overwrites it. */
  abstract gradientSize(vector: Table): number;
  /** The largest scaled entry of a point or step. */
  abstract stepSize(vector: Table): number;
}

/**
 * The pieces that a solve is made of. `matrices` is a whole linearisation, and `gradient` one whose matrices are kept.
 * `beam` is a fixed number of steps of a beam search, and `activeSet` of the dual active-set method.
 * `sweeps` are the few passes over a long horizon that give that method its start, or make a plan of its point.
 * `lookAhead` is no work, and only asks whether another whole iteration would fit.
 */
export const WORK = [
  'guess',
  'matrices',
  'gradient',
  'condensing',
  'factorisation',
  'rollOut',
  'beam',
  'activeSet',
  'sweeps',
  'lookAhead',
  'finish',
] as const;
export type Work = (typeof WORK)[number];

/** Lets a solve be cut short from outside. */
export interface Budget {
  /** Whether `allows` has said no. From then on it always does. */
  readonly wasSpent: boolean;
  /** Asks to begin a piece of work that the solve cannot go on without. */
  allows(work: Work): boolean;
  /** Asks to begin a piece of work that it can do without. */
  affords(work: Work): boolean;
  /** Begins a piece of work that must be done in any case. */
  begin(work: Work): void;
}

class Unlimited implements Budget {
  readonly wasSpent = false;

  allows(): boolean {
    return true;
  }

  affords(): boolean {
    return true;
  }

  begin(): void {
    // No work is timed.
  }
}

export const UNLIMITED: Budget = new Unlimited();

export type QpStatus = 'optimal' | 'infeasible' | 'unbounded' | 'stopped';
