import type { Plan } from '../../compile/plan.js';
import { dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import { Barrier, LOWER, UPPER } from '../../qp/barrier.js';
import type { Subproblem } from '../subproblem/subproblem.js';

/** Equalities are met by the method of multipliers, with this weight in scaled units. */
const EQUALITY_WEIGHT = 1e8;
const REGULARISATIONS = [1e-12, 1e-6];
const FRACTION_TO_BOUNDARY = 0.995;

/**
 * The barrier problem of Armand, Gilbert and Jan, (3.1): each bound is c + s > 0, with a shift s that an exact penalty
 * drives to zero. So a side's slack is its room plus its shift. Everything is in scaled units.
 */
export class ShiftedBarrier {
  mu = 1;
  /** The weight on the shifts and on the equalities' residuals. */
  penalty = 0;
  private equalityCount = 0;
  private readonly sides: Barrier;
  private readonly equalities: Int32Array;
  /** Kept from the start, so that the merit function stays the same. */
  private readonly scale: Float64Array;
  private readonly shift: Float64Array;
  private readonly equalityMultiplier: Float64Array;
  private readonly equalityStep: Float64Array;

  constructor(private readonly subproblem: Subproblem) {
    const { rows } = subproblem.stagewise;
    this.sides = new Barrier(rows);
    this.equalities = new Int32Array(rows);
    this.shift = new Float64Array(2 * rows);
    [this.scale, this.equalityMultiplier, this.equalityStep] = [0, 1, 2].map(() => new Float64Array(rows));
  }

  /** The duality gap on the central path. */
  get gap(): number {
    return this.sides.count * this.mu;
  }

  /** Shifts every bound that is broken or near until it has room. */
  start(iterate: Plan): void {
    const { state, stagewise } = this.subproblem;
    this.centreOn(iterate);
    state.x.data.fill(0);
    state.multipliers.data.fill(0);
    state.updateSlope();
    const size = Math.max(state.stationarity(), 1e-2 * Math.sqrt(iterate.magnitude)) || 1;
    this.scale.set(stagewise.rowScale);
    const [sides, { lower, upper }] = [this.sides, state.bounds];
    sides.count = this.equalityCount = this.penalty = 0;
    this.equalityMultiplier.fill(0);
    for (let row = 0; row < stagewise.rows; row++) {
      if (lower[row] === upper[row]) {
        this.equalities[this.equalityCount++] = row;
        continue;
      }
      if (upper[row] < Infinity) sides.append(row, UPPER, upper[row], this.scale[row], 0);
      if (lower[row] > -Infinity) sides.append(row, LOWER, lower[row], this.scale[row], 0);
    }
    this.mu = (size * size) / Math.max(1, sides.count);
    for (let i = 0; i < sides.count; i++) {
      const room = -sides.excess[i];
      this.shift[i] = room > Math.sqrt(this.mu) / 100 ? 0 : Math.sqrt(this.mu) - 2 * Math.min(room, 0);
      sides.multiplier[i] = sides.slackDual[i] = this.mu / (room + this.shift[i]);
    }
  }

  /**
   * Leaves the Newton step in the subproblem, and returns its squared length in the metric of the factored matrix and
   * the merit's slope along it. Undefined if it cannot be factored.
   */
  findStep(iterate: Plan, budget: Budget): { decrement: number; slope: number } | undefined {
    const { state, stagewise, direction } = this.subproblem;
    this.centreOn(iterate);
    if (!budget.allows('factorisation') || !this.solveNewtonSystem()) return undefined;
    state.x.data.set(state.step.data);
    this.subproblem.expandStep();
    const [weights, { lower, upper }] = [state.weights.data, state.bounds];
    state.backend.multiplyHessian(state.step, state.slope);
    let decrement = dot(state.step.data, 0, state.slope.data, 0, state.step.length);
    for (let row = 0; row < weights.length; row++)
      if (weights[row] > 0 && lower[row] !== upper[row]) decrement += weights[row] * state.stepValues.data[row] ** 2;
    const slope = dot(stagewise.gradient.data, 0, direction.data, 0, direction.length) + this.meritSlope();
    return { decrement, slope: Math.min(0, slope) };
  }

  private centreOn(iterate: Plan): void {
    this.subproblem.bounds.centreOn(iterate, Infinity);
    this.subproblem.prepareBackend();
  }

  /** (3.6), by (3.9). */
  private solveNewtonSystem(): boolean {
    const { state } = this.subproblem;
    const { sides, equalities, scale } = this;
    const [rowGradient, weights] = [state.rowGradient.data.fill(0), state.weights.data];
    for (let i = 0; i < sides.count; i++) {
      sides.excess[i] = -sides.factor[i] * state.bounds[sides.kind[i] === LOWER ? 'lower' : 'upper'][sides.row[i]];
      sides.slack[i] = this.shift[i] - sides.excess[i];
    }
    sides.weigh(weights, 0, 0);
    sides.aim(this.mu);
    for (const part of [sides.multiplier, sides.multiplierStep]) sides.addByRow(rowGradient, part);
    for (let n = 0; n < this.equalityCount; n++) {
      const row = equalities[n];
      weights[row] = EQUALITY_WEIGHT / scale[row] ** 2;
      rowGradient[row] = this.equalityMultiplier[n] / scale[row] - weights[row] * state.bounds.upper[row];
    }
    state.x.data.fill(0);
    state.updateSlope();
    if (!REGULARISATIONS.some((amount) => state.backend.factor(state.weights, amount))) return false;
    state.solveNewtonEquations();
    const moved = state.stepValues.data;
    let largest = 0;
    sides.follow(moved);
    for (let i = 0; i < sides.count; i++)
      largest = Math.max(largest, Math.abs(sides.multiplier[i] + sides.multiplierStep[i]));
    for (let n = 0; n < this.equalityCount; n++) {
      const row = equalities[n];
      this.equalityStep[n] = (EQUALITY_WEIGHT * (moved[row] - state.bounds.upper[row])) / scale[row];
      largest = Math.max(largest, Math.abs(this.equalityMultiplier[n] + this.equalityStep[n]));
    }
    // Step 2 of algorithm A.
    if (this.penalty < 1.1 * largest) this.penalty = Math.max(1.1 * this.penalty, 1.5 * largest);
    return true;
  }

  /** The longest step that keeps the multipliers and the linearised rooms positive. */
  longestStep(): number {
    return Math.min(1, FRACTION_TO_BOUNDARY * Math.min(this.sides.longestPrimalStep(), this.sides.longestDualStep()));
  }

  /**
   * The primal-dual merit function of section 3.4 at `plan`, reached by a step of this length from the iterate. It is
   * NaN or infinite outside the shifted bounds.
   */
  merit(iterate: Plan, plan: Plan, length: number): number {
    const { mu, sides, scale } = this;
    const { state } = this.subproblem;
    const rowChange = (row: number): number => plan.rows.data[row] - iterate.rows.data[row];
    let merit = plan.objective;
    for (let i = 0; i < sides.count; i++) {
      const shift = (1 - length) * this.shift[i];
      const room = shift - sides.excess[i] - sides.factor[i] * rowChange(sides.row[i]);
      const product = (sides.multiplier[i] + length * sides.multiplierStep[i]) * room;
      merit += this.penalty * shift - mu * Math.log(room) + product - mu * Math.log(product);
    }
    for (let n = 0; n < this.equalityCount; n++) {
      const row = this.equalities[n];
      // A finite weight leaves a residual, which is no fault of the step and is worth its multiplier.
      const residual = (length * this.equalityStep[n]) / EQUALITY_WEIGHT;
      merit += this.penalty * Math.abs((rowChange(row) - state.bounds.upper[row]) / scale[row] - residual);
      merit += (this.equalityMultiplier[n] + this.equalityStep[n]) * residual;
    }
    return merit;
  }

  /** The derivative of `merit` along the step, without the objective's part. */
  private meritSlope(): number {
    const { mu, penalty, scale, sides } = this;
    const { upper } = this.subproblem.state.bounds;
    let slope = 0;
    for (let i = 0; i < sides.count; i++) {
      const [room, change] = [sides.slack[i], sides.slackStep[i]];
      const [multiplier, step] = [sides.multiplier[i], sides.multiplierStep[i]];
      slope += (multiplier - (2 * mu) / room) * change + (room - mu / multiplier) * step - penalty * this.shift[i];
    }
    for (let n = 0; n < this.equalityCount; n++) {
      const [row, step] = [this.equalities[n], this.equalityStep[n]];
      slope +=
        ((this.equalityMultiplier[n] + step) * step) / EQUALITY_WEIGHT - (penalty * Math.abs(upper[row])) / scale[row];
    }
    return slope;
  }

  /** Moves the shifts and the multipliers, and gives the subproblem the multipliers for its Hessian update. */
  take(length: number): void {
    const { sides, equalities, scale } = this;
    const multipliers = this.subproblem.multipliers.data.fill(0);
    sides.move(length);
    sides.addByRow(multipliers, sides.multiplier);
    for (let i = 0; i < sides.count; i++) this.shift[i] *= 1 - length;
    for (let n = 0; n < this.equalityCount; n++) {
      this.equalityMultiplier[n] += length * this.equalityStep[n];
      multipliers[equalities[n]] = this.equalityMultiplier[n] / scale[equalities[n]];
    }
  }
}
