import { InputError, type Path } from '../input-error.js';
import { range } from '../kernel/small-matrix.js';
import { clamp } from '../kernel/vectors.js';
import type { Graph, Node, Stairs } from './graph.js';
import { asChanging, nextAbove, polynomial, StepTable } from './step-table.js';
import type { NumericTable, Points } from './tables.js';

/** A cell of a smooth map takes 136 bytes in each arena that reads it. */
export const MOST_MAP_POINTS = 250_000;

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
  private readonly basis: number[][];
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
    this.basis = interpolation === 'smooth' ? HERMITE : LINE;
    const stairsOf = (steps: StepTable): Stairs[] => range(steps.stride - 1).map((n) => steps.column(n + 1));
    this.axes = [0, 1].map(() => new StepTable(5, maxPoints && maxPoints + 1));
    this.cells = new StepTable(1 + this.basis.length ** 2, maxPoints);
    [this.axisStairs, this.cellStairs] = [this.axes.map(stairsOf), stairsOf(this.cells)];
    this.points = this.given = table;
  }

  get points(): Points {
    return this.given;
  }

  set points(points: Points) {
    const { x, y, z = [] } = (this.given = points);
    [x, y].forEach((axis, n) => writeAxis(this.axes[n], axis, n === 0 ? y.length - 1 : 1));
    const byY = z.map((row) => slopesAlong(y, row));
    const [byX, byBoth] = [z, byY].map((values) =>
      y.map((_, j) =>
        slopesAlong(
          x,
          values.map((row) => row[j]),
        ),
      ),
    );
    const [{ basis }, { stride }] = [this, this.cells];
    this.cells.replace((x.length - 1) * (y.length - 1), (rows) => {
      for (let i = 0, start = 0; i < x.length - 1; i++) {
        for (let j = 0; j < y.length - 1; j++, start += stride) {
          const [width, height] = [x[i + 1] - x[i], y[j + 1] - y[j]];
          rows[start] = start / stride;
          for (let a = 0; a < basis.length; a++) {
            for (let b = 0; b < basis.length; b++) {
              const [m, n] = [i + (a % 2), j + (b % 2)];
              const slope = a < 2 ? height * byY[m][n] : b < 2 ? width * byX[n][m] : width * height * byBoth[n][m];
              const known = a < 2 && b < 2 ? z[m][n] : slope;
              for (let p = 0; p < basis.length; p++)
                for (let q = 0; q < basis.length && basis[p][a] !== 0; q++)
                  rows[start + 1 + p * basis.length + q] += basis[p][a] * known * basis[q][b];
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
    const { graph, basis } = this;
    const [[across, row], [along, column]] = this.axisStairs.map((columns, n) => {
      const argument = this.table.maxPoints ? asChanging(graph, given[n]) : given[n];
      const [origin, share, slope, number] = columns.map((stairs) => graph.stairs(stairs, argument));
      return [polynomial(graph, [share, slope], graph.sub(argument, origin)), number];
    });
    const coefficients = this.cellStairs.map((stairs) => graph.stairs(stairs, graph.add(row, column)));
    const powers = basis.map((_, p) =>
      polynomial(graph, coefficients.slice(p * basis.length, (p + 1) * basis.length), along),
    );
    return polynomial(graph, powers, across);
  }
}

/** The next interval's cell is `step` further on. */
function writeAxis(steps: StepTable, axis: readonly number[], step: number): void {
  const last = axis.length - 1;
  steps.replace(axis.length + 1, (rows) => {
    rows[1] = axis[0];
    for (let i = 0; i < last; i++) rows.set([axis[i], axis[i], 0, 1 / (axis[i + 1] - axis[i]), i * step], 5 * (i + 1));
    rows.set([nextAbove(axis[last]), axis[last], 1, 0, (last - 1) * step], 5 * axis.length);
  });
}

/** Those of the parabola through each point and its neighbours, so that a quadratic comes out exactly. */
function slopesAlong(axis: readonly number[], values: readonly number[]): number[] {
  const chord = (i: number): number => (values[i + 1] - values[i]) / (axis[i + 1] - axis[i]);
  return axis.map((at, i) => {
    if (axis.length === 2) return chord(0);
    const first = clamp(i - 1, 0, axis.length - 3);
    const bend = (chord(first + 1) - chord(first)) / (axis[first + 2] - axis[first]);
    return chord(first) + bend * (2 * at - axis[first] - axis[first + 1]);
  });
}
