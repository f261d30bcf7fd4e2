/** Functions given by points: a polynomial between each two, and level beyond the ends. */
import { InputError, type Path } from '../input-error.js';
import type { Graph, Node } from './graph.js';
import { floor } from './periodic.js';

/** A function of one argument, given by points. Beyond the ends it keeps their values. */
export interface LookupTable {
  /** Rising. */
  readonly x: readonly number[];
  readonly y: readonly number[];
  /** `linear` by default. `smooth` has no kinks and no overshoot, and `hold` keeps each value until the next. */
  readonly interpolation?: 'linear' | 'smooth' | 'hold';
  /** Repeats the table. Its last point begins the next period, unless there is a `period`. */
  readonly periodic?: boolean;
  /** With `periodic`: the length of one repetition. */
  readonly period?: number;
}

/** An argument that rounding has left short of a point has reached it: by at most this share of the piece before. */
const ALMOST = 1e-9;
/** And by at most this share of the argument itself. */
const ROUNDING = 1e-11;
/** Files give times to a few digits, so steps that agree to this share are equal. */
const EVEN = 1e-4;

/** `day` is the length of one in the unit of `x`, should that be the time. */
export function interpolate(
  graph: Graph,
  table: LookupTable,
  path: Path,
  day: number = Infinity,
): (argument: Node) => Node {
  checkPoints(table, path);
  if (table.periodic) return repeat(graph, table, periodOf(table, day), path);
  if (table.period !== undefined) throw new InputError([...path, 'period'], 'needs "periodic: true"');
  return piecewise(graph, table);
}

/** Even steps that end one short of whole days, as hours 0 to 23 do, are the slots of those days. */
export function periodOf({ x, period }: LookupTable, day: number): number {
  const [span, step] = [x[x.length - 1] - x[0], x[1] - x[0]];
  const isEven = x.every((value, i) => Math.abs(value - x[0] - i * step) <= EVEN * x.length * step);
  const isWhole = (length: number): boolean =>
    length > 0.5 * day && Math.abs(length - day * Math.round(length / day)) <= EVEN * day;
  return period ?? (isEven && !isWhole(span) && isWhole(span + step) ? day * Math.round((span + step) / day) : span);
}

function repeat(graph: Graph, table: LookupTable, period: number, path: Path): (argument: Node) => Node {
  const { x, y } = table;
  const span = x[x.length - 1] - x[0];
  if (period < span)
    throw new InputError([...path, 'period'], `must be at least ${span}, which x covers, but is ${period}`);
  if (period === 0) return () => graph.constant(y[0]);
  const closed = period > span ? { ...table, x: [...x, x[0] + period], y: [...y, y[0]] } : table;
  const lookUp = piecewise(graph, closed);
  const [start, length] = [x[0], period].map((value) => graph.constant(value));
  return (argument) => {
    const periods = floor(graph, graph.div(graph.sub(argument, start), length));
    return lookUp(graph.sub(argument, graph.mul(length, periods)));
  };
}

function checkPoints({ x, y }: LookupTable, path: Path): void {
  if (y.length !== x.length)
    throw new InputError([...path, 'y'], `must have ${x.length} numbers, one for each x, but has ${y.length}`);
  const disorder = x.findIndex((value, i) => value <= x[i - 1]);
  if (disorder >= 0)
    throw new InputError(
      [...path, 'x', disorder],
      `must be above the one before, ${x[disorder - 1]}, but is ${x[disorder]}`,
    );
}

function piecewise(graph: Graph, { x, y, interpolation = 'linear', periodic }: LookupTable): (argument: Node) => Node {
  const widths = x.slice(1).map((value, i) => value - x[i]);
  const slopes = widths.map((width, i) => (y[i + 1] - y[i]) / width);
  const powers =
    interpolation === 'hold'
      ? []
      : interpolation === 'linear'
        ? [slopes]
        : cubicCoefficients(widths, slopes, !!periodic);
  const starts =
    interpolation === 'hold'
      ? x.map(
          (value, i) =>
            value - Math.min(ALMOST * (widths[i - 1] ?? 0), ROUNDING * Math.max(Math.abs(value), Math.abs(x[0]))),
        )
      : x;
  // The last point belongs to the last piece, since a limit often holds an input just there and needs its slope.
  const piece = (at: number): number =>
    pieceOf(starts, at) - Number(powers.length > 0 && x.length > 1 && at === x[x.length - 1]);
  const stairs =
    (values: readonly number[], before: number) =>
    (at: number): number =>
      Number.isNaN(at) ? NaN : at < starts[0] ? before : (values[piece(at)] ?? 0);
  const [start, level, ...rest] = [stairs(x, x[0]), stairs(y, y[0]), ...powers.map((values) => stairs(values, 0))];
  Object.assign(level, {
    isHeld: interpolation === 'hold',
    piece: (at: number) => (at < starts[0] ? -1 : pieceOf(starts, at)),
  });
  return (argument) => {
    const offset = graph.sub(argument, graph.stairs(start, argument));
    return [level, ...rest].reduceRight(
      (sum, coefficient) => graph.add(graph.stairs(coefficient, argument), graph.mul(offset, sum)),
      graph.zero,
    );
  };
}

/** The last point at or below `at`. */
function pieceOf(starts: readonly number[], at: number): number {
  let low = 0;
  for (let high = starts.length; high - low > 1;) {
    const middle = (low + high) >> 1;
    if (starts[middle] <= at) low = middle;
    else high = middle;
  }
  return low;
}

/** Cubics with matching slopes. A weighted harmonic mean of the chords at each point keeps them from overshooting. */
function cubicCoefficients(widths: number[], chords: number[], isPeriodic: boolean): number[][] {
  const tangent = (i: number): number => {
    if (!isPeriodic && (i === 0 || i === chords.length)) return chords[Math.max(i - 1, 0)];
    const [left, right] = [(i || chords.length) - 1, i % chords.length];
    const [before, after] = [2 * widths[right] + widths[left], widths[right] + 2 * widths[left]];
    return chords[left] * chords[right] > 0 ? (before + after) / (before / chords[left] + after / chords[right]) : 0;
  };
  return [
    chords.map((_, i) => tangent(i)),
    chords.map((chord, i) => (3 * chord - 2 * tangent(i) - tangent(i + 1)) / widths[i]),
    chords.map((chord, i) => (tangent(i) + tangent(i + 1) - 2 * chord) / widths[i] ** 2),
  ];
}
