import type { CompiledProblem, Linearisation } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import { UNLIMITED } from '../../qp/backend.js';
import { DenseBackend } from '../../qp/dense-backend.js';
import { QpSolver } from '../../qp/qp-solver.js';
import type { Costates } from './costates.js';

const TOLERANCES = { optimality: 1e-8, stationarity: 1e-7, feasibility: 1e-2 * FEASIBILITY_TOLERANCE };
/** The curvature that is added to each input, as a share of what its slopes are worth over its size. */
const PROXIMITY = 0.02;

/**
 * What the continuous inputs of one node should do when the discrete ones differ from a solved plan's, as a battery
 * covers a pump that is on. It minimises the node's Hamiltonian, l(x, u) + lambda' f(x, u), at that plan's state and
 * within the rows on the inputs. The QP's rows are the steps in the inputs, and then those rows.
 */
export class BestResponse {
  private readonly backend: DenseBackend;
  private readonly solver: QpSolver;
  private readonly rows: number[];
  private readonly about: Plan;
  private readonly derivatives: Linearisation;
  private readonly hessians: Table;
  private readonly isDiscrete: boolean[];
  /** By node and by the values of the discrete inputs. */
  private readonly known = new Map<string, Float64Array | undefined>();

  constructor(
    private readonly problem: CompiledProblem,
    private readonly costates: Costates,
  ) {
    const { arena, sizes, rowPattern, ocp } = problem;
    const { horizon, inputs, width } = sizes;
    this.rows = problem.rows.flatMap(({ limit, isSlot }, row) =>
      isSlot || costates.isOnStates[row] || (limit && limit.kind !== 'coupled') ? [] : row,
    );
    this.backend = new DenseBackend(arena, inputs, inputs + this.rows.length);
    this.solver = new QpSolver(this.backend, TOLERANCES);
    this.about = problem.createPlan();
    this.derivatives = {
      gradient: arena.table(horizon + 1, width),
      rowSlopes: arena.table(horizon + 1, rowPattern.length),
    };
    this.hessians = arena.table(horizon + 1, width * width);
    this.isDiscrete = ocp.inputs.map((_, i) => ocp.discrete.some(({ index }) => index === i));
  }

  linearise(trajectory: Table): void {
    const { problem, about } = this;
    about.trajectory.data.set(trajectory.data);
    problem.evaluate(about);
    problem.differentiate(trajectory, this.derivatives.gradient, this.derivatives.rowSlopes);
    this.hessians.data.fill(0);
    problem.addGaussNewton(trajectory, this.hessians);
    this.known.clear();
  }

  /** All the inputs, with the discrete ones as in `option`. The costates count `factor` times. Undefined if there is nothing to respond to, or no way to. */
  to(node: number, option: Float64Array, factor: number): Float64Array | undefined {
    const key = `${node} ${factor} ${option.filter((_, i) => this.isDiscrete[i]).join()}`;
    if (!this.known.has(key)) this.known.set(key, this.solve(node, option, factor));
    return this.known.get(key);
  }

  private solve(node: number, option: Float64Array, factor: number): Float64Array | undefined {
    const { state } = this.solver;
    const { data, stride } = this.about.trajectory;
    const planned = data.slice(node * stride, node * stride + option.length);
    if (!this.pose(node, option, planned, factor)) return undefined;
    state.multipliers.data.fill(0);
    state.moveToOrigin();
    if (this.solver.solveCold(UNLIMITED) !== 'optimal') return undefined;
    this.solver.polish(UNLIMITED);
    return planned.map((value, i) => (this.isDiscrete[i] ? option[i] : value + state.x.data[i]));
  }

  /** Returns whether the continuous inputs have anything to respond to. */
  private pose(node: number, option: Float64Array, planned: Float64Array, factor: number): boolean {
    const { problem, backend, rows, about, isDiscrete, derivatives } = this;
    const { limits, sizes, rowStride, rowPattern } = problem;
    const { inputs, width } = sizes;
    const { bounds, linearPenalty, quadraticPenalty } = this.solver.state;
    const [matrix, hessian, scale] = [backend.matrix.data.fill(0), backend.hessian.data, problem.inputSizes(about)];
    let worth = 0;
    for (let i = 0; i < inputs; i++) {
      const [own, later] = [derivatives.gradient, this.costates.inputSlopes].map(({ data }) => data[node * width + i]);
      backend.gradient.data[i] = own + factor * later;
      worth = Math.max(worth, (Math.abs(own) + Math.abs(later)) * scale[i]);
      for (let j = 0; j < inputs; j++)
        hessian[i * backend.stride + j] = this.hessians.data[(node * width + i) * width + j];
      matrix[i * backend.stride + i] = 1;
      bounds.lower[i] = (isDiscrete[i] ? option[i] : limits.inputBounds.lower[node * inputs + i]) - planned[i];
      bounds.upper[i] = (isDiscrete[i] ? option[i] : limits.inputBounds.upper[node * inputs + i]) - planned[i];
    }
    rowPattern.forEach(({ row, column }, entry) => {
      if (column < inputs && rows.includes(row))
        matrix[(inputs + rows.indexOf(row)) * backend.stride + column] =
          derivatives.rowSlopes.data[node * derivatives.rowSlopes.stride + entry];
    });
    const isMoved = (i: number): boolean => isDiscrete[i] && option[i] !== planned[i];
    const links = (entries: Float64Array, row: number, isWanted: (i: number) => boolean): boolean =>
      isDiscrete.some((_, i) => isWanted(i) && entries[row * backend.stride + i] !== 0);
    let isCoupled = isDiscrete.some((_, i) => isMoved(i) && links(hessian, i, (j) => !isDiscrete[j]));
    rows.forEach((row, n) => {
      const [index, place] = [node * rowStride + row, inputs + n];
      bounds.lower[place] = limits.bounds.lower[index] - about.rows.data[index];
      bounds.upper[place] = limits.bounds.upper[index] - about.rows.data[index];
      linearPenalty[place] = problem.rows[row].soft ? limits.linearPenalty[index] : Infinity;
      quadraticPenalty[place] = limits.quadraticPenalty[index];
      isCoupled ||= links(matrix, place, isMoved) && links(matrix, place, (i) => !isDiscrete[i]);
    });
    if (!isCoupled && factor === 1) return false;
    for (let i = 0; i < inputs; i++) {
      hessian[i * (backend.stride + 1)] =
        Math.max(hessian[i * (backend.stride + 1)], 0) + (PROXIMITY * (worth || 1)) / scale[i] ** 2;
      backend.variableScale[i] = hessian[i * (backend.stride + 1)] ** -0.5;
    }
    for (let place = 0; place < backend.rows; place++) {
      backend.rowScale[place] = 0;
      for (let i = 0; i < inputs; i++)
        backend.rowScale[place] += Math.abs(matrix[place * backend.stride + i]) * backend.variableScale[i];
      backend.rowScale[place] ||= 1;
    }
    backend.findSpans();
    return backend.rowScale.every(Number.isFinite);
  }
}
