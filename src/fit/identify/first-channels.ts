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
  /** The output while the inputs are at their first values. */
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

/** For an experiment with one output. */
export function firstChannels({ time, signals, readings: [readings] }: Experiment): FirstChannels {
  const rows = rowsRead(readings);
  const target = Float64Array.from(rows, (row) => readings[row]);
  const [spacing, duration] = [spacingOf(time), durationOf(time)];
  const lags = geometric(LAGS, spacing / 2, duration);
  const deadTimes = [0, ...geometric(DEAD_TIMES, spacing, Math.max(LONGEST_DEAD_TIME * duration, spacing))];
  const ones = target.map(() => 1);
  const found = signals.map(() => ({ lag: spacing, deadTime: 0, column: target.map(() => 0) as Float64Array }));
  const basisWithout = (input: number): Float64Array[] =>
    orthonormal([ones, ...found.filter((_, other) => other !== input).map(({ column }) => column)]);
  for (let sweep = 0; sweep < (signals.length > 1 ? SWEEPS : 1); sweep++) {
    signals.forEach((input, i) => {
      const basis = basisWithout(i);
      const rest = rejection(target, basis);
      let most = 0;
      for (const lag of lags) {
        const response = responseOf(time, input, lag);
        for (const deadTime of deadTimes) {
          const column = delayed(time, response, deadTime, rows);
          const whole = product(column, column);
          const own = basis.reduce((left, unit) => left - product(column, unit) ** 2, whole);
          const explained = own > 1e-9 * whole ? product(column, rest) ** 2 / own : 0;
          if (explained > most) [most, found[i]] = [explained, { lag, deadTime, column }];
        }
      }
    });
  }
  const channels = found.map(({ lag, deadTime, column }, i): Channel => {
    const own = rejection(column, basisWithout(i));
    return { ...NO_CHANNEL, form: 'lag', lag, deadTime, gain: product(own, target) / product(own, own) || 0 };
  });
  const sum = found.reduce(
    (left, { column }, i) => left - channels[i].gain * product(column, ones),
    product(target, ones),
  );
  return { channels, offset: sum / rows.length };
}
