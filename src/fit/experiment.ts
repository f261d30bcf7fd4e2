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
/** A signal has moved once it has changed by this share of its range, without the outer share of its values at each end. */
const CLEAR_MOVE = 0.2;
const OUTER = 0.001;
/** A stretch begins this share of its length before its first move. */
const LEAD_IN = 0.1;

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

/** The first row of the first stretch in which a signal does at least half as much as in any. Jitter does not count. */
function firstAction(values: Float64Array, length: number): number | undefined {
  const sorted = values.toSorted();
  const least =
    CLEAR_MOVE *
    (sorted[Math.floor((1 - OUTER) * sorted.length)] - sorted[Math.floor(OUTER * sorted.length)] ||
      sorted[sorted.length - 1] - sorted[0]);
  const [starts, sums] = [[] as number[], [0]];
  for (let row = 1, level = values[0]; row < values.length; row++) {
    if (Math.abs(values[row] - level) <= least) continue;
    starts.push(row);
    sums.push(sums[sums.length - 1] + (values[row] - level) ** 2);
    level = values[row];
  }
  let end = 0;
  const actions = starts.map((start, n) => {
    while (starts[end] < start + length / 2) end++;
    return sums[end] - sums[n];
  });
  const most = actions.reduce((a, b) => Math.max(a, b), 0);
  return starts[actions.findIndex((action) => action >= most / 2)];
}

/** A short log as it is. A long one thinned, which shows what is slow, and each signal's first stretch of action, which shows what is fast. */
export function excerptsOf(whole: Experiment): Experiment[] {
  const { time, signals, readings } = whole;
  if (time.length <= 2 * SEARCH_ROWS) return [whole];
  const stride = Math.ceil(time.length / SEARCH_ROWS);
  const all = [...time.keys()];
  // The steps of an input stay where they are, even if another signal changes at every row.
  const changes = signals.map((values) => all.filter((row) => row > 0 && values[row] !== values[row - 1]));
  const isStepped = changes.map(({ length }) => length <= SEARCH_ROWS);
  const kept = new Set(changes.filter((_, i) => isStepped[i]).flat());
  // Each output's first reading in each stride, since sensors may take turns.
  for (const values of readings)
    for (let row = 0; row < time.length; row += Number.isNaN(values[row]) ? 1 : stride - (row % stride))
      if (row === 0 || !Number.isNaN(values[row])) kept.add(row);
  const length = Math.ceil(SEARCH_ROWS / Math.min(signals.length || 1, 3));
  const found = signals.flatMap((values) => firstAction(values, length) ?? []);
  const starts = found.length > 0 ? found : [0];
  const end = Math.max(Math.max(...starts) + length, Math.min(...starts) + SEARCH_ROWS);
  const isDense = (row: number): boolean =>
    starts.some(
      (start) =>
        row >= start - LEAD_IN * length &&
        row < start + (starts.length > 1 && start === Math.max(...starts) ? end - start : length),
    );
  const rows = all.filter((row) => row < end && (kept.has(row) || isDense(row)));
  const dense = selectRows(whole, rows);
  // Between the stretches, a signal that was thinned is only its mean, which would blur the readings there.
  const blurs = !isStepped.every(Boolean);
  const own = dense.readings.map((values) =>
    values.map((value, k) => (blurs && k > 0 && !isDense(rows[k]) ? NaN : value)),
  );
  return [
    selectRows(
      whole,
      all.filter((row) => kept.has(row)),
    ),
    { ...dense, readings: own },
  ];
}
