import type { Line } from '../chart-data.js';

/** A limit or a reading that is further than so many times the other lines' range from them would flatten them, and is left off. */
const FURTHEST = 20;
/** A signal that varies by less than this share of its size is drawn flat, since the rest is rounding. */
const FLAT = 1e-7;
/** Around zero there is no size to go by, and less than this is rounding. */
const ZERO = 1e-12;

type Span = [low: number, high: number];

function spanOf(values: readonly number[], [low, high]: Span = [Infinity, -Infinity]): Span {
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

/** The ends of a vertical axis, for the values that are in view. */
export function rangeOf(lines: readonly { readonly role: Line['role']; readonly values: readonly number[] }[]): Span {
  const valuesOf = (...roles: Line['role'][]): number[] =>
    lines.flatMap(({ role, values }) => (roles.includes(role) ? values : []));
  const [limits, readings] = [valuesOf('limit'), valuesOf('reading').sort((a, b) => a - b)];
  const limitSize = Math.min(Math.max(...spanOf(limits, [0, 0]).map(Math.abs)), 1);
  const isRounding = (amount: number, size: number): boolean =>
    !(amount > Math.max(FLAT * Math.max(size, limitSize), limitSize > 0 ? 0 : ZERO));
  const isFlat = ([low, high]: Span): boolean => isRounding(high - low, Math.max(Math.abs(low), Math.abs(high)));
  const near = (values: readonly number[], [low, high]: Span, reach: number): number[] =>
    values.filter((value) => value >= low - reach && value <= high + reach);

  let span = spanOf(valuesOf('value', 'estimate', 'applied', 'target', 'zone'));
  if (span[0] > span[1]) span = spanOf(readings);
  // An estimate can be much calmer than its readings, so the nearer half of those sets the scale too.
  const distances = readings.map((value) => Math.max(span[0] - value, value - span[1], 0)).sort((a, b) => a - b);
  const size = Math.max(Math.abs(span[0]), Math.abs(span[1]));
  const scatter = Math.min(distances[distances.length >> 1] ?? 0, Math.max(size, 1));
  span = spanOf(near(readings, span, FURTHEST * Math.max(span[1] - span[0], scatter, 0.005 * size)), span);
  span = spanOf(isFlat(span) ? limits : near(limits, span, FURTHEST * (span[1] - span[0])), span);
  const [low, high] = span;
  if (low > high) return [0, 1];
  const margin = !isFlat(span) ? 0.08 * (high - low) : isRounding(Math.abs(high), 0) ? 1 : 0.05 * Math.abs(high);
  return [low - margin, high + margin];
}
