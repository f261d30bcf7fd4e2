/** Functions given by points: a polynomial between each two, and level beyond the ends. */
import { InputError, type Path } from '../input-error.js';
import type { Graph, Node } from './graph.js';

/** A function of one argument, given by points. Beyond the ends it keeps their values. */
export interface LookupTable {
  /** Rising. */
  readonly x: readonly number[];
  readonly y: readonly number[];
  /** `linear` by default. `smooth` has no kinks and no overshoot, and `hold` keeps each value until the next. */
  readonly interpolation?: 'linear' | 'smooth' | 'hold';
}

/** An argument that rounding has left short of a point has reached it: by at most this share of the piece before. */
const ALMOST = 1e-9;
/** And by at most this share of the argument itself. */
const ROUNDING = 1e-11;

export function interpolate(
  graph: Graph,
  { x, y, interpolation = 'linear' }: LookupTable,
  path: Path,
): (argument: Node) => Node {
  if (y.length !== x.length)
    throw new InputError([...path, 'y'], `must have ${x.length} numbers, one for each x, but has ${y.length}`);
  const disorder = x.findIndex((value, i) => value <= x[i - 1]);
  if (disorder >= 0)
    throw new InputError(
      [...path, 'x', disorder],
      `must be above the one before, ${x[disorder - 1]}, but is ${x[disorder]}`,
    );
  const widths = x.slice(1).map((value, i) => value - x[i]);
  const slopes = widths.map((width, i) => (y[i + 1] - y[i]) / width);
  const powers =
    interpolation === 'hold' ? [] : interpolation === 'linear' ? [slopes] : cubicCoefficients(widths, slopes);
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
function cubicCoefficients(widths: number[], chords: number[]): number[][] {
  const tangent = (i: number): number => {
    if (i === 0 || i === chords.length) return chords[Math.max(i - 1, 0)];
    const [before, after] = [2 * widths[i] + widths[i - 1], widths[i] + 2 * widths[i - 1]];
    return chords[i - 1] * chords[i] > 0 ? (before + after) / (before / chords[i - 1] + after / chords[i]) : 0;
  };
  return [
    chords.map((_, i) => tangent(i)),
    chords.map((chord, i) => (3 * chord - 2 * tangent(i) - tangent(i + 1)) / widths[i]),
    chords.map((chord, i) => (tangent(i) + tangent(i + 1) - 2 * chord) / widths[i] ** 2),
  ];
}
