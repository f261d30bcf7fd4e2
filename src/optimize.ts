export { InputError } from './input-error.js';
export type { MatrixLike } from './scenario/config.js';
export { minimize, type MinimizeOptions, type MinimizeResult } from './optimize/minimize.js';
export type { MinimizeConstraint, MinimizeProblem, Ranging } from './scenario/read-minimize.js';
export type { QpOptions, QpProblem, QpResult, ReusableQpSolver, VectorLike } from './optimize/qp-types.js';
export { createQpSolver, solveQp } from './optimize/solve-qp.js';
export type { QpStatus } from './qp/backend.js';
