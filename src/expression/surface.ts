import { InputError, type Path } from '../input-error.js';
import { range } from '../kernel/small-matrix.js';
import type { Graph, Node, Stairs } from './graph.js';
import { asChanging, nextAbove, polynomial, StepTable } from './step-table.js';
import type { NumericTable, Points } from './tables.js';

/** A cell of a smooth map takes 136 bytes in each arena that reads it. */
const MOST_MAP_POINTS = 250_000;

/** From [f(0), f(1), f'(0), f'(1)] to a cubic's coefficients. */
const HERMITE = [
  [1, 0, 0, 0],
  [0, 0, 1, 0],
  [-3, 3, -2, -1],
  [2, -2, 1, 1],
];
/** From [f(0), f(1)] to a line's. */
const LINE = [
  [1, 0],
  [-1, 1],
];

/** A map of two arguments on a grid: bilinear in each cell, or bicubic with continuous slopes. It is level beyond its edges. */
export class Surface {
  /** It is no time series, whatever it is read by. */
  readonly arguments: Node[] = [];
  readonly results: Node[] = [];
  private given: Points;
  /** By rows, of which there is one for each `order`. */
  private readonly basis: number[];
  private readonly order: number;
  /** For each interval of an axis, the level ends included: its origin, the share of a cell there and its slope, and its part of the cell's number. */
  private readonly axes: StepTable[];
  private readonly axisStairs: Stairs[][];
  private readonly cells: StepTable;
  private readonly cellStairs: Stairs[];

  constructor(
    private readonly graph: Graph,
    readonly table: NumericTable,
    path: Path,
  ) {
    const { interpolation, maxPoints } = table;
    const odd = (['periodic', 'period'] as const).find((key) => table[key]);
    if (odd)
      throw new InputError([...path, odd], 'is for a table of one argument; for a map, use mod(...) in its argument');
    if (interpolation === 'hold')
      throw new InputError([...path, 'interpolation'], 'must be linear or smooth for a map');
    if ((maxPoints ?? 0) > MOST_MAP_POINTS)
      throw new InputError([...path, 'maxPoints'], `must be at most ${MOST_MAP_POINTS} for a map`);
    this.check(table, path);
    const basis = interpolation === 'smooth' ? HERMITE : LINE;
    [this.basis, this.order] = [basis.flat(), basis.length];
    const stairsOf = (steps: StepTable): Stairs[] => range(steps.stride - 1).map((n) => steps.column(n + 1));
    this.axes = [0, 1].map(() => new StepTable(5, maxPoints && maxPoints + 1));
    this.cells = new StepTable(1 + this.basis.length, maxPoints);
    [this.axisStairs, this.cellStairs] = [this.axes.map(stairsOf), stairsOf(this.cells)];
    this.points = this.given = table;
  }

  get points(): Points {
    return this.given;
  }

  set points(points: Points) {
    const { x, y, z = [] } = (this.given = points);
    this.fit(x, x.length, y, y.length, z.flat());
  }

  /** To so many values of `x` and of `y`. `z` has a row for each `x`. */
  fit(x: ArrayLike<number>, across: number, y: ArrayLike<number>, along: number, z: ArrayLike<number>): void {
    writeAxis(this.axes[0], x, across, along - 1);
    writeAxis(this.axes[1], y, along, 1);
    const byY = (m: number, n: number): number => slopeAt(y, along, n, (j) => z[m * along + j]);
    const byX = (m: number, n: number): number => slopeAt(x, across, m, (i) => z[i * along + n]);
    const byBoth = (m: number, n: number): number => slopeAt(x, across, m, (i) => byY(i, n));
    const [{ basis, order: size }, { stride }] = [this, this.cells];
    this.cells.replace((across - 1) * (along - 1), (rows) => {
      for (let i = 0, start = 0; i < across - 1; i++) {
        for (let j = 0; j < along - 1; j++, start += stride) {
          const [width, height] = [x[i + 1] - x[i], y[j + 1] - y[j]];
          rows[start] = start / stride;
          for (let a = 0; a < size; a++) {
            for (let b = 0; b < size; b++) {
              const [m, n] = [i + (a % 2), j + (b % 2)];
              let known = z[m * along + n];
              if (a >= 2) known = b < 2 ? width * byX(m, n) : width * height * byBoth(m, n);
              else if (b >= 2) known = height * byY(m, n);
              for (let p = 0; p < size; p++)
                for (let q = 0; q < size && basis[p * size + a] !== 0; q++)
                  rows[start + 1 + p * size + q] += basis[p * size + a] * known * basis[q * size + b];
            }
          }
        }
      }
    });
  }

  check({ x, y }: Points, path: Path): void {
    const { maxPoints } = this.table;
    if (x.length * y.length <= (maxPoints ?? MOST_MAP_POINTS)) return;
    const most = maxPoints ? `maxPoints is ${maxPoints}` : `a map may have ${MOST_MAP_POINTS}`;
    throw new InputError([...path, 'z'], `has ${x.length} by ${y.length} = ${x.length * y.length} points, but ${most}`);
  }

  at(given: readonly Node[]): Node {
    const { graph, order } = this;
    const [[across, row], [along, column]] = this.axisStairs.map((columns, n) => {
      const argument = this.table.maxPoints ? asChanging(graph, given[n]) : given[n];
      const [origin, share, slope, number] = columns.map((stairs) => graph.stairs(stairs, argument));
      return [polynomial(graph, [share, slope], graph.sub(argument, origin)), number];
    });
    const coefficients = this.cellStairs.map((stairs) => graph.stairs(stairs, graph.add(row, column)));
    const powers = range(order).map((p) => polynomial(graph, coefficients.slice(p * order, (p + 1) * order), along));
    return polynomial(graph, powers, across);
  }
}

/** The next interval's cell is `step` further on. */
function writeAxis(steps: StepTable, axis: ArrayLike<number>, count: number, step: number): void {
  const last = count - 1;
  steps.replace(count + 1, (rows) => {
    rows[1] = axis[0];
    for (let i = 0, row = 5; i <= last; i++, row += 5) {
      [rows[row], rows[row + 1]] = [i < last ? axis[i] : nextAbove(axis[i]), axis[i]];
      [rows[row + 2], rows[row + 3]] = [Number(i === last), i < last ? 1 / (axis[i + 1] - axis[i]) : 0];
      rows[row + 4] = Math.min(i, last - 1) * step;
    }
  });
}

/** That of the parabola through a point and its neighbours, so that a quadratic comes out exactly. */
function slopeAt(axis: ArrayLike<number>, count: number, point: number, valueAt: (i: number) => number): number {
  const chord = (i: number): number => (valueAt(i + 1) - valueAt(i)) / (axis[i + 1] - axis[i]);
  const first = Math.max(Math.min(point - 1, count - 3), 0);
  const slope = chord(first);
  if (count === 2) return slope;
  const bend = (chord(first + 1) - slope) / (axis[first + 2] - axis[first]);
  return slope + bend * (2 * axis[point] - axis[first] - axis[first + 1]);
}
