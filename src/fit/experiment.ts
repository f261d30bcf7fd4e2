/** A log as the numerical parts of a fit see it. */

export interface Experiment {
  /** It never falls. */
  readonly time: Float64Array;
  /** The inputs and the logged parameters, with no gaps. Each is held from its row to the next. */
  readonly signals: readonly Float64Array[];
  /** Each signal's value before the first row. */
  readonly earlier: readonly number[];
  /** For each output. NaN where there is none. */
  readonly readings: readonly Float64Array[];
  /** What each output's residuals are multiplied by. */
  readonly weights: readonly number[];
}

/** A search tries its starts on about so many rows. */
const SEARCH_ROWS = 1500;

export function median(values: ArrayLike<number>): number {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export const durationOf = (time: Float64Array): number => time[time.length - 1] - time[0];

/** The usual time from one row to the next. */
export function spacingOf(time: Float64Array): number {
  return median(time.map((instant, row) => instant - time[row - 1]).filter((step) => step > 0));
}

/** Only these rows. A signal becomes its mean until the next one that is kept. */
function selectRows(whole: Experiment, rows: readonly number[]): Experiment {
  const { time } = whole;
  const pick = (values: Float64Array): Float64Array => Float64Array.from(rows, (row) => values[row]);
  const meanOf = (values: Float64Array): Float64Array =>
    Float64Array.from(rows, (from, n) => {
      const to = rows[n + 1] ?? from;
      let change = 0;
      for (let row = from; row < to; row++) change += (values[row] - values[from]) * (time[row + 1] - time[row]);
      return values[from] + (change && change / (time[to] - time[from]));
    });
  return { ...whole, time: pick(time), signals: whole.signals.map(meanOf), readings: whole.readings.map(pick) };
}

/** A short log as it is. A long one thinned, which shows what is slow, and its first stretch of action, which shows what is fast. */
export function excerptsOf(whole: Experiment): Experiment[] {
  const { time, signals, readings } = whole;
  if (time.length <= 2 * SEARCH_ROWS) return [whole];
  const stride = Math.ceil(time.length / SEARCH_ROWS);
  const moves = (row: number): boolean => row > 0 && signals.some((values) => values[row] !== values[row - 1]);
  const all = [...time.keys()];
  const changes = all.filter(moves);
  const kept = new Set(changes.length <= SEARCH_ROWS ? changes : []);
  // Each output's first reading in each stride, since sensors may take turns.
  for (const values of readings)
    for (let row = 0; row < time.length; row += Number.isNaN(values[row]) ? 1 : stride - (row % stride))
      if (row === 0 || !Number.isNaN(values[row])) kept.add(row);
  const first = changes[0] ?? 0;
  return [
    all.filter((row) => kept.has(row)),
    all.filter((row) => (row < first ? kept.has(row) : row < first + SEARCH_ROWS)),
  ].map((rows) => selectRows(whole, rows));
}
