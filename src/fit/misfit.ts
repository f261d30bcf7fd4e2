/** Says where a model misses readings by more than their noise explains. */
import { spreadOf } from './prepare.js';
import { noiseOf, rowsRead } from './wild-readings.js';

/** A misfit is worth a word from this share of the readings' spread on, if it is also this many times their noise. */
const NOTABLE = 0.1;
const ABOVE_NOISE = 4;
/** The worst stretch is this share of the readings. */
const STRETCH = 0.1;
/** So many equal readings are stuck, if the model meanwhile moves by more than its usual error. */
const STUCK_READINGS = 10;

/** `readings` has NaN for those that were left out. */
export function misfitOf(
  name: string,
  time: ArrayLike<number>,
  readings: Float64Array,
  fitted: readonly number[],
  rms: number,
): string | undefined {
  if (!(rms > Math.max(NOTABLE * spreadOf(readings), ABOVE_NOISE * noiseOf(readings)))) return undefined;
  const rows = rowsRead(readings);
  const between = (from: number, to: number): string =>
    `from t = ${[from, to].map((k) => Number(time[rows[k]].toPrecision(6))).join(' to ')}`;
  const opening = `the model misses ${name} by far more than its noise`;
  const stuck = longestRun(
    rows.map((row) => readings[row]),
    (from, to) => spreadOf(Float64Array.from(rows.slice(from, to), (row) => fitted[row])) > rms / 2,
  );
  if (stuck && stuck[0] > 0)
    return `${opening}, and ${name} stays at ${readings[rows[stuck[0]]]} ${between(stuck[0], stuck[1] - 1)}; if its sensor was stuck or at the end of its range, empty those cells`;
  const length = Math.ceil(STRETCH * rows.length);
  const sums = [0];
  for (const row of rows) sums.push(sums[sums.length - 1] + (readings[row] - fitted[row]) ** 2);
  const within = (from: number): number => sums[from + length] - sums[from];
  const worst = rows.reduce((best, _, from) => (within(from) > within(best) ? from : best), 0);
  return `${opening}, most of all ${between(worst, worst + length - 1)}; look for a disturbance, or for something that the model lacks`;
}

/** Of equal values, among the runs that pass a test. Its end is exclusive. */
function longestRun(
  values: readonly number[],
  passes: (from: number, to: number) => boolean,
): [number, number] | undefined {
  let best: [number, number] | undefined;
  for (let from = 0, to = 1; from < values.length; from = to++) {
    while (values[to] === values[from]) to++;
    if (to - from >= Math.max(STUCK_READINGS, best ? best[1] - best[0] + 1 : 0) && passes(from, to)) best = [from, to];
  }
  return best;
}
