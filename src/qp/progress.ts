import { clamp, largestMagnitude } from '../kernel/vectors.js';
import { BOTH, type Sides } from './sides.js';
import type { QpState } from './state.js';

/** Iterations without a smaller error after which rounding is taken to have won. */
const PATIENCE = 30;
/** The share of its starting size below which a problem whose answer is zero counts as solved. */
const VANISHING = 1e-4;
const MOST_TILT = 1e3;

/** How far the interior-point iterates are from optimal. Each error is a multiple of its tolerance. */
export class Progress {
  /** How far the start was from optimal, in scaled units. */
  size = 1;
  /** Of the starting multipliers, in scaled units. */
  multiplierSum = 0;
  isOptimal = false;
  breaksHardBound = false;
  private primalError = 0;
  private best = Infinity;
  private sinceBest = 0;

  constructor(
    private readonly state: QpState,
    private readonly sides: Sides,
  ) {}

  get hasStalled(): boolean {
    return this.sinceBest >= PATIENCE;
  }

  /** Aiming lower would only pin the iterates to the boundary while the other errors catch up. */
  get leastUsefulGap(): number {
    return this.gapTolerance / 1000;
  }

  start(): void {
    const { state } = this;
    const { linearPrice, backend } = state;
    const { lower, upper } = state.bounds;
    state.updateValues();
    state.updateSlope();
    let size = state.stationarity();
    this.multiplierSum = 0;
    for (let row = 0; row < backend.rows; row++) {
      const value = state.values.data[row];
      const multiplier = state.multipliers.data[row];
      const excess = Math.max(value - upper[row], lower[row] - value);
      if (excess > 0 && Math.abs(multiplier) < linearPrice[row]) size = Math.max(size, excess / backend.rowScale[row]);
      if (multiplier === 0) continue;
      const room = multiplier > 0 ? upper[row] - value : value - lower[row];
      if (room > 0 && room < Infinity) size = Math.max(size, Math.sqrt(room * Math.abs(multiplier)));
      this.multiplierSum += Math.abs(multiplier) * backend.rowScale[row];
    }
    this.size = Math.max(size, VANISHING * Math.sqrt(state.scale)) || 1;
    this.forgetBest();
  }

  /** The inequalities that a step of the starting size could reach. They share the starting gap between them. */
  rowsWithinReach(): number {
    const { values, backend } = this.state;
    const { lower, upper } = this.state.bounds;
    let count = 0;
    for (let row = 0; row < backend.rows; row++) {
      const room = Math.min(upper[row] - values.data[row], values.data[row] - lower[row]);
      if (lower[row] !== upper[row] && room < this.size * backend.rowScale[row]) count++;
    }
    return count;
  }

  /** For when the problem itself has changed, as with a new penalty. */
  forgetBest(): void {
    this.best = Infinity;
    this.sinceBest = 0;
  }

  /** Also brings the state's slope and multipliers up to date. */
  measure(gap: number, hasBrokenOutsider: boolean): void {
    this.state.updateSlope();
    this.sides.scatterMultipliers(this.state.multipliers.data);
    this.measureRows();
    let error = Math.max(this.primalError, gap / this.gapTolerance);
    if (error <= 1) error = Math.max(error, this.dualError());
    this.isOptimal = error <= 1 && !hasBrokenOutsider;
    this.sinceBest = Number.isNaN(error) ? PATIENCE : error < this.best ? 0 : this.sinceBest + 1;
    this.best = Math.min(this.best, error);
  }

  /**
   * How to split regularisation: in proportion to the sizes of the point and its multipliers and, once there is enough
   * of it to matter, away from whichever error lags.
   */
  lean(isStrained: boolean): number {
    const { state, sides } = this;
    const least = 10 * VANISHING * this.size;
    const lean =
      Math.max(state.backend.stepSize(state.x), least) /
      Math.max(largestMagnitude(sides.multiplier, 0, sides.count), least);
    if (!isStrained) return lean;
    return (
      lean * clamp(Math.sqrt(Math.max(this.dualError(), 1) / Math.max(this.primalError, 1)), 1 / MOST_TILT, MOST_TILT)
    );
  }

  private get gapTolerance(): number {
    return this.state.tolerances.optimality * Math.max(this.state.scale, (VANISHING * this.size) ** 2);
  }

  private dualError(): number {
    const { state, sides } = this;
    const size = Math.max(
      Math.sqrt(state.scale),
      this.size,
      VANISHING * largestMagnitude(sides.multiplier, 0, sides.count),
    );
    return state.stationarity() / state.stationarityTolerance(size);
  }

  private measureRows(): void {
    const { state, sides } = this;
    let broken = 0;
    let drift = 0;
    for (let i = 0; i < sides.count; i++) {
      const excess = sides.excess(i);
      const residual = excess + sides.slack[i] - sides.violation[i];
      const tolerance = state.slackTolerance(sides.row[i]) * Math.abs(sides.factor[i]);
      if (sides.isHard[i]) broken = Math.max(broken, (sides.kind[i] === BOTH ? Math.abs(excess) : excess) / tolerance);
      // Until a side's own equation holds, the gap understates what it costs. A priced side must also own up to its violation.
      if (Math.abs(residual) > tolerance)
        drift +=
          Math.abs(residual) *
          (sides.isHard[i] || excess <= 0
            ? Math.abs(sides.multiplier[i])
            : sides.price[i] + sides.stiffness[i] * excess);
    }
    this.breaksHardBound = broken > 1;
    this.primalError = Math.max(broken, drift / this.gapTolerance);
  }
}
