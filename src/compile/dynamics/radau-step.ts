import { LuFactors } from '../../kernel/lu.js';
import { dot, identity } from '../../kernel/vectors.js';
import type { VectorField } from './vector-field.js';

const ROOT_6 = Math.sqrt(6);
const TIMES = [(4 - ROOT_6) / 10, (4 + ROOT_6) / 10, 1];
const TABLEAU = [
  [(88 - 7 * ROOT_6) / 360, (296 - 169 * ROOT_6) / 1800, (-2 + 3 * ROOT_6) / 225],
  [(296 + 169 * ROOT_6) / 1800, (88 + 7 * ROOT_6) / 360, (-2 - 3 * ROOT_6) / 225],
  [(16 - ROOT_6) / 36, (16 + ROOT_6) / 36, 1 / 9],
];
const STAGES = TIMES.length;

const MAX_NEWTON_ITERATIONS = 60;
const CONVERGED = 1e-13;
/** A correction this small that has stopped shrinking is rounding error. */
const NOISE = 1e-9;
/** The iteration matrix is kept while corrections shrink at least this fast. */
const GOOD_CONTRACTION = 0.05;

/**
 * One step of the three-stage Radau IIA method (order 5, L-stable): X_i = x + h * sum_j a_ij f(X_j), and the last
 * stage is the new state. It keeps what its derivatives need, so an interval has one of these for each step.
 */
export class RadauStep {
  /** `[inputs; states]` at each stage. */
  private readonly points: Float64Array[];
  /** For each stage, the derivative of its point by the interval's first point, by columns. */
  private readonly sensitivities: Float64Array[];
  private readonly iteration: LuFactors;
  /** h * sum_j a_ij df/du, by columns. */
  private readonly inputForcing: Float64Array;
  private readonly stacked: Float64Array;
  private readonly multipliers: Float64Array;
  private readonly curved: Float64Array;
  private readonly size: number;
  private node = 0;
  private time = 0;

  constructor(
    private readonly field: VectorField,
    private readonly inputs: number,
    private readonly states: number,
    private readonly h: number,
    private readonly stepEnd: number,
  ) {
    const size = (this.size = inputs + states);
    this.points = TIMES.map(() => new Float64Array(size));
    this.sensitivities = TIMES.map(() => identity(size));
    this.iteration = new LuFactors(STAGES * states);
    this.inputForcing = new Float64Array(inputs * STAGES * states);
    this.stacked = new Float64Array(STAGES * states);
    this.multipliers = new Float64Array(states);
    this.curved = new Float64Array(size);
  }

  /** The point at the end of the step, with NaN for its states if the stage equations could not be solved. */
  advance(node: number, time: number, start: Float64Array): Float64Array {
    this.node = node;
    this.time = time;
    for (const point of this.points) point.set(start);
    const end = this.points[STAGES - 1];
    return this.solveStages(start) ? end : end.fill(NaN, this.inputs);
  }

  /** After `advance`: takes the sensitivity of the step's start to that of its end. */
  propagate(start: Float64Array): Float64Array {
    const { inputs, states, size, stacked } = this;
    const solvable = this.factorIteration();
    for (let direction = 0; direction < size; direction++) {
      for (let i = 0; i < stacked.length; i++) {
        const forcing = direction < inputs ? this.inputForcing[direction * stacked.length + i] : 0;
        stacked[i] = solvable ? start[direction * size + inputs + (i % states)] + forcing : NaN;
      }
      this.iteration.solve(stacked);
      for (let i = 0; i < stacked.length; i++) {
        this.sensitivities[Math.floor(i / states)][direction * size + inputs + (i % states)] = stacked[i];
      }
    }
    return this.sensitivities[STAGES - 1];
  }

  /** After `propagate`: adds this step's part of the Hessian, and takes `costate` from the step's end to its start. */
  pullBack(costate: Float64Array, hessian: Float64Array, offset: number, stride: number): void {
    const { states, stacked, multipliers } = this;
    stacked.fill(0).set(costate, (STAGES - 1) * states);
    this.iteration.solveTransposed(stacked);
    costate.fill(0);
    for (let j = 0; j < STAGES; j++) {
      multipliers.fill(0);
      for (let r = 0; r < states; r++) {
        costate[r] += stacked[j * states + r];
        for (let i = 0; i < STAGES; i++) multipliers[r] += this.h * TABLEAU[i][j] * stacked[i * states + r];
      }
      const curvature = this.field.curvature?.(this.node, this.stageTime(j), this.points[j], multipliers);
      if (curvature) this.addCongruence(curvature, this.sensitivities[j], hessian, offset, stride);
    }
  }

  private stageTime(stage: number): number {
    return this.time + Math.min(TIMES[stage], this.stepEnd) * this.h;
  }

  private solveStages(start: Float64Array): boolean {
    let lastSize = Infinity;
    let isStale = true;
    for (let iteration = 0; iteration < MAX_NEWTON_ITERATIONS; iteration++) {
      if (!this.computeDefect(start)) {
        if (iteration === 0) return false;
        this.retreatTowards(start);
        isStale = true;
        continue;
      }
      if (isStale && !this.factorIteration()) return false;
      this.iteration.solve(this.stacked);
      const size = this.applyCorrection(start);
      if (size <= CONVERGED || (size <= NOISE && size >= lastSize)) return true;
      isStale = size > GOOD_CONTRACTION * lastSize || size > GOOD_CONTRACTION;
      lastSize = size;
    }
    return false;
  }

  /** How far each stage is from its equation, into `stacked`. Returns false outside the model's domain. */
  private computeDefect(start: Float64Array): boolean {
    const { inputs, states, stacked, points } = this;
    for (let i = 0; i < STAGES; i++)
      for (let r = 0; r < states; r++) stacked[i * states + r] = start[inputs + r] - points[i][inputs + r];
    for (let j = 0; j < STAGES; j++) {
      const slope = this.field.value(this.node, this.stageTime(j), points[j]);
      for (let i = 0; i < STAGES; i++)
        for (let r = 0; r < states; r++) stacked[i * states + r] += this.h * TABLEAU[i][j] * slope[r];
    }
    return stacked.every(Number.isFinite);
  }

  private retreatTowards(start: Float64Array): void {
    for (const point of this.points) for (let r = this.inputs; r < this.size; r++) point[r] = (point[r] + start[r]) / 2;
  }

  /** Returns the correction's relative size. A state near zero is judged against the largest, as rounding would be. */
  private applyCorrection(start: Float64Array): number {
    const { inputs, states, stacked, points } = this;
    let floor = Number.MIN_VALUE;
    for (let r = inputs; r < this.size; r++) floor = Math.max(floor, 1e-4 * Math.abs(points[STAGES - 1][r]));
    let size = 0;
    for (let i = 0; i < STAGES; i++) {
      for (let r = 0; r < states; r++) {
        const value = (points[i][inputs + r] += stacked[i * states + r]);
        size = Math.max(
          size,
          Math.abs(stacked[i * states + r]) / (Math.abs(value) + Math.abs(start[inputs + r]) + floor),
        );
      }
    }
    return size;
  }

  private factorIteration(): boolean {
    const { inputs, states, size, inputForcing } = this;
    const { matrix, size: unknowns } = this.iteration;
    inputForcing.fill(0);
    for (let j = 0; j < STAGES; j++) {
      const jacobian = this.field.jacobian(this.node, this.stageTime(j), this.points[j]);
      for (let i = 0; i < STAGES; i++) {
        const weight = this.h * TABLEAU[i][j];
        for (let r = 0; r < states; r++) {
          const row = i * states + r;
          for (let c = 0; c < inputs; c++) inputForcing[c * unknowns + row] += weight * jacobian[r * size + c];
          for (let c = 0; c < states; c++)
            matrix[row * unknowns + j * states + c] = -weight * jacobian[r * size + inputs + c];
        }
      }
    }
    for (let row = 0; row < unknowns; row++) matrix[row * unknowns + row] += 1;
    return this.iteration.factor();
  }

  /** hessian += Z' * curvature * Z */
  private addCongruence(
    curvature: Float64Array,
    columns: Float64Array,
    hessian: Float64Array,
    offset: number,
    stride: number,
  ): void {
    const { size, curved } = this;
    for (let a = 0; a < size; a++) {
      for (let r = 0; r < size; r++) curved[r] = dot(curvature, r * size, columns, a * size, size);
      for (let b = 0; b < size; b++) hessian[offset + a * stride + b] += dot(columns, b * size, curved, 0, size);
    }
  }
}
