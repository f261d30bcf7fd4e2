import { Arena } from '../kernel/arena.js';
import { largestMagnitude } from '../kernel/vectors.js';
import { checkKeys, InputError } from '../model/input-error.js';
import { readMatrix, readVector } from '../model/matrix-input.js';
import { qpSettings } from '../model/scenario/schema.js';
import { section, validate } from '../model/scenario/schema-parts.js';
import type { MatrixLike, QpSettings } from '../model/scenario/types.js';
import { type QpStatus, UNLIMITED } from '../qp/backend.js';
import { DenseBackend } from '../qp/dense-backend.js';
import { equilibrate } from '../qp/equilibrate.js';
import { relativeKktError } from './kkt-error.js';
import { QpSolver } from '../qp/solver.js';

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

const TOLERANCES = { optimality: 1e-10, stationarity: 1e-10, feasibility: 1e-9 };
const ACCEPTED_ERROR = 1e-7;
/** Negative curvature up to this share of P's diagonal is put down to data printed with few digits. */
const CONVEXITY_SLACK = 1e-4;
const SYMMETRY_SLACK = 1e-8;

/** The last three are labels that published problem sets carry. */
const PROBLEM_KEYS = ['P', 'q', 'A', 'l', 'u', 'name', 'n', 'm'];
const settingsSchema = section(qpSettings);

/** Solves a convex quadratic or linear program. Rejects with an `InputError` if the data do not describe one. */
export async function solveQp(problem: QpProblem, options: QpOptions = {}): Promise<QpResult> {
  checkKeys(options, ['start', ...Object.keys(qpSettings)], 'option', ['options']);
  const { start, ...settings } = options as QpOptions;
  const { solver, backend } = load(problem, validate(settingsSchema, settings, ['options']));
  const { state } = solver;
  if (start?.x)
    state.x.data.set(readVector(start.x, { count: backend.variables, each: 'entry of q' }, ['options', 'start', 'x']));
  if (start?.y)
    state.multipliers.data.set(
      readVector(start.y, { count: backend.rows, each: 'row of A' }, ['options', 'start', 'y']),
    );

  let status = start?.y ? solver.solveWarm(UNLIMITED) : solver.solveCold(UNLIMITED);
  if (status === 'optimal' || status === 'stopped') {
    solver.polish(UNLIMITED);
    status = relativeKktError(state) <= ACCEPTED_ERROR ? 'optimal' : 'stopped';
  }
  state.updateSlope();
  const { objective } = state;
  const [x, y] = [Array.from(state.x.data.subarray(0, backend.variables)), Array.from(state.multipliers.data)];
  const { iterations } = solver;
  if (status === 'unbounded' || status === 'stopped') {
    // A ray downhill means nothing without a feasible point to start from, and can hide that there is none.
    const feasibility = checkFeasibility(solver, backend);
    if (feasibility !== 'optimal') status = feasibility;
  }
  return { status, x, y, objective, iterations };
}

/** Whether any point meets the bounds, whatever the objective does. Overwrites the objective. */
function checkFeasibility(solver: QpSolver, { hessian, gradient }: DenseBackend): QpStatus {
  for (const table of [hessian, gradient, solver.state.x, solver.state.multipliers]) table.data.fill(0);
  return solver.solveCold(UNLIMITED);
}

function load(problem: QpProblem, settings: QpSettings): { solver: QpSolver; backend: DenseBackend } {
  checkKeys(problem as unknown, PROBLEM_KEYS, 'key', []);
  const { P, q, A, l, u } = problem;
  const gradient = readVector(q, undefined, ['q']);
  if (gradient.length === 0) throw new InputError(['q'], 'needs at least one entry');
  const variables = { count: gradient.length, each: 'entry of q' };
  const matrix = readMatrix(A ?? [], undefined, variables, ['A']);
  const rows = { count: matrix.length, each: 'row of A' };
  const backend = new DenseBackend(new Arena(), variables.count, rows.count);
  const solver = new QpSolver(backend, TOLERANCES, settings);
  const { lower, upper } = solver.state;
  if (l) lower.set(readVector(l, rows, ['l'], -Infinity));
  if (u) upper.set(readVector(u, rows, ['u'], Infinity));
  const crossed = lower.findIndex((bound, i) => bound > upper[i]);
  if (crossed >= 0)
    throw new InputError(['l', crossed], `crossed bounds: ${lower[crossed]} is above u[${crossed}], ${upper[crossed]}`);

  backend.gradient.data.set(gradient);
  matrix.forEach((row, i) => backend.matrix.data.set(row, i * backend.stride));
  if (P) loadHessian(backend, readMatrix(P, variables, variables, ['P']));
  backend.findSpans();
  checkConvexity(backend, solver.state.weights);
  equilibrate(backend, lower, upper);
  return { solver, backend };
}

function loadHessian({ hessian, stride }: DenseBackend, P: Float64Array[]): void {
  P.forEach((row, i) =>
    row.forEach((value, j) => {
      const mirrored = P[j][i];
      if (Math.abs(value - mirrored) > SYMMETRY_SLACK * (Math.abs(value) + Math.sqrt(Math.abs(P[i][i] * P[j][j])))) {
        throw new InputError(
          ['P', i, j],
          `is ${value} but P[${j}][${i}] is ${mirrored}; give both triangles of a symmetric matrix`,
        );
      }
      hessian.data[i * stride + j] = (value + mirrored) / 2;
    }),
  );
}

function checkConvexity(backend: DenseBackend, noWeights: Float64Array): void {
  const { hessian, stride, variableScale } = backend;
  const floor = 1e-10 * largestMagnitude(hessian.data) || 1;
  variableScale.forEach((_, j) => (variableScale[j] = 1 / Math.sqrt(Math.max(hessian.data[j * stride + j], floor))));
  if (!backend.factor(noWeights, CONVEXITY_SLACK))
    throw new InputError(['P'], 'is not positive semidefinite, so the problem is not convex');
}
