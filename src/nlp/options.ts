import type { QpSettings } from '../qp/qp-solver.js';

export const HESSIANS = [
  'auto',
  'gauss-newton',
  'exact',
  'finite-difference',
  'partitioned-bfgs',
  'partitioned-sr1',
  'sparsified-bfgs',
] as const;
export type HessianName = (typeof HESSIANS)[number];

export const SOLVERS = ['fp-sqp', 'penalty-sqp', 'flexible-sqp', 'afslp', 'bfgs-ip', 'fsqp', 'exchange'] as const;
export type SolverName = (typeof SOLVERS)[number];

export interface SolverOptions {
  readonly method: SolverName;
  /** The method's own by default. `damped` is `auto` for a cost with no curvature of its own. */
  readonly hessian?: HessianName | 'damped';
  /** For `afslp`: how far its iterates may break the constraints at first. */
  readonly tube?: number;
  readonly qp?: QpSettings & { readonly backend?: 'stagewise' | 'dense' };
  /** Each input's side of a box-shaped trust region, as a share of its size. */
  readonly boxShares?: readonly number[];
  /** The least penalty parameter, as a share of the one that stands for infinity. */
  readonly leastPenalty?: number;
}
