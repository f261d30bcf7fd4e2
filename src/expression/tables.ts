/** Functions given by points: a polynomial between each two, and level beyond the ends. */
import { InputError, type Path } from '../input-error.js';
import { range } from '../kernel/small-matrix.js';
import type { Graph, Node, Stairs } from './graph.js';
import { floor } from './periodic.js';
import { asChanging, nextAbove, polynomial, StepTable } from './step-table.js';

export interface Points {
  /** Rising. */
  readonly x: readonly number[];
  readonly y: readonly number[];
  /** Of a map, whose `y` then rises too: a row for each `x`. */
  readonly z?: readonly (readonly number[])[];
}

export interface Interpolation {
  /** `linear` by default. `smooth` has no kinks and no overshoot, and `hold` keeps each value until the next. */
  readonly interpolation?: 'linear' | 'smooth' | 'hold';
  /** Repeats the table. Its last point begins the next period, unless there is a `period`. */
  readonly periodic?: boolean;
  /** With `periodic`: the length of one repetition. */
  readonly period?: number;
  /** Lets the table be replaced whole between samples, by one of at most so many points. */
  readonly maxPoints?: number;
}

export type NumericTable = Points & Interpolation;

const COEFFICIENTS = { hold: 1, linear: 2, smooth: 4 };
/** An argument that rounding has left short of a point has reached it: by at most this share of the piece before. */
const ALMOST = 1e-9;
/** And by at most this share of the argument itself. */
const ROUNDING = 1e-11;
/** Files give times to a few digits, so steps that agree to this share are equal. */
const EVEN = 1e-4;

/** Even steps that end one short of whole days, as hours 0 to 23 do, are the slots of those days. */
export function periodOf({ period }: Interpolation, x: ArrayLike<number>, count: number, day: number): number {
  const [span, step] = [x[count - 1] - x[0], x[1] - x[0]];
  let isEven = true;
  for (let i = 0; i < count; i++) isEven &&= Math.abs(x[i] - x[0] - i * step) <= EVEN * count * step;
  const isWhole = (length: number): boolean =>
    length > 0.5 * day && Math.abs(length - day * Math.round(length / day)) <= EVEN * day;
  return period ?? (isEven && !isWhole(span) && isWhole(span + step) ? day * Math.round((span + step) / day) : span);
}

/** A table as a function in a graph. Those of a time series, and of one with `maxPoints`, can change with no rebuild. */
export class PiecewisePolynomial {
  /** What it has been looked up at, and what that gave. */
  readonly arguments: Node[] = [];
  readonly results: Node[] = [];
  private given: Points;
  /** A row for each piece, the level ends included: where it starts, its origin, and its coefficients by rising power. */
  private readonly pieces: StepTable;
  private readonly stairs: Stairs[];
  /** One row, with the first point and the period. */
  private readonly repetition = new StepTable(3, 1);
  private readonly repetitionStairs = [1, 2].map((column) => this.repetition.column(column));

  /** `day` is the length of one in the unit of `x`, should that be the time. */
  constructor(
    private readonly graph: Graph,
    readonly table: NumericTable,
    path: Path,
    private readonly day: number = Infinity,
  ) {
    const { periodic, period, maxPoints, interpolation = 'linear' } = table;
    if (!periodic && period !== undefined) throw new InputError([...path, 'period'], 'needs "periodic: true"');
    this.check(table, path);
    const pieces = (this.pieces = new StepTable(2 + COEFFICIENTS[interpolation], maxPoints && maxPoints + 2));
    this.points = this.given = table;
    // A time series may grow without limit, and so has no place in an arena.
    const isTimeSeries = (): boolean => !periodic && !maxPoints && this.arguments.every(({ usesTime }) => usesTime);
    this.stairs = range(pieces.stride - 1).map((n) => pieces.column(n + 1, isTimeSeries));
    Object.assign(this.stairs[1], { isHeld: interpolation === 'hold', piece: (at: number) => pieces.rowOf(at) });
  }

  get points(): Points {
    return this.given;
  }

  set points(points: Points) {
    this.given = points;
    this.fit(points.x, points.y, points.x.length);
  }

  /** Throws unless these could be its points. */
  check({ x }: Points, path: Path): void {
    const [{ period, maxPoints }, span] = [this.table, x[x.length - 1] - x[0]];
    const fault = this.faultIn(x, x.length);
    if (fault === 'period')
      throw new InputError([...path, 'period'], `must be at least ${span}, which x covers, but is ${period}`);
    if (fault === 'too many')
      throw new InputError([...path, 'x'], `has ${x.length} points, but maxPoints is ${maxPoints}`);
    if (fault) throw new InputError([...path, 'x'], 'needs at least two points to repeat');
  }

  faultIn(x: ArrayLike<number>, count: number): 'period' | 'too many' | 'too few' | undefined {
    const [{ period, periodic, maxPoints = Infinity }, span] = [this.table, x[count - 1] - x[0]];
    if (period !== undefined && period < span) return 'period';
    if (count > maxPoints) return 'too many';
    return periodic && maxPoints < Infinity && (period ?? span) === 0 ? 'too few' : undefined;
  }

  at([given]: readonly Node[]): Node {
    const { graph } = this;
    const { periodic, maxPoints } = this.table;
    const ofRepetition = (column: number): Node =>
      graph.stairs(this.repetitionStairs[column], maxPoints ? asChanging(graph, graph.zero) : graph.zero);
    let argument = maxPoints ? asChanging(graph, given) : given;
    this.arguments.push(given);
    if (periodic) {
      const [start, period] = [0, 1].map(ofRepetition);
      if (period.value === 0) return graph.constant(this.given.y[0]);
      argument = graph.sub(argument, graph.mul(period, floor(graph, graph.div(graph.sub(argument, start), period))));
    }
    const [origin, ...coefficients] = this.stairs.map((stairs) => graph.stairs(stairs, argument));
    const result = polynomial(graph, coefficients, graph.sub(argument, origin));
    this.results.push(result);
    return result;
  }

  /** To the first so many points. */
  fit(givenX: ArrayLike<number>, givenY: ArrayLike<number>, count: number): void {
    const { interpolation = 'linear', periodic } = this.table;
    const period = periodic ? periodOf(this.table, givenX, count, this.day) : 0;
    // A period that is longer than the points ends with the first of them again.
    const [{ stride }, last] = [this.pieces, period > givenX[count - 1] - givenX[0] ? count : count - 1];
    const x = (i: number): number => (i < count ? givenX[i] : givenX[0] + period);
    const y = (i: number): number => givenY[i < count ? i : 0];
    const [isHeld, isSmooth] = [interpolation === 'hold', interpolation === 'smooth'];
    this.repetition.replace(1, (row) => void ([row[1], row[2]] = [x(0), period]));
    this.pieces.replace(last + 2, (rows) => {
      [rows[1], rows[2]] = [x(0), y(0)];
      for (let i = 0, row = stride; i <= last; i++, row += stride) {
        rows[row] = rows[row + 1] = x(i);
        rows[row + 2] = y(i);
        if (isHeld && i > 0)
          rows[row] -= Math.min(ALMOST * (x(i) - x(i - 1)), ROUNDING * Math.max(Math.abs(x(i)), Math.abs(x(0))));
        if (!isHeld && i < last) rows[row + 3] = (y(i + 1) - y(i)) / (x(i + 1) - x(i));
      }
      if (isSmooth && last > 0) smoothen(rows, last, !!periodic);
      // The last point belongs to the last piece, since a limit often holds an input just there and needs its slope.
      if (!isHeld && last > 0) rows[(last + 1) * stride] = nextAbove(x(last));
    });
  }
}

/** Turns `count` straight pieces, from the second row on, into cubics. A weighted harmonic mean of the chords keeps those from overshooting. */
function smoothen(rows: Float64Array, count: number, isPeriodic: boolean): void {
  const stride = 2 + COEFFICIENTS.smooth;
  const tangentBetween = (left: number, right: number): number => {
    const leftWidth = rows[left + stride] - rows[left];
    const rightWidth = rows[right + stride] - rows[right];
    const before = 2 * rightWidth + leftWidth;
    const after = rightWidth + 2 * leftWidth;
    return rows[left + 3] * rows[right + 3] > 0
      ? (before + after) / (before / rows[left + 3] + after / rows[right + 3])
      : 0;
  };
  const last = count * stride;
  const first = isPeriodic ? tangentBetween(last, stride) : rows[stride + 3];
  for (let row = stride, from = first; row <= last; row += stride) {
    const chord = rows[row + 3];
    const width = rows[row + stride] - rows[row];
    const to = row < last ? tangentBetween(row, row + stride) : isPeriodic ? first : chord;
    rows[row + 3] = from;
    rows[row + 4] = (3 * chord - 2 * from - to) / width;
    rows[row + 5] = (from + to - 2 * chord) / (width * width);
    from = to;
  }
}
