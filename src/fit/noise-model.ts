/**
 * How the residuals of one output are correlated. They are taken for white noise plus a drift that forgets over a time
 * T, which is an Ornstein-Uhlenbeck process and so suits uneven rows. T and the drift's share are those of greatest
 * restricted likelihood, which allows for what the fit itself has absorbed.
 */
import { durationOf, spacingOf } from './experiment.js';
import { TriangularFactor } from './triangular-factor.js';

const SHARES = [0.03, 0.1, 0.3, 0.6, 0.9, 0.99, 1];
/** The times that are tried first are this factor apart. */
const TIME_FACTOR = 3;
/** Twice the gain in log likelihood that shows a drift to be real. */
const EVIDENCE = 4;
/** With more readings, a fit absorbs too little to be worth allowing for. */
const MOST_RESTRICTED = 3000;
const REFINEMENTS = 3;

/** An output's readings alone, with `slopes` row after row. */
export interface Series {
  readonly time: Float64Array;
  readonly errors: Float64Array;
  readonly slopes: Float64Array;
}

/** The errors are `L e` for a triangular L and independent e of variance 1. */
export interface Whitened {
  /** e. */
  readonly innovations: Float64Array;
  /** `L' slopes`: what each innovation does to the gradient of half the cost. */
  readonly effects: Float64Array;
}

/** The Kalman filter of the drift: for each reading, its innovation's deviation, its gain, and what is left of the drift at the next. */
interface Filter {
  readonly deviations: Float64Array;
  readonly gains: Float64Array;
  readonly decays: Float64Array;
}

function filterFor(time: Float64Array, memory: number, share: number): Filter {
  const [deviations, gains, decays] = [0, 1, 2].map(() => new Float64Array(time.length));
  for (let k = 0, variance = share; k < time.length; k++) {
    // Two readings at one instant would leave none at all.
    const total = variance + 1 - share + 1e-9;
    deviations[k] = Math.sqrt(total);
    gains[k] = variance / total;
    decays[k] = k + 1 < time.length ? Math.exp((time[k] - time[k + 1]) / memory) : 0;
    variance = share + decays[k] ** 2 * (variance * (1 - gains[k]) - share);
  }
  return { deviations, gains, decays };
}

/** Minus twice the restricted log likelihood, and the variance that goes with it. `columns` are those of the slopes that count. */
function assess(
  { errors, slopes }: Series,
  columns: readonly number[],
  { deviations, gains, decays }: Filter,
): { score: number; variance: number } {
  const [count, stride] = [errors.length, slopes.length / errors.length];
  const factor = new TriangularFactor(columns.length + 1);
  const drifts = new Float64Array(factor.size);
  let score = 0;
  for (let k = 0; k < count; k++) {
    for (let n = 0; n < factor.size; n++) {
      const innovation = (n < columns.length ? slopes[k * stride + columns[n]] : errors[k]) - drifts[n];
      factor.row[n] = innovation / deviations[k];
      drifts[n] = decays[k] * (drifts[n] + gains[k] * innovation);
    }
    factor.add();
    score += 2 * Math.log(deviations[k]);
  }
  const pivot = (n: number): number => factor.data[n * (factor.width + 1)];
  const freedom = Math.max(count - columns.length, 1);
  const variance = pivot(columns.length) ** 2 / freedom;
  columns.forEach((_, n) => (score += 2 * Math.log(pivot(n))));
  return { score: score + freedom * Math.log(variance), variance };
}

/** As many columns of the slopes as are independent. */
function independentColumns({ errors, slopes }: Series): number[] {
  const stride = slopes.length / errors.length;
  const factor = new TriangularFactor(stride);
  for (let k = 0; k < errors.length; k++) {
    factor.row.set(slopes.subarray(k * stride, (k + 1) * stride));
    factor.add();
  }
  const columns = [...Array(stride).keys()].filter(
    (n) => factor.data[n * (factor.width + 1)] > 1e-6 * factor.columnNorm(n),
  );
  // Where outputs share unknowns, one with few readings cannot have absorbed them all.
  return columns.slice(0, errors.length - 1);
}

export function whiten(series: Series): Whitened {
  const { time, errors, slopes } = series;
  const columns = errors.length <= MOST_RESTRICTED ? independentColumns(series) : [];
  const tried = (memory: number, share: number): ReturnType<typeof assess> & { memory: number; share: number } => ({
    ...assess(series, columns, filterFor(time, memory, share)),
    memory,
    share,
  });
  const white = tried(1, 0);
  let best = white;
  const consider = (memory: number, share: number): void => {
    const other = tried(Math.min(memory, durationOf(time)), share);
    if (other.score < best.score) best = other;
  };
  for (let memory = spacingOf(time); memory < durationOf(time); memory *= TIME_FACTOR)
    for (const share of SHARES) consider(memory, share);
  for (let round = 1; round <= REFINEMENTS && best !== white; round++) {
    const { memory, share } = best;
    const factors = [1, TIME_FACTOR ** (0.5 ** round), TIME_FACTOR ** -(0.5 ** round)];
    for (const longer of factors)
      for (const odds of factors) consider(longer * memory, (odds * share) / (odds * share + 1 - share));
  }
  // The variance is itself uncertain, which Student's distribution makes up for.
  const chosen = best.score < white.score - EVIDENCE ? best : white;
  const independent = Math.min(
    errors.length - columns.length,
    chosen.share > 0 ? durationOf(time) / chosen.memory : Infinity,
  );
  const size = Math.sqrt(chosen.variance) * (1 + 1.3 / Math.max(independent, 1));
  const { deviations, gains, decays } = filterFor(time, chosen.memory, chosen.share);

  const [innovations, effects] = [new Float64Array(errors.length), new Float64Array(slopes.length)];
  for (let k = 0, drift = 0; k < errors.length; k++) {
    innovations[k] = (errors[k] - drift) / (size * deviations[k]) || 0;
    drift = decays[k] * (drift + gains[k] * (errors[k] - drift));
  }
  const stride = slopes.length / errors.length;
  for (let n = 0; n < stride; n++) {
    for (let k = errors.length - 1, later = 0; k >= 0; k--) {
      effects[k * stride + n] = size * deviations[k] * (slopes[k * stride + n] + gains[k] * decays[k] * later);
      later = slopes[k * stride + n] + decays[k] * later;
    }
  }
  return { innovations, effects };
}
