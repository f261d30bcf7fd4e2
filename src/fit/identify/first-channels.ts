/** A first lag and dead time for each input, from a grid. The gains are linear, so each point costs one projection. */
import { addScaled, dot } from '../../kernel/vectors.js';
import { durationOf, type Experiment, spacingOf } from '../experiment.js';
import { rowsRead } from '../wild-readings.js';
import { type Channel, NO_CHANNEL } from './channels.js';

const LAGS = 12;
const DEAD_TIMES = 40;
/** The longest dead time, as a share of the log. */
const LONGEST_DEAD_TIME = 0.5;
const SWEEPS = 3;

export interface FirstChannels {
  readonly channels: Channel[];
  /** The output while the inputs are at their first values, less the channels' first steps. */
  readonly offset: number;
}

const geometric = (count: number, first: number, last: number): number[] =>
  Array.from({ length: count }, (_, i) => first * (last / first) ** (i / (count - 1)));
const product = (a: Float64Array, b: Float64Array): number => dot(a, 0, b, 0, a.length);

/** Of a lag with a gain of 1, to the input's change from its first value. */
function responseOf(time: Float64Array, input: Float64Array, lag: number): Float64Array {
  let value = 0;
  return time.map((instant, row) =>
    row === 0 ? 0 : (value += (input[row - 1] - input[0] - value) * -Math.expm1((time[row - 1] - instant) / lag)),
  );
}

function delayed(time: Float64Array, response: Float64Array, deadTime: number, rows: readonly number[]): Float64Array {
  const values = new Float64Array(rows.length);
  for (let k = 0, at = 0; k < rows.length; k++) {
    const instant = time[rows[k]] - deadTime;
    while (time[at + 1] < instant) at++;
    if (instant > time[0])
      values[k] = response[at] + ((response[at + 1] - response[at]) * (instant - time[at])) / (time[at + 1] - time[at]);
  }
  return values;
}

/** What is left of a vector beside some that are orthonormal. */
function rejection(vector: Float64Array, basis: readonly Float64Array[]): Float64Array {
  const rest = vector.slice();
  for (const unit of basis) addScaled(rest, -product(rest, unit), unit);
  return rest;
}

function orthonormal(vectors: readonly Float64Array[]): Float64Array[] {
  const basis: Float64Array[] = [];
  for (const vector of vectors) {
    const rest = rejection(vector, basis);
    const length = Math.sqrt(product(rest, rest));
    if (length > 1e-9 * Math.sqrt(product(vector, vector))) basis.push(rest.map((entry) => entry / length));
  }
  return basis;
}

/** What the least-squares fit by one or two columns takes off the sum of squares of `rest`, beside a basis. */
function explainedBy(columns: readonly Float64Array[], rest: Float64Array, basis: readonly Float64Array[]): number {
  const along = columns.map((column) => basis.map((unit) => product(column, unit)));
  const own = (a: number, b: number): number =>
    along[a].reduce((left, part, n) => left - part * along[b][n], product(columns[a], columns[b]));
  const [first, reach] = [own(0, 0), product(columns[0], rest)];
  if (!(first > 1e-9 * product(columns[0], columns[0]))) return 0;
  if (columns.length === 1) return reach ** 2 / first;
  const share = own(0, 1) / first;
  const second = own(1, 1) - share ** 2 * first;
  const further = second > 1e-9 * rest.length ? (product(columns[1], rest) - share * reach) ** 2 / second : 0;
  return reach ** 2 / first + further;
}

/** For an experiment with one output. */
export function firstChannels(
  { time, signals, readings: [readings] }: Experiment,
  hasFirstSteps: boolean,
): FirstChannels {
  const rows = rowsRead(readings);
  const target = Float64Array.from(rows, (row) => readings[row]);
  const [spacing, duration] = [spacingOf(time), durationOf(time)];
  const lags = geometric(LAGS, spacing / 2, duration);
  const deadTimes = [0, ...geometric(DEAD_TIMES, spacing, Math.max(LONGEST_DEAD_TIME * duration, spacing))];
  const ones = target.map(() => 1);
  const found = signals.map(() => ({ lag: spacing, deadTime: 0, columns: [] as Float64Array[] }));
  const basisWithout = (left: readonly Float64Array[]): Float64Array[] =>
    orthonormal([ones, ...found.flatMap(({ columns }) => columns).filter((column) => !left.includes(column))]);
  for (let sweep = 0; sweep < (signals.length > 1 ? SWEEPS : 1); sweep++) {
    signals.forEach((input, i) => {
      const basis = basisWithout(found[i].columns);
      const rest = rejection(target, basis);
      let most = -1;
      for (const lag of lags) {
        const responses = [responseOf(time, input, lag)];
        if (hasFirstSteps) responses.push(time.map((instant) => -Math.expm1((time[0] - instant) / lag)));
        for (const deadTime of deadTimes) {
          const columns = responses.map((response) => delayed(time, response, deadTime, rows));
          const explained = explainedBy(columns, rest, basis);
          if (explained > most) [most, found[i]] = [explained, { lag, deadTime, columns }];
        }
      }
    });
  }
  let sum = product(target, ones);
  const channels = found.map(({ lag, deadTime, columns }): Channel => {
    const [gain, firstStep] = columns.map((column) => {
      const own = rejection(column, basisWithout([column]));
      const size = product(own, own) > 1e-12 * product(column, column) ? product(own, target) / product(own, own) : 0;
      sum -= size * product(column, ones);
      return size;
    });
    return { ...NO_CHANNEL, form: 'lag', lag, deadTime, gain, firstStep };
  });
  return { channels, offset: sum / rows.length };
}
