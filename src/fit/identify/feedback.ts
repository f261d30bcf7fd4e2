/** Whether a log's input was set by a controller. A fit then tends to the inverse of that controller, and not to the plant. */
import { median } from '../experiment.js';
import { Matrix, solve } from 'ml-matrix';
import { spreadOf } from '../prepare.js';

/** Earlier values of each signal that a controller is taken to use. */
const LAGS = 3;
/** So many changes of the input are needed for each coefficient, and no more than so many are used in all. */
const CHANGES_PER_COEFFICIENT = 5;
const MOST_CHANGES = 4000;
/** The output must bring the usual error in predicting the input down to this share. */
const EXPLAINED = 0.7;
/** An error below this share of the input's spread is rounding. */
const ROUNDING = 1e-7;
/** Changes of the setpoint and of saturation are left out of the regression, as errors so many times the usual one. */
const OUTLYING = 4;
const TRIMMINGS = 3;
/** An input that changes in fewer than this share of the rows is held between its steps. */
const HELD = 0.25;
/** A thermostat must switch so often each way, at intervals that differ by this share. */
const LEAST_SWITCHES = 6;
const IRREGULAR = 0.05;
/** Before a switch, the output may have passed the level of the switches in this share of the rows. */
const PASSED = 0.1;
/** Those levels may differ by this share of the output's spread. */
const SAME_LEVEL = 0.2;

/** Both signals have a value in every row. */
export function isUnderFeedback(input: Float64Array, output: Float64Array): boolean {
  const changes = [...input.keys()].filter((row) => row > 0 && input[row] !== input[row - 1]);
  if (new Set(input).size === 2) return [0, 1].every((first) => switchesAtLevel(output, changes, first));
  // A quick plant can answer a step within its own row, so there only the row before can be the cause.
  const lead = changes.length < HELD * input.length ? 1 : 0;
  const rows = changes.slice(0, MOST_CHANGES);
  if (rows.length < LAGS + CHANGES_PER_COEFFICIENT * 2 * (LAGS + 1)) return false;
  const scaled = (signal: Float64Array, back: number): number[] => {
    const spread = spreadOf(signal) || 1;
    return rows.map((row) => (signal[row - back] - signal[0]) / spread);
  };
  const [u, y] = [scaled(input, 0), scaled(output, lead)];
  const own = u.slice(LAGS).map((_, k) => [1, ...u.slice(k, k + LAGS)]);
  const alone = usualError(own, u.slice(LAGS));
  const withOutput = own.map((regressors, k) => [...regressors, ...y.slice(k, k + LAGS + 1)]);
  return alone > ROUNDING && usualError(withOutput, u.slice(LAGS)) < EXPLAINED * alone;
}

/** The median error of a least-squares fit that leaves its outliers out. */
function usualError(regressors: number[][], values: number[]): number {
  let errors = values.map(() => 0);
  for (let round = 0; round < TRIMMINGS; round++) {
    const most = OUTLYING * median(errors);
    const isKept = (_: unknown, k: number): boolean => errors[k] <= most;
    const coefficients = solve(new Matrix(regressors.filter(isKept)), Matrix.columnVector(values.filter(isKept)), true);
    errors = new Matrix(regressors).mmul(coefficients).subColumnVector(values).abs().to1DArray();
  }
  return median(errors);
}

/** Whether every second switch came when the output first reached one level, and not by the clock. */
function switchesAtLevel(output: Float64Array, changes: readonly number[], first: number): boolean {
  const spells = changes.flatMap((from, i) =>
    i % 2 === first && i + 1 < changes.length ? [output.subarray(from, changes[i + 1] + 1)] : [],
  );
  if (spells.length < LEAST_SWITCHES) return false;
  const lengths = Float64Array.from(spells, ({ length }) => length);
  const ends = Float64Array.from(spells, (spell) => spell[spell.length - 1]);
  const level = median(ends);
  const direction = Math.sign(level - median(spells.map((spell) => spell[0])));
  const beyond = spells.flatMap((spell) =>
    Array.from(spell.subarray(0, -1), (value) => direction * (value - level) >= 0),
  );
  return (
    spreadOf(lengths) > Math.max(IRREGULAR * median(lengths), 1) &&
    spreadOf(ends) < SAME_LEVEL * spreadOf(output) &&
    beyond.filter(Boolean).length < PASSED * beyond.length
  );
}
