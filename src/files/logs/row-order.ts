/** Puts the rows of a log in order of time, and says what is odd about them. */
import { median } from '../../fit/experiment.js';
import type { Fail } from '../sheet.js';
import { short } from '../../format.js';

/** A clock that goes back and then rises for so many rows, through times that it has had, has started again. */
const RESTART_ROWS = 8;
/** With a larger share of repeated times, the clock is coarser than the rows. */
const COARSE = 0.3;
/** A pause of so many usual steps is a gap. */
const GAP_STEPS = 20;
/** One of this many times all the rest is no part of a test. */
const LEAP = 1000;

export interface RowOrder {
  /** The rows that are kept. */
  readonly rows: number[];
  readonly time: number[];
  readonly warnings: string[];
}

/** Of a long layout, in which one series may follow another: a row for each time, which gains the values of the others at it. */
export function mergeSeries(times: readonly number[], signals: readonly number[][]): number[] {
  const kept: number[] = [];
  for (const row of [...times.keys()].filter((own) => !Number.isNaN(times[own])).sort((a, b) => times[a] - times[b])) {
    const last = kept[kept.length - 1];
    if (
      times[last] !== times[row] ||
      signals.some((values) => values[row] !== values[last] && !Number.isNaN(values[row] + values[last]))
    )
      kept.push(row);
    else for (const values of signals) if (!Number.isNaN(values[row])) values[last] = values[row];
  }
  return kept;
}

/** Of the rows in `all`. `signals` are the other columns that are used. */
export function orderRows(
  all: number[],
  times: readonly number[],
  signals: readonly number[][],
  lines: readonly number[],
  unit: string,
  fail: Fail,
): RowOrder {
  const warnings: string[] = [];
  const falls = (order: number[]): number[] => order.flatMap((row, k) => (times[row] < times[order[k - 1]] ? k : []));
  const [forwards, backwards] = [all, all.toReversed()];
  const given = falls(backwards).length < falls(forwards).length ? backwards : forwards;
  const isRepeat = (row: number, other: number): boolean =>
    times[row] === times[other] && signals.every((values) => Object.is(values[row], values[other]));
  const sorted = given.toSorted((a, b) => times[a] - times[b]);
  const repeats = new Set(sorted.filter((row, k) => k > 0 && isRepeat(row, sorted[k - 1])));
  const fresh = given.filter((row) => !repeats.has(row));
  const fallen = falls(fresh);
  const rank = new Map(fallen.length > 0 ? sorted.map((row, k) => [row, k]) : []);
  for (const k of fallen) {
    const run = fresh.slice(k, k + RESTART_ROWS).map((row) => times[row]);
    const isRising = run.length === RESTART_ROWS && run.every((time, n) => !(time < run[n - 1]));
    // Rows from before this one that lie among the run's times. Only its neighbours in time can.
    const from = rank.get(fresh[k]) ?? 0;
    const covered = sorted
      .slice(Math.max(from - 1, 0), from + RESTART_ROWS * RESTART_ROWS)
      .filter(
        (row) =>
          !repeats.has(row) &&
          row < fresh[k] === (given === forwards) &&
          row !== fresh[k] &&
          times[row] >= run[0] &&
          times[row] <= run[RESTART_ROWS - 1],
      );
    if (isRising && covered.length >= RESTART_ROWS / 2)
      fail(
        lines[fresh[k]],
        'goes back to times that earlier rows have; put each run in a file of its own or, if the clocks went back, give --time-zone',
      );
    if (k > 10 * RESTART_ROWS && !isRising) break;
  }
  if (fallen.length > 0)
    warnings.push(`the rows were sorted by time, since line ${lines[fresh[fallen[0]]]} is out of order`);

  const sharing = (order: number[]): number => order.filter((row, k) => times[row] === times[order[k - 1]]).length;
  const unique = sorted.filter((row) => !repeats.has(row));
  // Rows that fill each other's gaps are one instant, written as several.
  const clashes = unique.filter(
    (row, k) =>
      times[row] === times[unique[k - 1]] &&
      signals.some((values) => !Number.isNaN(values[row] + values[unique[k - 1]])),
  );
  const isCoarse = sharing(sorted) > COARSE * sorted.length && clashes.length > (COARSE * sorted.length) / 3;
  const rows = isCoarse ? sorted : unique;
  const stamps = rows.map((row) => times[row]);
  const steps = stamps.slice(1).map((time, k) => time - stamps[k]);
  const spacing = median(steps.filter((step) => step > 0));
  if (!(spacing > 0)) fail(undefined, 'needs at least two different times');
  if (isCoarse)
    warnings.push(`many rows share a time, so each group was spread evenly over its ${short(spacing)} ${unit}`);
  const longest = steps.reduce((best, step, k) => (step > steps[best] ? k : best), 0);
  if (
    steps[longest] > LEAP * Math.max(stamps[stamps.length - 1] - stamps[0] - steps[longest], spacing) &&
    steps.length > 2
  )
    fail(
      lines[rows[longest + 1]],
      `the time leaps by ${short(steps[longest])} ${unit}, which is far longer than the rest of the log; remove the rows from before the clock was set, or put each run in a file of its own`,
    );
  if (steps[longest] > GAP_STEPS * spacing)
    warnings.push(
      `there are no rows for ${short(steps[longest])} ${unit} before line ${lines[rows[longest + 1]]}, and the inputs were held across that gap`,
    );
  return { rows, time: isCoarse ? spreadEvenly(stamps, spacing) : stamps, warnings };
}

/** The first and the last group may be parts of whole ones, so they keep the usual step. */
function spreadEvenly(stamps: readonly number[], tick: number): number[] {
  const starts = stamps.flatMap((time, k) => (time === stamps[k - 1] ? [] : k));
  const counts = starts.map((start, n) => (starts[n + 1] ?? stamps.length) - start);
  const usual = median(counts);
  return starts.flatMap((start, n) => {
    const slots = n === 0 || n === starts.length - 1 ? Math.max(counts[n], usual) : counts[n];
    const skipped = n === 0 ? slots - counts[n] : 0;
    const length = Math.min(tick, stamps[starts[n + 1]] - stamps[start] || tick);
    return Array.from({ length: counts[n] }, (_, k) => stamps[start] + (length * (skipped + k)) / slots);
  });
}
