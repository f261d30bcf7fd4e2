export { InputError } from './model/input-error.js';
export type { MatrixLike } from './model/scenario/types.js';
export { minimize, type MinimizeOptions, type MinimizeResult } from './optimize/minimize.js';
export type { MinimizeConstraint, MinimizeProblem } from './optimize/minimize-problem.js';
export type { QpOptions, QpProblem, QpResult, ReusableQpSolver, VectorLike } from './optimize/qp-types.js';
export { createQpSolver, solveQp } from './optimize/solve-qp.js';
export type { QpStatus } from './qp/backend.js';
