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

/** A hundredth of what `optimal` allows, which leaves room for a method that converges only linearly. */
export const LEAST_GAIN = 1e-8;

export const CONTROL_ACCURACY: Accuracy = {
  cost: LEAST_GAIN,
  violation: FEASIBILITY_TOLERANCE,
  qp: { optimality: 1e-10, stationarity: 1e-7, feasibility: 1e-9 },
};
/** For problems whose answer is the point itself, and is not about to be planned again. */
export const FULL_ACCURACY: Accuracy = {
  cost: 1e-12,
  violation: 1e-10,
  qp: { optimality: 1e-12, stationarity: 1e-9, feasibility: 1e-12 },
};

/** What a user or a caller asks of a solver. The rest follows from the problem. */
export interface SolverSettings {
  readonly solver?: SolverName;
  readonly hessian?: HessianName;
  /** For `afslp`: how far its iterates may break the constraints at first. */
  readonly tube?: number;
  readonly qp?: QpSettings & { readonly backend?: 'stagewise' | 'dense' };
}

/** The parts that solve one problem, as `chooseStrategy` combines them. */
export interface Strategy extends Pick<SolverSettings, 'tube' | 'qp'> {
  /** What each sample tries first. The `method` goes on from wherever that fails. */
  readonly firstAttempt: 'dual-active-set' | 'newton' | 'none';
  /** Whether there is no memory for more than that, and one first guess at a time. */
  readonly isCompact: boolean;
  readonly method: SolverName;
  /** Whether the user chose the method or its Hessian, which then has the last word on an optimum. */
  readonly isNamed: boolean;
  /** `damped` is `auto` for a cost with no curvature of its own, and `none` makes the subproblem a linear program. */
  readonly hessian: HessianName | 'damped' | 'none';
  readonly backend: 'stagewise' | 'dense';
  /** Each input's side of a box-shaped trust region, as a share of its size. */
  readonly boxShares?: readonly number[];
  /** The least penalty parameter, as a share of the one that stands for infinity. */
  readonly leastPenalty?: number;
  readonly accuracy: Accuracy;
  /** Whether its expressions show that the problem is convex, as long as none of its kinks is concave. */
  readonly isConvexByForm: boolean;
  /** Whether a slow or infeasible descent is followed by multiple shooting, from its plan and from other starts. */
  readonly shoots: boolean;
  /** Whether the closed loop of a short horizon is one of the starts. */
  readonly startsFromShortHorizon: boolean;
}

/** What a solve may spend. */
export interface Allowance {
  readonly budget: Budget;
  /** Counted over all solves of one problem. */
  readonly maxIterations: number;
  /** A descent has stalled after so many failed subproblems. They are slow, and show a start that is badly scaled. */
  readonly maxFailures?: number;
}
