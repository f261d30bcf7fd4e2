/** Finds readings that no plant could have given, such as a spike or a -9999. */
import { median } from './experiment.js';

/** A jump is wild from this many times the steps around it, and a residual from this many times the usual. */
const WILD_JUMP = 12;
export const WILD_RESIDUAL = 7;
const NEIGHBOURS = 4;
/** A longer run is suspected only if it is stuck at one value. */
const LONGEST_RUN = 3;
/** More suspects than this share of the readings are the plant's own behaviour. */
const MOST_SUSPECTS = 0.2;
/** The mean size of the smaller nine tenths of second differences, for noise of size 1. */
const TRIMMED_MEAN = 1.61;

export const rowsRead = (values: Float64Array): number[] =>
  [...values.keys()].filter((row) => !Number.isNaN(values[row]));

/** The noise of a sensor, from its second differences. It is at least that of its rounding, if its readings repeat. */
export function noiseOf(readings: Float64Array): number {
  const values = readings.filter(Number.isFinite);
  const bends = values
    .subarray(2)
    .map((value, k) => Math.abs(value - 2 * values[k + 1] + values[k]))
    .sort();
  const kept = bends.subarray(0, Math.ceil(0.9 * bends.length));
  const steps = values
    .subarray(1)
    .map((value, k) => Math.abs(value - values[k]))
    .sort();
  const moving = steps.filter((step) => step > 0);
  const resolution = moving.length < steps.length && moving.length > 2 * NEIGHBOURS ? moving[0] : 0;
  return Math.max(
    kept.reduce((sum, bend) => sum + bend, 0) / kept.length / TRIMMED_MEAN || 0,
    resolution / Math.sqrt(12),
  );
}

/** Before there is a model: the rows of runs that the readings jump to and back from. */
export function suspectRows(readings: Float64Array, noise: number): number[] {
  const rows = rowsRead(readings);
  const values = rows.map((row) => readings[row]);
  const stepsBetween = (from: number, to: number): number[] =>
    values
      .slice(Math.max(from, 0), Math.max(to, 0))
      .flatMap((value, k, all) => (k > 0 ? Math.abs(value - all[k - 1]) : []));
  const suspects: number[] = [];
  for (let from = 0, before = NaN; from < values.length; from++) {
    let stuck = from + 1;
    while (values[stuck] === values[from] && values[from] !== before) stuck++;
    const isWildUntil = (to: number): boolean => {
      const sides = [before, values[to]].filter(Number.isFinite);
      const [low, high] = [Math.min(...sides), Math.max(...sides)];
      const jump = values
        .slice(from, to)
        .reduce((least, value) => Math.min(least, Math.max(low - value, value - high)), Infinity);
      if (sides.length === 0 || !(jump > WILD_JUMP * noise)) return false;
      const steps = [...stepsBetween(from - NEIGHBOURS - 1, from), ...stepsBetween(to, to + NEIGHBOURS + 1)];
      return jump > WILD_JUMP * median(steps) * (sides.length === 2 ? 1 : to - from + 1);
    };
    const end = [stuck, ...Array.from({ length: LONGEST_RUN }, (_, n) => from + n + 1)].find(
      (to) => to <= values.length && to - from <= MOST_SUSPECTS * values.length && isWildUntil(to),
    );
    if (end === undefined) before = values[from];
    else for (suspects.push(rows[from]); from + 1 < end;) suspects.push(rows[++from]);
  }
  return suspects.length <= MOST_SUSPECTS * values.length ? suspects : [];
}

/**
 * With a model: the rows whose residuals stand far out from those beside them. A model that is merely wrong has no such
 * rows. `errors` has every reading, the `suspects` included, and `least` is the smallest error that could matter.
 */
export function wildRows(errors: Float64Array, suspects: ReadonlySet<number>, least: number): number[] {
  const rows = rowsRead(errors);
  const trusted = rows.filter((row) => !suspects.has(row)).map((row) => errors[row]);
  const sizes = Float64Array.from(trusted, Math.abs).sort();
  // Nine tenths of normal errors are within 1.645 deviations.
  const limit = WILD_RESIDUAL * Math.max(sizes[Math.floor(0.9 * sizes.length)] / 1.645, least);
  let place = 0;
  return rows.filter((row) => {
    const k = suspects.has(row) ? place : place++;
    if (!(Math.abs(errors[row]) > limit)) return false;
    return Math.abs(errors[row] - median(trusted.slice(Math.max(k - NEIGHBOURS, 0), k + NEIGHBOURS + 1))) > limit;
  });
}
