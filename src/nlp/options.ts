import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';
import type { Budget } from '../qp/backend.js';
import type { QpSettings } from '../qp/qp-solver.js';
import type { Tolerances } from '../qp/state.js';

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

export interface Accuracy {
  /** A step whose predicted reduction is below this share of the cost is the last. */
  readonly cost: number;
  /** The violation to get below, as long as steps can still reduce it. */
  readonly violation: number;
  readonly qp: Tolerances;
}

export const CONTROL_ACCURACY: Accuracy = {
  cost: 1e-8,
  violation: FEASIBILITY_TOLERANCE,
  qp: { optimality: 1e-10, stationarity: 1e-7, feasibility: 1e-9 },
};
/** For problems whose answer is the point itself, and is not about to be planned again. */
export const FULL_ACCURACY: Accuracy = {
  cost: 1e-12,
  violation: 1e-10,
  qp: { optimality: 1e-12, stationarity: 1e-9, feasibility: 1e-12 },
};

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
  /** `CONTROL_ACCURACY` by default. */
  readonly accuracy?: Accuracy;
  /** Whether to make room for the Newton path, if the problem suits it. */
  readonly hasNewtonPath?: boolean;
  /** Whether to make room for multiple shooting. */
  readonly shoots?: boolean;
}

/** What a solve may spend. */
export interface Allowance {
  readonly budget: Budget;
  /** Counted over all solves of one problem. */
  readonly maxIterations: number;
  /** A descent has stalled after so many failed subproblems. They are slow, and show a start that is badly scaled. */
  readonly maxFailures?: number;
}
