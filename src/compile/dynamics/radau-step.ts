import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { LuFactors } from '../../kernel/lu.js';
import type { Table } from '../../kernel/table.js';
import { copyRange, largestMagnitude } from '../../kernel/vectors.js';
import type { VectorField } from './vector-field.js';

const ROOT_6 = Math.sqrt(6);
const TIMES = [(4 - ROOT_6) / 10, (4 + ROOT_6) / 10, 1];
const TABLEAU = [
  [(88 - 7 * ROOT_6) / 360, (296 - 169 * ROOT_6) / 1800, (-2 + 3 * ROOT_6) / 225],
  [(296 + 169 * ROOT_6) / 1800, (88 + 7 * ROOT_6) / 360, (-2 - 3 * ROOT_6) / 225],
  [(16 - ROOT_6) / 36, (16 + ROOT_6) / 36, 1 / 9],
];
export const STAGES = 3;

/** Enough to halve a wild first correction back into the model's domain, and then to converge. */
const MAX_NEWTON_ITERATIONS = 60;
/** Near rounding, since the solver differentiates the stage equations as if they held exactly. */
const CONVERGED = 1e-13;
const ROUNDING = 1e-14;
/** A correction this small that has stopped shrinking is rounding error. */
const NOISE = 1e-9;
/** The iteration matrix is kept while corrections shrink at least this fast. */
const GOOD_CONTRACTION = 0.05;
/** A state near zero is judged against this share of the largest, as its rounding would be. */
const LEAST_SIZE = 1e-4;

/**
 * The stage equations of the three-stage Radau IIA method (order 5, L-stable): X_i = x + h * sum_j a_ij f(X_j), where the
 * last stage is the new state. It keeps the points and the factors of each step of one interval, for the derivatives.
 */
export class RadauStep extends Compiled {
  static override compiledAs = 'RadauStep';
  /** `[inputs; states]` at the start of the interval, and then at each stage of each step. */
  readonly points: Table;
  /** h * a_ij */
  readonly weights: Table;
  /** I - h * a_ij * df/dx(X_j), for each step. */
  readonly iteration: LuFactors;
  /** h * sum_j a_ij df/du, with a row for each input. */
  readonly inputForcing: Table;
  /** A right-hand side of `iteration`, and then its solution. */
  readonly stacked: Table;
  /** The row of `points` at which the chosen step starts. */
  start: Integer = 0;
  private node: Integer = 0;
  private time = 0;
  /** From the start of a step to each stage. */
  private readonly delays: Table;
  private readonly inputs: Integer;

  constructor(
    arena: Arena,
    private readonly field: VectorField,
    private readonly steps: Integer,
    /** So many intervals are kept at once. */
    slots: number = 1,
  ) {
    super(arena);
    const unknowns = STAGES * field.states;
    this.inputs = field.size - field.states;
    this.points = arena.table(slots * (1 + steps * STAGES), field.size);
    this.weights = arena.table(STAGES, STAGES);
    this.delays = arena.vector(STAGES);
    this.iteration = new LuFactors(arena, unknowns, slots * steps);
    this.inputForcing = arena.table(this.inputs, unknowns);
    this.stacked = arena.vector(unknowns);
  }

  /** No stage is later than the share `stepEnd` of a step. */
  setLength(h: number, stepEnd: number): void {
    this.weights.data.set(TABLEAU.flat().map((entry) => h * entry));
    this.delays.data.set(TIMES.map((at) => Math.min(at, stepEnd) * h));
  }

  /** The step begins at `time`, and has the parameters of `node`. */
  choose(node: Integer, step: Integer, time: number, slot: Integer = 0): void {
    this.node = node;
    this.time = time;
    this.start = slot * (1 + this.steps * STAGES) + step * STAGES;
    this.iteration.chosen = slot * this.steps + step;
  }

  moveFieldTo(stage: Integer): void {
    const { data, stride } = this.points;
    this.field.moveTo(this.time + this.delays.data[stage], data, (this.start + 1 + stage) * stride);
  }

  /** By Newton's method. The last stage's states are NaN if it fails. @compiled */
  solve(): void {
    const { data, stride } = this.points;
    for (let i = 1; i <= STAGES; i++) copyRange(data, (this.start + i) * stride, data, this.start * stride, stride);
    if (this.iterate()) return;
    for (let r = 0; r < this.field.states; r++) data[this.placeOf(STAGES - 1, r)] = NaN;
  }

  /** From the stages and the factors that the step has, for a start that is near its last. Returns false unless that converges fast. */
  solveAgain(): boolean {
    for (let limit = GOOD_CONTRACTION, isFirst = true; this.computeDefect(); isFirst = false) {
      this.iteration.solve(this.stacked.data);
      const size = this.applyCorrection();
      // Factors that do not suit the point can make any correction look small, until one has been seen to contract.
      if (size <= CONVERGED && (isFirst || size <= limit)) return !isFirst;
      if (!(size <= limit)) return false;
      limit = Math.max(GOOD_CONTRACTION * size, ROUNDING);
    }
    return false;
  }

  /** At the present stages. Returns false if the matrix is singular. */
  factor(): boolean {
    const { inputs, field, iteration } = this;
    const { states, size } = field;
    const [matrix, jacobian, forcing] = [iteration.matrices.data, field.jacobian.data, this.inputForcing.data];
    forcing.fill(0);
    for (let j = 0; j < STAGES; j++) {
      this.moveFieldTo(j);
      field.differentiate(this.node);
      for (let i = 0; i < STAGES; i++) {
        const weight = this.weights.data[i * STAGES + j];
        for (let r = 0; r < states; r++) {
          const block = iteration.rowStart(i * states + r) + j * states;
          for (let c = 0; c < inputs; c++) forcing[(c * STAGES + i) * states + r] += weight * jacobian[r * size + c];
          for (let c = 0; c < states; c++) matrix[block + c] = -weight * jacobian[r * size + inputs + c];
        }
      }
    }
    for (let row = 0; row < iteration.size; row++) matrix[iteration.rowStart(row) + row] += 1;
    return iteration.factor();
  }

  /** Of a state in `points`. Stage -1 is the step's start. */
  private placeOf(stage: Integer, state: Integer): Integer {
    return (this.start + 1 + stage) * this.points.stride + this.inputs + state;
  }

  private iterate(): boolean {
    let lastSize = Infinity;
    let isStale = true;
    for (let iteration = 0; iteration < MAX_NEWTON_ITERATIONS; iteration++) {
      if (!this.computeDefect()) {
        if (iteration === 0) return false;
        this.retreatTowardsStart();
        isStale = true;
        continue;
      }
      if (isStale && !this.factor()) return false;
      this.iteration.solve(this.stacked.data);
      const size = this.applyCorrection();
      if (size <= CONVERGED || (size <= NOISE && size >= lastSize)) return true;
      isStale = size > GOOD_CONTRACTION * lastSize || size > GOOD_CONTRACTION;
      lastSize = size;
    }
    return false;
  }

  /** How far each stage is from its equation, into `stacked`. Returns false outside the model's domain. */
  private computeDefect(): boolean {
    const { field } = this;
    const [states, points, defect] = [field.states, this.points.data, this.stacked.data];
    for (let i = 0; i < STAGES; i++)
      for (let r = 0; r < states; r++)
        defect[i * states + r] = points[this.placeOf(-1, r)] - points[this.placeOf(i, r)];
    for (let j = 0; j < STAGES; j++) {
      this.moveFieldTo(j);
      field.evaluate(this.node);
      for (let i = 0; i < STAGES; i++)
        for (let r = 0; r < states; r++)
          defect[i * states + r] += this.weights.data[i * STAGES + j] * field.value.data[r];
    }
    return largestMagnitude(defect) < Infinity;
  }

  private retreatTowardsStart(): void {
    const { data } = this.points;
    for (let i = 0; i < STAGES; i++)
      for (let r = 0; r < this.field.states; r++)
        data[this.placeOf(i, r)] = (data[this.placeOf(i, r)] + data[this.placeOf(-1, r)]) / 2;
  }

  /** Returns the correction's relative size. */
  private applyCorrection(): number {
    const [states, points, correction] = [this.field.states, this.points.data, this.stacked.data];
    const end = this.placeOf(STAGES - 1, 0);
    const floor = Math.max(Number.MIN_VALUE, LEAST_SIZE * largestMagnitude(points, end, end + states));
    let size = 0;
    for (let i = 0; i < STAGES; i++) {
      for (let r = 0; r < states; r++) {
        points[this.placeOf(i, r)] += correction[i * states + r];
        const scale = Math.abs(points[this.placeOf(i, r)]) + Math.abs(points[this.placeOf(-1, r)]) + floor;
        size = Math.max(size, Math.abs(correction[i * states + r]) / scale);
      }
    }
    return size;
  }
}
