export { InputError } from './model/input-error.js';
export type { MatrixLike } from './model/scenario/types.js';
export type { QpStatus } from './qp/backend.js';
export { type QpOptions, type QpProblem, type QpResult, solveQp, type VectorLike } from './qp/solve-qp.js';
