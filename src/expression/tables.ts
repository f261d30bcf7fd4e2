/** Functions given by points: a polynomial between each two, and level beyond the ends. */
import { InputError, type Path } from '../input-error.js';
import type { Graph, Node, Stairs } from './graph.js';
import { floor } from './periodic.js';

export interface Points {
  /** Rising. */
  readonly x: readonly number[];
  readonly y: readonly number[];
}

export interface Interpolation {
  /** `linear` by default. `smooth` has no kinks and no overshoot, and `hold` keeps each value until the next. */
  readonly interpolation?: 'linear' | 'smooth' | 'hold';
  /** Repeats the table. Its last point begins the next period, unless there is a `period`. */
  readonly periodic?: boolean;
  /** With `periodic`: the length of one repetition. */
  readonly period?: number;
}

export type NumericTable = Points & Interpolation;

/** An argument that rounding has left short of a point has reached it: by at most this share of the piece before. */
const ALMOST = 1e-9;
/** And by at most this share of the argument itself. */
const ROUNDING = 1e-11;
/** Files give times to a few digits, so steps that agree to this share are equal. */
const EVEN = 1e-4;

/** Even steps that end one short of whole days, as hours 0 to 23 do, are the slots of those days. */
export function periodOf({ x, period }: NumericTable, day: number): number {
  const [span, step] = [x[x.length - 1] - x[0], x[1] - x[0]];
  const isEven = x.every((value, i) => Math.abs(value - x[0] - i * step) <= EVEN * x.length * step);
  const isWhole = (length: number): boolean =>
    length > 0.5 * day && Math.abs(length - day * Math.round(length / day)) <= EVEN * day;
  return period ?? (isEven && !isWhole(span) && isWhole(span + step) ? day * Math.round((span + step) / day) : span);
}

/** A table as a function in a graph. The points of a time series can change with no rebuild. */
export class PiecewisePolynomial {
  /** What it has been looked up at, and what that gave. */
  readonly arguments: Node[] = [];
  readonly results: Node[] = [];
  private given: Points;
  private first = 0;
  /** A row for each piece, the level ends included: where it starts, its origin, and its coefficients by rising power. */
  private rows = new Float64Array(0);
  private stride = 0;
  /** Most look-ups fall in the same piece as the one before. */
  private lastPiece = 0;
  private readonly stairs: Stairs[];
  private readonly period: number | undefined;

  /** `day` is the length of one in the unit of `x`, should that be the time. */
  constructor(
    private readonly graph: Graph,
    readonly table: NumericTable,
    path: Path,
    day: number = Infinity,
  ) {
    const { x, y, periodic, interpolation } = (this.given = table);
    const span = x[x.length - 1] - x[0];
    const period = (this.period = periodic ? periodOf(table, day) : undefined);
    if (!periodic && table.period !== undefined) throw new InputError([...path, 'period'], 'needs "periodic: true"');
    if (period !== undefined && period < span)
      throw new InputError([...path, 'period'], `must be at least ${span}, which x covers, but is ${period}`);
    this.fit(period !== undefined && period > span ? { x: [...x, x[0] + period], y: [...y, y[0]] } : table);
    this.stairs = Array.from({ length: this.stride - 1 }, (_, n) =>
      Object.assign((at: number) => (Number.isNaN(at) ? NaN : this.rows[this.pieceOf(at) * this.stride + n + 1]), {
        lookUp: () => (this.mayChange ? undefined : { rows: this.rows, stride: this.stride, column: n + 1 }),
      }),
    );
    Object.assign(this.stairs[1], { isHeld: interpolation === 'hold', piece: (at: number) => this.pieceOf(at) });
  }

  private get mayChange(): boolean {
    return !this.table.periodic && this.arguments.every(({ usesTime }) => usesTime);
  }

  get points(): Points {
    return this.given;
  }

  /** Not for a periodic table. */
  set points(points: Points) {
    this.fit((this.given = points));
  }

  readonly at = (given: Node): Node => {
    const { graph, period } = this;
    this.arguments.push(given);
    if (period === 0) return graph.constant(this.given.y[0]);
    const argument = period === undefined ? given : this.inFirstPeriod(given, period);
    const [origin, ...coefficients] = this.stairs;
    const offset = graph.sub(argument, graph.stairs(origin, argument));
    const result = coefficients.reduceRight(
      (sum, coefficient) => graph.add(graph.stairs(coefficient, argument), graph.mul(offset, sum)),
      graph.zero,
    );
    this.results.push(result);
    return result;
  };

  private inFirstPeriod(argument: Node, period: number): Node {
    const { graph } = this;
    const [start, length] = [this.first, period].map((value) => graph.constant(value));
    return graph.sub(argument, graph.mul(length, floor(graph, graph.div(graph.sub(argument, start), length))));
  }

  private fit({ x, y }: Points): void {
    const { interpolation = 'linear', periodic } = this.table;
    const widths = x.slice(1).map((value, i) => value - x[i]);
    const slopes = widths.map((width, i) => (y[i + 1] - y[i]) / width);
    const early = (value: number, i: number): number =>
      value - Math.min(ALMOST * (widths[i - 1] ?? 0), ROUNDING * Math.max(Math.abs(value), Math.abs(x[0])));
    const powers = interpolation === 'smooth' ? cubicCoefficients(widths, slopes, !!periodic) : [slopes];
    const isHeld = interpolation === 'hold';
    const starts = isHeld ? x.map(early) : x.slice();
    // The last point belongs to the last piece, since a limit often holds an input just there and needs its slope.
    const last = x.length - 1;
    if (!isHeld && last > 0)
      starts[last] += Math.max(Math.abs(x[last]) * (0.5 + Number.EPSILON) * Number.EPSILON, Number.MIN_VALUE);
    const columns = isHeld ? [starts, x, y] : [starts, x, y, ...powers];
    const stride = (this.stride = columns.length);
    this.first = x[0];
    this.rows = new Float64Array((x.length + 1) * stride);
    this.rows.set([-Infinity, x[0], y[0]]);
    columns.forEach((column, n) => column.forEach((value, i) => (this.rows[(i + 1) * stride + n] = value)));
  }

  /** The last that starts at or below `at`. */
  private pieceOf(at: number): number {
    const { rows, stride, lastPiece } = this;
    if (at >= rows[lastPiece * stride] && at < rows[(lastPiece + 1) * stride]) return lastPiece;
    let low = 0;
    for (let high = rows.length / stride; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (rows[middle * stride] <= at) low = middle;
      else high = middle;
    }
    return (this.lastPiece = low);
  }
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
