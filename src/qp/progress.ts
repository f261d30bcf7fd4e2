import { IndexList } from '../kernel/index-list.js';
import { BOTH } from './barrier.js';
import type { Sides } from './sides.js';
import type { QpState } from './state.js';

/** Iterations without a smaller error after which rounding is taken to have won. */
const PATIENCE = 30;
/** The share of its starting size below which a problem whose answer is zero counts as solved. */
const VANISHING = 1e-4;
const MOST_IMBALANCE = 1e3;

/** How far the interior-point iterates are from optimal. Each error is a multiple of its tolerance. */
export class Progress {
  /** How far the start was from optimal, in scaled units. */
  size = 0;
  /** Of the starting multipliers, in scaled units. */
  multiplierSum = 0;
  isOptimal = false;
  breaksHardBound = false;
  /** How to split regularisation between the variables and the multipliers, as of the last `chooseBalance`. */
  balance = 0;
  /** Aiming lower would only pin the iterates to the boundary while the other errors catch up. */
  leastUsefulGap = 0;
  private gapTolerance = 0;
  private primalError = 0;
  /** In scaled units. */
  private largestMultiplier = 0;
  private best = Infinity;
  private sinceBest = 0;
  private readonly found: IndexList;

  constructor(
    private readonly state: QpState,
    private readonly sides: Sides,
  ) {
    this.found = new IndexList(state.backend.arena, state.backend.rows);
  }

  get hasStalled(): boolean {
    return this.sinceBest >= PATIENCE;
  }

  start(): void {
    const { state } = this;
    state.updateValues();
    state.updateSlope();
    this.size = state.stationarity();
    this.sizeViolations(this.found.outside(state.values, state.bounds));
    this.sizeMultipliers(this.found.nonZero(state.multipliers));
    this.size = Math.max(this.size, VANISHING * Math.sqrt(state.scale)) || 1;
    this.forgetBest();
  }

  /** The inequalities that a step of the starting size could reach. They share the starting gap between them. */
  rowsWithinReach(): number {
    const { lower, upper } = this.state.bounds;
    const { rowScale } = this.state.backend;
    const values = this.state.values.data;
    let count = 0;
    for (let row = 0; row < lower.length; row++) {
      const reach = this.size * rowScale[row];
      if (lower[row] !== upper[row] && (upper[row] - values[row] < reach || values[row] - lower[row] < reach)) count++;
    }
    return count;
  }

  /** For when the problem itself has changed, as with a new penalty. */
  forgetBest(): void {
    this.best = Infinity;
    this.sinceBest = 0;
  }

  /** Also brings the state's slope and multipliers up to date. */
  measure({ gap }: { gap: number }, hasBrokenOutsider: boolean): void {
    const { state, sides } = this;
    state.updateSlope();
    state.measureTolerances(sides.row, sides.count);
    sides.addByRow(state.multipliers.data.fill(0), sides.multiplier);
    this.gapTolerance = state.tolerances.optimality * Math.max(state.scale, (VANISHING * this.size) ** 2);
    this.leastUsefulGap = this.gapTolerance / 1000;
    this.measureSides();
    let error = Math.max(this.primalError, gap / this.gapTolerance);
    if (error <= 1) error = Math.max(error, this.dualError());
    this.isOptimal = error <= 1 && !hasBrokenOutsider;
    this.sinceBest = Number.isNaN(error) ? PATIENCE : error < this.best ? 0 : this.sinceBest + 1;
    this.best = Math.min(this.best, error);
  }

  /**
   * Splits regularisation in proportion to the sizes of the point and its multipliers and, once there is enough of it
   * to matter, away from whichever error lags.
   */
  chooseBalance(isOverRegularised: boolean): this {
    const { state } = this;
    const least = 10 * VANISHING * this.size;
    this.balance = Math.max(state.backend.stepSize(state.x), least) / Math.max(this.largestMultiplier, least);
    if (!isOverRegularised) return this;
    const imbalance = Math.sqrt(Math.max(this.dualError(), 1) / Math.max(this.primalError, 1));
    this.balance *= Math.min(Math.max(imbalance, 1 / MOST_IMBALANCE), MOST_IMBALANCE);
    return this;
  }

  private sizeViolations({ indices, count }: IndexList): void {
    const { values, multipliers, linearPenalty, backend } = this.state;
    const { lower, upper } = this.state.bounds;
    for (let n = 0; n < count; n++) {
      const row = indices[n];
      const excess = Math.max(values.data[row] - upper[row], lower[row] - values.data[row]);
      if (excess > 0 && Math.abs(multipliers.data[row]) < linearPenalty[row])
        this.size = Math.max(this.size, excess / backend.rowScale[row]);
    }
  }

  private sizeMultipliers({ indices, count }: IndexList): void {
    const { values, multipliers, backend } = this.state;
    const { lower, upper } = this.state.bounds;
    this.multiplierSum = 0;
    for (let n = 0; n < count; n++) {
      const row = indices[n];
      const multiplier = multipliers.data[row];
      const room = multiplier > 0 ? upper[row] - values.data[row] : values.data[row] - lower[row];
      if (room > 0 && room < Infinity) this.size = Math.max(this.size, Math.sqrt(room * Math.abs(multiplier)));
      this.multiplierSum += Math.abs(multiplier) * backend.rowScale[row];
    }
  }

  private dualError(): number {
    const size = Math.max(Math.sqrt(this.state.scale), this.size, VANISHING * this.largestMultiplier);
    return this.state.stationarityError(size);
  }

  private measureSides(): void {
    const { rowTolerance } = this.state;
    const { count, row, kind, isHard, factor, penalty, curvature, excess, slack, violation, multiplier } = this.sides;
    let broken = 0;
    let drift = 0;
    let largestMultiplier = 0;
    for (let i = 0; i < count; i++) {
      const residual = Math.abs(excess[i] + slack[i] - violation[i]);
      const tolerance = rowTolerance[row[i]] * Math.abs(factor[i]);
      const size = Math.abs(multiplier[i]);
      largestMultiplier = Math.max(largestMultiplier, size);
      if (isHard[i]) broken = Math.max(broken, (kind[i] === BOTH ? Math.abs(excess[i]) : excess[i]) / tolerance);
      // Until a side's own equation holds, the gap leaves out part of its cost. A soft side also adds the penalty of its
      // violation.
      if (residual > tolerance)
        drift += residual * (isHard[i] || excess[i] <= 0 ? size : penalty[i] + curvature[i] * excess[i]);
    }
    this.largestMultiplier = largestMultiplier;
    this.breaksHardBound = broken > 1;
    this.primalError = Math.max(broken, drift / this.gapTolerance);
  }
}
