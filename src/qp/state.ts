import type { Table } from '../kernel/arena.js';
import { Bounds } from '../kernel/bounds.js';
import type { QpBackend } from './backend.js';

export interface Tolerances {
  /** For the duality gap, relative to the problem's size. */
  readonly optimality: number;
  /** For the gradient, likewise. The error that it leaves in the objective is its square. */
  readonly stationarity: number;
  /** For a row, in its own units. Rounding error in its value is allowed on top. */
  readonly feasibility: number;
}

const ROUNDING = 100 * Number.EPSILON;

/** One QP's bounds and prices, and the point that the methods share and improve. */
export class QpState {
  readonly bounds: Bounds;
  /** A violation v of a row costs linearPrice * v + quadraticPrice * v^2. An infinite linear price makes it hard. */
  readonly linearPrices: Table;
  readonly quadraticPrice: Float64Array;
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
  /** The scale of the objective's terms, likewise. */
  magnitude = 0;

  /** Work space for the methods. */
  readonly step: Table;
  readonly stepValues: Table;
  readonly forces: Table;
  readonly weights: Table;

  constructor(
    readonly backend: QpBackend,
    readonly tolerances: Tolerances,
  ) {
    this.bounds = new Bounds(backend.arena, backend.rows);
    this.linearPrices = backend.createRowVector();
    this.linearPrice.fill(Infinity);
    this.quadraticPrice = new Float64Array(backend.rows);
    this.weights = backend.createRowVector();
    this.x = backend.createVector();
    this.slope = backend.createVector();
    this.step = backend.createVector();
    this.values = backend.createRowVector();
    this.multipliers = backend.createRowVector();
    this.stepValues = backend.createRowVector();
    this.forces = backend.createRowVector();
  }

  get linearPrice(): Float64Array {
    return this.linearPrices.data;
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
    this.objective = this.magnitude = 0;
  }

  updateValues(): void {
    this.backend.multiplyRows(this.x, this.values);
  }

  updateSlope(): void {
    const { x, slope, backend } = this;
    const { vectors } = backend.arena;
    backend.multiplyHessian(x, slope);
    const curved = vectors.dot(x, slope)[0] / 2;
    const linear = vectors.dot(x, backend.gradient)[0];
    vectors.add(slope, backend.gradient);
    this.objective = curved + linear;
    this.magnitude = Math.max(Math.abs(curved), Math.abs(linear));
  }

  /** Leaves Hx + g + A' * forces in `step`. */
  gatherGradient(forces: Table): Table {
    this.step.data.set(this.slope.data);
    this.backend.addRowsTransposed(forces, this.step);
    return this.step;
  }

  /** How far the multipliers are from balancing the slope, in scaled units. */
  stationarity(): number {
    return this.backend.gradientSize(this.gatherGradient(this.multipliers));
  }

  /** The gradient that may be left, for a problem of this size. The further the point has had to go, the less. */
  stationarityTolerance(size: number): number {
    return (
      (this.tolerances.stationarity * size * size) / Math.max(size, this.backend.stepSize(this.x), Number.MIN_VALUE)
    );
  }

  /** Leaves in `step` the factored system's answer to `forces`, and its effect on the rows in `stepValues`. */
  respondToForces(): void {
    this.backend.solve(this.gatherGradient(this.forces));
    this.backend.multiplyRows(this.step, this.stepValues);
  }

  /** How far a row may miss its bound: little in its own units, and little against the size of the problem. */
  slackTolerance(row: number): number {
    const { optimality, feasibility } = this.tolerances;
    const size = Math.sqrt(this.scale) * this.backend.rowScale[row];
    return (
      Math.min(feasibility, optimality * size || feasibility) + ROUNDING * (Math.abs(this.values.data[row]) + size)
    );
  }
}
