import type { QpStatus } from '../qp/backend.js';
import type { QpSettings } from '../qp/qp-solver.js';
import type { MatrixLike } from '../scenario/config.js';

/** A list of numbers, or an `ml-matrix` vector. */
export type VectorLike = ArrayLike<number> | { to1DArray(): number[] };

/** Minimise `x'Px/2 + q'x` subject to `l <= Ax <= u`. */
export interface QpProblem {
  /** Symmetric and positive semidefinite. Leave it out for a linear program. */
  readonly P?: MatrixLike;
  readonly q: VectorLike;
  readonly A?: MatrixLike;
  /** `-Infinity` for no bound. Equal bounds make an equality. */
  readonly l?: VectorLike;
  /** `Infinity` for no bound. */
  readonly u?: VectorLike;
}

export interface QpOptions extends QpSettings {
  /** Where to start, such as the result for a similar problem. It need not be feasible. */
  readonly start?: { readonly x?: VectorLike; readonly y?: VectorLike };
}

export interface QpResult {
  /** `optimal` only if the relative KKT residuals, checked on the data as given, are below 1e-7. */
  readonly status: QpStatus;
  readonly x: number[];
  /** The rows' multipliers: at the optimum `Px + q + A'y = 0`. */
  readonly y: number[];
  readonly objective: number;
  /** The number of factorisations. */
  readonly iterations: number;
}

/** Solves one problem after another, each from the last one's solution. */
export interface ReusableQpSolver {
  /**
   * Replaces the parts that are given, with others of the same shape. Throws an `InputError`, and keeps the problem as
   * it was, if one is unusable.
   */
  solve(changes?: Partial<QpProblem>): QpResult;
}
