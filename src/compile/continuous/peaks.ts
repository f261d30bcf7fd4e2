/** Finds the local maxima of a function on [0, 1]: a grid to see them, and then refinement beyond the grid. */

/** Instants are multiples of two to the minus this. */
export const INSTANT_BITS = 24;
const TICK = 2 ** -INSTANT_BITS;
/** A point this share of a cell inside each end shows the slope there, and with it a peak in the first or last cell. */
const END_PROBE = 2 ** -9;
const MAX_REFINEMENTS = 60;
const GOLDEN = 0.382;
/**
 * A peak that stays below zero even if it rises by this many times its drop to the grid points beside it is left rough.
 */
const MOST_RISE = 4;
const NEGLIGIBLE_RISE = 1e-13;

export const onTick = (instant: number): number => Math.round(instant / TICK) * TICK;

export function refinableGrid(cells: number): Float64Array {
  const inner = Array.from({ length: cells - 1 }, (_, i) => (i + 1) / cells);
  return Float64Array.from([0, END_PROBE / cells, ...inner, 1 - END_PROBE / cells, 1], onTick);
}

export interface Profile {
  valueAt(instant: number): number;
}

/** Visits the peaks of one function after another. */
export class PeakSearch {
  /** The function's values on the grid. Fill them in, and then call `next` until it returns false. */
  readonly values: Float64Array;
  instant = 0;
  value = 0;
  private index = 0;

  constructor(
    readonly grid: Float64Array,
    /** False if only the grid's own points count. */
    readonly refines: boolean,
  ) {
    this.values = new Float64Array(grid.length);
  }

  next(profile: Profile): boolean {
    const { grid, values } = this;
    for (const last = grid.length - 1; this.index <= last; this.index++) {
      const i = this.index;
      if ((i > 0 && values[i] <= values[i - 1]) || (i < last && values[i] < values[i + 1])) continue;
      this.instant = grid[i];
      this.value = values[i];
      if (this.refines && i > 0 && i < last) this.refine(profile, i);
      this.index++;
      return true;
    }
    this.index = 0;
    return false;
  }

  /** Parabolas through the best three points, with golden sections where those are not to be trusted. */
  private refine(profile: Profile, i: number): void {
    let low = this.grid[i - 1];
    let high = this.grid[i + 1];
    let second = low;
    let third = high;
    let secondValue = this.values[i - 1];
    let thirdValue = this.values[i + 1];
    const drop = this.value - Math.min(secondValue, thirdValue);
    // Beside an end the grid is uneven, and the slope there says how high the peak can be.
    const rise = Math.max(
      drop,
      ((this.value - secondValue) / (this.instant - low)) * (high - low),
      ((this.value - thirdValue) / (high - this.instant)) * (high - low),
    );
    if (this.value + MOST_RISE * rise < 0) return;
    for (let n = 0, lastStep = Infinity, stepBefore = Infinity; n < MAX_REFINEMENTS && high - low > 2 * TICK; n++) {
      const { instant, value } = this;
      const slope = (secondValue - value) / (second - instant);
      const secondDifference = (slope - (thirdValue - value) / (third - instant)) / (second - third);
      let step = (second - instant - slope / secondDifference) / 2;
      if (
        secondDifference < 0 &&
        n > 1 &&
        -secondDifference * step * step <= NEGLIGIBLE_RISE * (drop + Math.abs(value)) &&
        Math.abs(second - instant) < 1e-2 * (this.grid[i + 1] - this.grid[i - 1])
      )
        return;
      const wider = high - instant > instant - low ? high - instant : low - instant;
      if (!(secondDifference < 0 && instant + step > low && instant + step < high && Math.abs(step) < stepBefore / 2))
        step = GOLDEN * wider;
      let trial = onTick(instant + step);
      if (trial === instant || trial <= low || trial >= high) trial = instant + Math.sign(wider) * TICK;
      stepBefore = lastStep;
      lastStep = Math.abs(step);
      const reached = profile.valueAt(trial);
      if (Number.isNaN(reached)) return void (this.value = NaN);
      const isBetter = reached > value;
      const loser = isBetter ? instant : trial;
      const loserValue = isBetter ? value : reached;
      this.instant = isBetter ? trial : instant;
      this.value = isBetter ? reached : value;
      if (loser < this.instant) low = loser;
      else high = loser;
      third = loserValue >= secondValue ? second : loser;
      thirdValue = Math.min(secondValue, loserValue);
      second = loserValue >= secondValue ? loser : second;
      secondValue = Math.max(secondValue, loserValue);
    }
  }
}
