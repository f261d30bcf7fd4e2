import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { CoupledLimits } from '../../compile/coupled-limits.js';
import type { Table } from '../../kernel/table.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import { UNLIMITED } from '../../qp/backend.js';
import { DenseBackend } from '../../qp/dense-backend.js';
import { QpSolver } from '../../qp/qp-solver.js';

const TOLERANCES = { optimality: 1e-10, stationarity: 1e-9, feasibility: 1e-4 * FEASIBILITY_TOLERANCE };
/** A step aims this share of a limit's terms inside it, so that rounding in large units leaves it met. */
const ROUNDING = 8 * Number.EPSILON;
/** Where the planes conflict, a violation costs this many times the step that it asks for. */
const CONFLICT_PENALTY = 1e4;

/**
 * The shortest step, in scaled inputs, that stays in a box and meets the coupled limits' tangent planes. The earlier
 * planes of a convex limit still bound its set and are kept, which is what finds a corner or the tip of a cone.
 */
export class CuttingPlanes {
  /** Whether the last step could not meet them all, and breaks them least. */
  hasConflict = false;
  private readonly backend: DenseBackend;
  private readonly solver: QpSolver;
  /** For each limit, its first row of the QP and how many it has. The box's rows come before them all. */
  private readonly places: { readonly first: number; readonly count: number }[];
  /** For each row, its bounds on the plane's product with the inputs themselves. */
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;
  private steps = 0;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly limits: CoupledLimits,
    private readonly inputScale: Table,
    private readonly lowest: Float64Array,
    private readonly highest: Float64Array,
  ) {
    const { inputs } = problem.sizes;
    let rows = inputs;
    this.places = limits.shapes.map(({ isLinear, isConvex }) => {
      const count = isConvex && !isLinear ? 2 * inputs : 1;
      return { first: (rows += count) - count, count };
    });
    this.backend = new DenseBackend(problem.arena, inputs, rows);
    this.solver = new QpSolver(this.backend, TOLERANCES);
    [this.lower, this.upper] = [0, 1].map(() => new Float64Array(rows));
  }

  forget(): void {
    this.steps = 0;
    this.hasConflict = false;
    this.lower.fill(-Infinity);
    this.upper.fill(Infinity);
  }

  /** From a node's inputs, at which the limits must have values. Undefined if there is no step. */
  stepFrom(trajectory: Table, node: number): Float64Array | undefined {
    const { backend, solver, inputScale } = this;
    const { inputs } = this.problem.sizes;
    const { bounds, linearPenalty } = solver.state;
    const [matrix, point, start] = [backend.matrix.data, trajectory.data, node * trajectory.stride];
    this.addPlanes(trajectory, node);
    let distance = 0;
    for (let row = 0; row < backend.rows; row++) {
      let value = 0;
      let scale = 0;
      for (let i = 0; i < inputs; i++) {
        value += matrix[row * backend.stride + i] * point[start + i];
        scale += Math.abs(matrix[row * backend.stride + i]) * inputScale.data[i];
      }
      if (!Number.isFinite(value + scale)) return undefined;
      // A plane with no slope says nothing of where to go.
      bounds.lower[row] = scale > 0 ? this.lower[row] - value : -Infinity;
      bounds.upper[row] = scale > 0 ? this.upper[row] - value : Infinity;
      backend.rowScale[row] = scale || 1;
      distance = Math.max(distance, bounds.lower[row] / scale, -bounds.upper[row] / scale);
    }
    if (!(distance > 0)) return undefined;
    backend.findSpans();
    this.hasConflict = !this.solve();
    if (!this.hasConflict) return solver.state.x.data;
    for (let row = inputs; row < backend.rows; row++)
      linearPenalty[row] = (CONFLICT_PENALTY * distance) / backend.rowScale[row];
    const isSolved = this.solve();
    linearPenalty.fill(Infinity);
    return isSolved ? solver.state.x.data : undefined;
  }

  private addPlanes(trajectory: Table, node: number): void {
    const { backend, limits, inputScale, lower, upper } = this;
    const { bounds } = this.problem.limits;
    const [matrix, point, start] = [backend.matrix.data, trajectory.data, node * trajectory.stride];
    const { inputs } = this.problem.sizes;
    for (let i = 0; i < inputs; i++) {
      backend.variableScale[i] = inputScale.data[i];
      backend.hessian.data[i * backend.stride + i] = 1 / inputScale.data[i] ** 2;
      matrix[i * backend.stride + i] = 1;
      lower[i] = this.lowest[i];
      upper[i] = this.highest[i];
    }
    const values = limits.valuesAlong(trajectory, node, node + 1);
    const slopes = limits.slopesAt(trajectory, node);
    for (let n = 0, entry = 0; n < this.places.length; n++) {
      const row = this.places[n].first + (this.steps % this.places[n].count);
      const value = values.data[node * values.stride + n];
      const place = limits.placeOf(node, n);
      let offset = -value;
      let size = Math.abs(value);
      for (; limits.pattern[entry]?.row === n; entry++) {
        const { column } = limits.pattern[entry];
        const slope = (matrix[row * backend.stride + column] = slopes.data[node * slopes.stride + entry] || 0);
        offset += slope * point[start + column];
        size += Math.abs(slope * point[start + column]);
      }
      const margin = Math.min(ROUNDING * size, (bounds.upper[place] - bounds.lower[place]) / 2);
      const hasValue = Number.isFinite(offset);
      lower[row] = hasValue ? bounds.lower[place] + offset + margin : -Infinity;
      upper[row] = hasValue ? bounds.upper[place] + offset - margin : Infinity;
    }
    this.steps++;
  }

  private solve(): boolean {
    const { solver } = this;
    solver.state.moveToOrigin();
    solver.state.multipliers.data.fill(0);
    return solver.solveWarm(UNLIMITED) === 'optimal';
  }
}
