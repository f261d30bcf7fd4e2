import { REAL_ZERO } from '../kernel/scalar.js';
import type { Verdict } from './hessians/hessian-model.js';

/** A measured rate stands for this many solves. The next one measures it again. */
const TRUSTED_SOLVES = 8;
/** The estimate must beat the tolerance by this factor. */
const MARGIN = 4;
/** A step that missed its promise by more than this says that the model is poor, whatever the rate was. */
const MOST_MISS = 0.1;
/** Rates are kept for the first so many steps of a solve. */
const STEPS = 4;

/**
 * From one sample to the next, a solve's nth step shrinks what is left to gain by about the same rate. Once that rate is
 * known, a solve can tell that its next step would be negligible without paying for the derivatives to show it.
 */
export class Contraction {
  /** What the step in hand promises, as a share of the cost. Set it, and then call `note`. */
  promise = REAL_ZERO;
  /** The share that does not matter. Set it before `foreseesRest`. */
  tolerance = REAL_ZERO;
  /** For each step: the last rate measured, the promise that it belonged to, and how many solves ago that was. */
  private readonly rates = new Float64Array(STEPS);
  private readonly promises = new Float64Array(STEPS);
  private readonly ages = new Float64Array(STEPS).fill(Infinity);
  private step = -1;
  /** The promise of the step before, if it was whole and unhindered. */
  private pending = NaN;

  /** A new sample. With `forgets`, nothing measured so far applies. */
  shift(forgets: boolean): void {
    this.pending = NaN;
    this.step = -1;
    for (let i = 0; i < STEPS; i++) this.ages[i] = forgets ? Infinity : this.ages[i] + 1;
  }

  note(): void {
    const { step, pending } = this;
    if (pending > 0 && step < STEPS) {
      this.rates[step] = Math.abs(this.promise) / pending;
      this.promises[step] = pending;
      this.ages[step] = 0;
    }
    this.pending = NaN;
    this.step++;
  }

  /** After a whole, unhindered step: whether the next would promise under `tolerance`. */
  foreseesRest({ ratio }: Verdict): boolean {
    const { step, promise, tolerance } = this;
    this.pending = promise;
    if (!(promise > 0 && step < STEPS && this.ages[step] < TRUSTED_SOLVES && Math.abs(1 - ratio) < MOST_MISS))
      return false;
    // A longer step meets more curvature, in proportion to its square.
    const rate = Math.max(this.rates[step] * Math.max(1, promise / this.promises[step]), (1 - ratio) ** 2);
    return MARGIN * rate * promise <= tolerance;
  }
}
