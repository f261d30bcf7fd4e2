import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import { UNLIMITED } from '../../qp/backend.js';
import { DenseBackend } from '../../qp/dense-backend.js';
import { QpSolver } from '../../qp/qp-solver.js';

const TOLERANCES = { optimality: 1e-10, stationarity: 1e-9, feasibility: 1e-4 * FEASIBILITY_TOLERANCE };

/**
 * Moves a node's inputs to the nearest that its limits allow: (5.6) of Tenny, Wright and Rawlings. Bounds and rate
 * limits only need clipping. Limits that couple inputs need a small QP, which runs only when one of them is broken.
 */
export class InputProjection {
  private readonly coupling: Coupling | undefined;

  constructor(
    private readonly problem: CompiledProblem,
    inputScale: Float64Array,
    /** It begins with the inputs before the first node, and is read each time. */
    private readonly lastInput: Float64Array,
  ) {
    const coupled = problem.rows.flatMap(({ limit }, row) => (limit?.kind === 'coupled' ? [row] : []));
    this.coupling = coupled.length > 0 ? new Coupling(problem, coupled, inputScale) : undefined;
  }

  project(trajectory: Table, node: number): void {
    this.clip(trajectory, node);
    if (!this.coupling?.isBroken(trajectory, node)) return;
    this.projectJointly(this.coupling, trajectory, node);
    // The QP meets its bounds to a tolerance, and bounds and rate limits are to hold exactly.
    this.clip(trajectory, node);
  }

  private previous({ data, stride }: Table, node: number, input: number): number {
    return node === 0 ? this.lastInput[input] : data[(node - 1) * stride + input];
  }

  private clip(trajectory: Table, node: number): void {
    const { limits, sizes } = this.problem;
    const { data, stride } = trajectory;
    for (let i = 0; i < sizes.inputs; i++)
      data[node * stride + i] = limits.clip(node, i, data[node * stride + i], this.previous(trajectory, node, i));
  }

  private projectJointly(coupling: Coupling, trajectory: Table, node: number): void {
    const { limits, sizes } = this.problem;
    const { lower, upper } = coupling.solver.state.bounds;
    for (let i = 0; i < sizes.inputs; i++) {
      const [value, previous] = [trajectory.data[node * trajectory.stride + i], this.previous(trajectory, node, i)];
      lower[i] = limits.clip(node, i, -Infinity, previous) - value;
      upper[i] = limits.clip(node, i, Infinity, previous) - value;
    }
    coupling.resolve(trajectory, node);
  }
}

/** The projection QP. Its rows are the inputs themselves, then the limits that couple them. */
class Coupling {
  readonly solver: QpSolver;
  private readonly backend: DenseBackend;
  private readonly costs: Table;
  private readonly values: Table;
  private readonly gradients: Table;
  private readonly slopes: Table;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly coupled: readonly number[],
    private readonly inputScale: Float64Array,
  ) {
    const { arena, sizes, rowStride, rowPattern } = problem;
    this.backend = new DenseBackend(arena, sizes.inputs, sizes.inputs + coupled.length);
    this.solver = new QpSolver(this.backend, TOLERANCES);
    this.costs = arena.table(sizes.horizon, 1);
    this.values = arena.table(sizes.horizon, rowStride);
    this.gradients = arena.table(sizes.horizon, sizes.width);
    this.slopes = arena.table(sizes.horizon, rowPattern.length);
  }

  /** Also sets the coupled rows' bounds for `resolve`. */
  isBroken(trajectory: Table, node: number): boolean {
    const { sizes, limits, stage } = this.problem;
    const { lower, upper } = this.solver.state.bounds;
    stage.evaluate(node, node + 1, trajectory, this.costs, this.values);
    let worst = 0;
    for (let n = 0; n < this.coupled.length; n++) {
      const index = node * this.values.stride + this.coupled[n];
      lower[sizes.inputs + n] = limits.bounds.lower[index] - this.values.data[index];
      upper[sizes.inputs + n] = limits.bounds.upper[index] - this.values.data[index];
      worst = Math.max(worst, lower[sizes.inputs + n], -upper[sizes.inputs + n]);
    }
    return worst > 10 * TOLERANCES.feasibility && worst < Infinity;
  }

  /** Applies the smallest change in scaled inputs that meets the bounds, if there is one. */
  resolve(trajectory: Table, node: number): void {
    const { backend, solver, inputScale, slopes } = this;
    const { sizes, stage, rowPattern } = this.problem;
    stage.differentiate(node, node + 1, trajectory, this.gradients, slopes);
    backend.rowScale.fill(0);
    for (let i = 0; i < sizes.inputs; i++) {
      backend.variableScale[i] = backend.rowScale[i] = inputScale[i];
      backend.hessian.data[i * backend.stride + i] = 1 / inputScale[i] ** 2;
      backend.matrix.data[i * backend.stride + i] = 1;
    }
    for (let e = 0; e < rowPattern.length; e++) {
      const { row, column } = rowPattern[e];
      const place = sizes.inputs + this.coupled.indexOf(row);
      if (place < sizes.inputs || column >= sizes.inputs) continue;
      backend.matrix.data[place * backend.stride + column] = slopes.data[node * slopes.stride + e];
      backend.rowScale[place] +=
        Math.abs(slopes.data[node * slopes.stride + e]) * inputScale[column] + Number.MIN_VALUE;
    }
    backend.findSpans();
    solver.state.moveToOrigin();
    solver.state.multipliers.data.fill(0);
    if (solver.solveWarm(UNLIMITED) !== 'optimal') return;
    for (let i = 0; i < sizes.inputs; i++) trajectory.data[node * trajectory.stride + i] += solver.state.x.data[i];
  }
}
