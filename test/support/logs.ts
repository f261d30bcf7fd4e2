/** Logs with a known truth. They are simulated here, by closed forms or small fixed steps, and not by the product. */
import { seeded, times } from './random.js';

/** White if `memory` is 0, and otherwise each value keeps that share of the one before. */
export function noise(seed: number, count: number, size: number, memory = 0) {
  const random = seeded(seed);
  let value = random.normal();
  return times(count, () => size * (value = memory * value + Math.sqrt(1 - memory ** 2) * random.normal()));
}

export const plus = (a: number[], b: number[]) => a.map((value, i) => value + b[i]);

/** Times that are `spacing` apart, each moved by up to `jitter` of that. */
export function instants(count: number, spacing: number, jitter = 0) {
  const random = seeded(count);
  return times(count, (row) => spacing * (row + (row > 0 ? jitter * (random.uniform() - 0.5) : 0)));
}

/** It starts at `low`, and takes a new level every so many rows. */
export function stairs(seed: number, count: number, every: number, low = 0, high = 1) {
  const random = seeded(seed);
  let level = low;
  return times(count, (row) =>
    row % every === Math.floor(every / 4) ? (level = low + (high - low) * random.uniform()) : level,
  );
}

/** The sum of a step response over each change of an input that was at rest. */
export function response(t: number[], input: number[], step: (elapsed: number) => number, deadTime = 0) {
  const changes = t.flatMap((time, row) =>
    row > 0 && input[row] !== input[row - 1] ? [[time + deadTime, input[row] - input[row - 1]]] : [],
  );
  return t.map((time) => changes.reduce((sum, [at, size]) => sum + (time > at ? size * step(time - at) : 0), 0));
}

export const lag = (gain: number, time: number) => (elapsed: number) => gain * (1 - Math.exp(-elapsed / time));

/** The states at each row. `rates` gets the state and the row, and may set that row's input. */
export function integrate(
  t: number[],
  start: number[],
  rates: (state: number[], row: number, time: number) => number[],
  steps = 20,
) {
  const states = [start];
  for (let row = 0; row + 1 < t.length; row++) {
    let x = states[row];
    const h = (t[row + 1] - t[row]) / steps;
    for (let step = 0; step < steps; step++) {
      const at = (slope: number[], share: number) =>
        rates(
          x.map((value, i) => value + share * h * slope[i]),
          row,
          t[row] + (step + share) * h,
        );
      const k1 = at(x, 0);
      const k2 = at(k1, 0.5);
      const k3 = at(k2, 0.5);
      const k4 = at(k3, 1);
      x = x.map((value, i) => value + (h / 6) * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4[i]));
    }
    states.push(x);
  }
  return start.map((_, i) => states.map((state) => state[i]));
}

export function csv(columns: Record<string, (number | string)[]>, delimiter = ',') {
  const values = Object.values(columns);
  return [Object.keys(columns), ...values[0].map((_, row) => values.map((column) => column[row]))]
    .map((row) => `${row.join(delimiter)}\n`)
    .join('');
}

/** A board with two heaters that lose heat by convection and radiation, to the room and to each other. Its sensors lag. */
export function boardRates([h1, h2, s1, s2]: number[], [q1, q2]: number[]) {
  const flow = (from: number, to: number, area: number) =>
    area * (5 * (from - to) + 0.9 * 5.67e-8 * ((from + 273.15) ** 4 - (to + 273.15) ** 4));
  const between = flow(h1, h2, 2e-4);
  return [
    (0.01 * q1 - flow(h1, 21, 1e-3) - between) / 2,
    (0.006 * q2 - flow(h2, 21, 1e-3) + between) / 2,
    (h1 - s1) / 18,
    (h2 - s2) / 18,
  ];
}

export function boardLog(rows = 600) {
  const t = instants(rows, 1, 0.02);
  const [Q1, Q2] = [stairs(1, rows, 110, 0, 100), stairs(2, rows, 150, 0, 100)];
  const [, , T1, T2] = integrate(t, [21, 21, 21, 21], (state, row) => boardRates(state, [Q1[row], Q2[row]]), 1);
  return { t, Q1, Q2, T1: plus(T1, noise(3, rows, 0.1)), T2: plus(T2, noise(4, rows, 0.1)) };
}
