import { Bounds } from '../kernel/bounds.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import type { QpBackend } from './backend.js';

export interface Tolerances {
  /** For the duality gap, relative to the problem's size. */
  readonly optimality: number;
  /** For the gradient, likewise. The error that it leaves in the objective is its square. */
  readonly stationarity: number;
  /** For a row, in its own units. Rounding error in its value is allowed on top. */
  readonly feasibility: number;
}

/** The relative error of a row's value, which is a sum of many terms. */
const ROUNDING = 100 * Number.EPSILON;

/** One QP's bounds and penalties, and the point that the methods share and improve. */
export class QpState extends Compiled {
  static override compiledAs = 'QpState';
  readonly bounds: Bounds;
  /** A violation v of a row costs linearPenalty * v + quadraticPenalty * v^2. An infinite linear penalty makes it hard. */
  readonly linearPenalties: Table;
  private readonly quadraticPenalties: Table;
  /** The scale of the objective that this QP is a model of, if any. Errors well below it do not matter. */
  costScale = 0;

  readonly x: Table;
  /** Ax */
  readonly values: Table;
  /** Positive at an upper bound and negative at a lower one. Zero for rows that are not active. */
  readonly multipliers: Table;
  /** Hx + g */
  readonly slope: Table;
  /** x'Hx/2 + g'x, as of the last `updateSlope`. */
  objective = 0;
  /** x'Hx/2, and the scale of the objective's terms, likewise. */
  curvedPart = 0;
  magnitude = 0;

  private readonly rowTolerances: Table;

  /** Work space for the methods. `rowGradient` is the derivative of the barrier or penalty terms by each row. */
  readonly step: Table;
  readonly stepValues: Table;
  readonly rowGradient: Table;
  readonly weights: Table;

  constructor(
    readonly backend: QpBackend,
    readonly tolerances: Tolerances,
  ) {
    super(backend.arena);
    this.bounds = new Bounds(backend.arena, backend.rows);
    this.linearPenalties = backend.createRowVector();
    this.linearPenalty.fill(Infinity);
    this.quadraticPenalties = backend.createRowVector();
    this.rowTolerances = backend.createRowVector();
    this.weights = backend.createRowVector();
    this.x = backend.createVector();
    this.slope = backend.createVector();
    this.step = backend.createVector();
    this.values = backend.createRowVector();
    this.multipliers = backend.createRowVector();
    this.stepValues = backend.createRowVector();
    this.rowGradient = backend.createRowVector();
  }

  get linearPenalty(): Float64Array {
    return this.linearPenalties.data;
  }

  get quadraticPenalty(): Float64Array {
    return this.quadraticPenalties.data;
  }

  /** How far a row may miss its bound, for the rows that it was last measured for. */
  get rowTolerance(): Float64Array {
    return this.rowTolerances.data;
  }

  /** The square of the problem's size in scaled units. */
  get scale(): number {
    return this.costScale + this.magnitude;
  }

  /** Moves to zero, where the values and the slope need no products. */
  moveToOrigin(): void {
    this.x.data.fill(0);
    this.values.data.fill(0);
    this.slope.data.set(this.backend.gradient.data);
    this.objective = this.curvedPart = this.magnitude = 0;
  }

  updateValues(): void {
    this.backend.multiplyRows(this.x, this.values, false);
  }

  updateSlope(): void {
    const { x, slope, backend } = this;
    const { vectors } = backend.arena;
    backend.multiplyHessian(x, slope);
    const curved = vectors.dot(x, slope) / 2;
    const linear = vectors.dot(x, backend.gradient);
    vectors.add(slope, backend.gradient);
    this.curvedPart = curved;
    this.objective = curved + linear;
    this.magnitude = Math.max(Math.abs(curved), Math.abs(linear));
  }

  /** In place of `updateSlope`, at an optimum. There Hx + g + A'y = 0, so x'Hx = -g'x - y'Ax. */
  inferObjective(): void {
    const { vectors } = this.backend.arena;
    const linear = vectors.dot(this.x, this.backend.gradient);
    this.curvedPart = -(linear + vectors.dot(this.multipliers, this.values)) / 2;
    this.objective = this.curvedPart + linear;
  }

  /** Leaves Hx + g + A' * rowGradient in `step`. */
  gatherGradient(rowGradient: Table): Table {
    this.step.data.set(this.slope.data);
    this.backend.addRowsTransposed(rowGradient, this.step);
    return this.step;
  }

  /** How far the multipliers are from balancing the slope, in scaled units. */
  stationarity(): number {
    return this.backend.gradientSize(this.gatherGradient(this.multipliers));
  }

  /** That over what may be left in a problem of this size. The further the point has had to go, the less may. */
  stationarityError(size: number): number {
    const travel = Math.max(size, this.backend.stepSize(this.x), Number.MIN_VALUE);
    const error = this.stationarity();
    return error === 0 ? 0 : error / ((this.tolerances.stationarity * size * size) / travel);
  }

  /** Leaves in `step` the Newton step for `rowGradient`, and its effect on the rows in `stepValues`. */
  solveNewtonEquations(onlyWeighted: boolean = false): void {
    this.backend.solve(this.gatherGradient(this.rowGradient));
    this.backend.multiplyRows(this.step, this.stepValues, onlyWeighted);
  }

  /** Sets `rowTolerance` for some rows: little in their own units, and little against the size of the problem. */
  measureTolerances(rows: Int32Array, count: Integer): void {
    const { optimality, feasibility } = this.tolerances;
    const { rowTolerance } = this;
    const { rowScale } = this.backend;
    const values = this.values.data;
    const root = Math.sqrt(this.scale);
    for (let n = 0; n < count; n++) {
      const size = root * rowScale[rows[n]];
      rowTolerance[rows[n]] =
        (size > 0 ? Math.min(feasibility, optimality * size) : feasibility) +
        ROUNDING * (Math.abs(values[rows[n]]) + size);
    }
  }
}
