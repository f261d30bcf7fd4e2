import { InputError } from '../input-error.js';
import { Arena } from '../kernel/arena.js';
import { type QpStatus, UNLIMITED } from '../qp/backend.js';
import { DenseBackend } from '../qp/dense-backend.js';
import { equilibrate } from '../qp/equilibrate.js';
import { type QpSettings, QpSolver } from '../qp/qp-solver.js';
import { readMatrix, readVector } from '../scenario/matrix-input.js';
import { relativeKktError } from './kkt-error.js';
import type { QpOptions, QpProblem, QpResult } from './qp-types.js';

const TOLERANCES = { optimality: 1e-10, stationarity: 1e-10, feasibility: 1e-9 };
const ACCEPTED_ERROR = 1e-7;
/** Negative curvature up to this share of P's diagonal is put down to data printed with few digits. */
const CONVEXITY_SLACK = 1e-4;
const SYMMETRY_SLACK = 1e-8;

/** The memory and the kernels for dense QPs of one shape. */
export class QpWorkspace {
  private readonly backend: DenseBackend;
  readonly solver: QpSolver;

  constructor(
    readonly variables: number,
    readonly rows: number,
    settings: QpSettings,
  ) {
    this.backend = new DenseBackend(new Arena(), variables, rows);
    this.solver = new QpSolver(this.backend, TOLERANCES, settings);
  }

  /** Without `hasNewMatrices`, P and A are those of the last call. */
  load({ P, q, A, l, u }: QpProblem, hasNewMatrices: boolean): void {
    const { backend } = this;
    const { lower, upper } = this.solver.state.bounds;
    const [variables, rows] = [
      { count: this.variables, each: 'entry of q' },
      { count: this.rows, each: 'row of A' },
    ];
    backend.gradient.data.set(readVector(q, variables, ['q']));
    if (l) lower.set(readVector(l, rows, ['l'], -Infinity));
    else lower.fill(-Infinity);
    if (u) upper.set(readVector(u, rows, ['u'], Infinity));
    else upper.fill(Infinity);
    for (let i = 0; i < lower.length; i++)
      if (lower[i] > upper[i])
        throw new InputError(['l', i], `crossed bounds: ${lower[i]} is above u[${i}], ${upper[i]}`);
    if (hasNewMatrices) {
      readMatrix(A ?? [], rows, variables, ['A'], backend.matrix);
      if (P) readMatrix(P, variables, variables, ['P'], backend.hessian);
      else backend.hessian.data.fill(0);
      this.symmetrise();
      backend.findSpans();
      this.checkConvexity();
    }
    equilibrate(backend, lower, upper, hasNewMatrices);
  }

  solve(start: QpOptions['start']): QpResult {
    const { solver, backend } = this;
    const { state } = solver;
    state.x.data.fill(0);
    state.multipliers.data.fill(0);
    if (start?.x)
      state.x.data.set(readVector(start.x, { count: this.variables, each: 'entry of q' }, ['options', 'start', 'x']));
    if (start?.y)
      state.multipliers.data.set(
        readVector(start.y, { count: this.rows, each: 'row of A' }, ['options', 'start', 'y']),
      );
    state.updateValues();
    state.updateSlope();
    let status = this.confirm(solver.solveWarm(UNLIMITED));
    const [x, y] = [toArray(state.x.data, backend.variables), toArray(state.multipliers.data, backend.rows)];
    const [{ objective }, { iterations }] = [state, solver];
    if (status === 'unbounded' || status === 'stopped') {
      // A ray downhill means nothing without a feasible point to start from, and can hide that there is none.
      const feasibility = this.checkFeasibility();
      if (feasibility !== 'optimal') status = feasibility;
    }
    return { status, x, y, objective, iterations };
  }

  /** Calls it optimal exactly if the data as given bear that out. */
  private confirm(status: QpStatus): QpStatus {
    const { solver } = this;
    if (status === 'infeasible' || status === 'unbounded') {
      solver.state.updateSlope();
      return status;
    }
    const wasGuessed = solver.isOnActiveSet;
    solver.polish(UNLIMITED);
    if (relativeKktError(solver.state) <= ACCEPTED_ERROR) return 'optimal';
    if (!wasGuessed) return 'stopped';
    solver.state.x.data.fill(0);
    solver.state.multipliers.data.fill(0);
    return this.confirm(solver.solveCold(UNLIMITED));
  }

  /** Whether any point meets the bounds, whatever the objective does. */
  private checkFeasibility(): QpStatus {
    const { solver } = this;
    const { hessian, gradient } = this.backend;
    const kept = hessian.data.slice();
    for (const table of [hessian, gradient, solver.state.x, solver.state.multipliers]) table.data.fill(0);
    const status = solver.solveCold(UNLIMITED);
    hessian.data.set(kept);
    return status;
  }

  private symmetrise(): void {
    const { data, stride } = this.backend.hessian;
    for (let i = 0; i < this.variables; i++) {
      for (let j = i + 1; j < this.variables; j++) {
        const value = data[i * stride + j];
        const mirrored = data[j * stride + i];
        if (value === mirrored) continue;
        if (
          Math.abs(value - mirrored) >
          SYMMETRY_SLACK * (Math.abs(value) + Math.sqrt(Math.abs(data[i * stride + i] * data[j * stride + j])))
        )
          throw new InputError(
            ['P', i, j],
            `is ${value} but P[${j}][${i}] is ${mirrored}; give both triangles of a symmetric matrix`,
          );
        data[i * stride + j] = data[j * stride + i] = (value + mirrored) / 2;
      }
    }
  }

  private checkConvexity(): void {
    const { backend, variables } = this;
    const { data, stride } = backend.hessian;
    let largest = 0;
    for (let j = 0; j < variables; j++) largest = Math.max(largest, Math.abs(data[j * stride + j]));
    const floor = 1e-10 * largest || Number.EPSILON ** 4;
    for (let j = 0; j < variables; j++) backend.variableScale[j] = 1 / Math.sqrt(Math.max(data[j * stride + j], floor));
    const { weights } = this.solver.state;
    weights.data.fill(0);
    if (!backend.factor(weights, CONVEXITY_SLACK))
      throw new InputError(['P'], 'is not positive semidefinite, so the problem is not convex');
  }
}

function toArray(values: Float64Array, length: number): number[] {
  const list = [];
  for (let i = 0; i < length; i++) list.push(values[i]);
  return list;
}
