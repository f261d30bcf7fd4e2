/** Finds the constraints that are circles, ellipses or straight walls in the plane of a map. */
import { Derivatives } from '../../src/expression/derivatives.js';
import { dependsOn, type Node } from '../../src/expression/graph.js';
import { range } from '../../src/kernel/small-matrix.js';
import { excessesOf, type Ocp } from '../../src/ocp/ocp.js';
import type { Barrier, Point } from './chart-data.js';

/** Only the nearest are drawn, since a report stores them for each instant at which they move. */
const MOST_DRAWN = 40;
/** Rounding keeps one that stands still the same from instant to instant. */
const DIGITS = 7;
/** For each side: its excess, that one's two slopes and its three second derivatives. */
const FIGURES = 6;

/**
 * Expressions for `barriersFrom`. They cut each constraint on the states `x` and `y` at the present values of all else,
 * so that a sphere shows as the circle that it has at the plant's height.
 */
export function barrierFigures({ graph, constraints, inputs }: Ocp, [x, y]: readonly Node[]): Node[] {
  const derivatives = new Derivatives(graph);
  const isOfPlace = (node: Node): boolean => dependsOn(node, x) || dependsOn(node, y);
  return constraints.flatMap((row) => {
    const { holdsAt, body } = row;
    if (holdsAt !== 'states' || !isOfPlace(body) || inputs.some((input) => dependsOn(body, input))) return [];
    const squared = (bound: Node): Node => graph.mul(bound, graph.apply('abs', bound));
    const plain =
      body.operation === 'sqrt'
        ? { lower: squared(row.lower), body: body.operands[0], upper: squared(row.upper) }
        : row;
    return excessesOf(graph, plain).flatMap((excess) => {
      const [byX, byY] = [x, y].map((axis) => derivatives.of(excess, axis));
      const second = [derivatives.of(byX, x), derivatives.of(byX, y), derivatives.of(byY, y)];
      return second.some(isOfPlace) || derivatives.switches([body.operation === 'sqrt' ? plain.body : body])
        ? []
        : [excess, byX, byY, ...second];
    });
  });
}

/** `figures` are the values of those expressions at `point`. */
export function barriersFrom(figures: readonly number[], point: Point): Barrier[] {
  const found = range(figures.length / FIGURES).flatMap(
    (n) => barrierOf(figures.slice(FIGURES * n, FIGURES * (n + 1)), point) ?? [],
  );
  const distanceOf = (barrier: Barrier): number =>
    'centre' in barrier
      ? Math.hypot(barrier.centre[0] - point[0], barrier.centre[1] - point[1]) - Math.max(...barrier.radii)
      : 0;
  const nearest = new Set(found.toSorted((a, b) => distanceOf(a) - distanceOf(b)).slice(0, MOST_DRAWN));
  return found.filter((barrier) => nearest.has(barrier));
}

function barrierOf(figures: number[], [x, y]: Point): Barrier | undefined {
  const [excess, byX, byY, xx, xy, yy] = figures;
  const round = (value: number): number => Number(Number(value.toFixed(10)).toPrecision(DIGITS));
  if (!figures.every(Number.isFinite)) return undefined;
  if (xx === 0 && xy === 0 && yy === 0) {
    const length = Math.hypot(byX, byY);
    return length > 0
      ? { normal: [round(byX / length), round(byY / length)], offset: round((byX * x + byY * y - excess) / length) }
      : undefined;
  }
  const determinant = xx * yy - xy ** 2;
  const step = [(xy * byY - yy * byX) / determinant, (xy * byX - xx * byY) / determinant];
  const atCentre = excess + (byX * step[0] + byY * step[1]) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  const radii = [spread, -spread].map((side) => round(Math.sqrt((-2 * atCentre) / ((xx + yy) / 2 + side)))) as Point;
  if (!(determinant > 0 && radii.every((radius) => radius > 0))) return undefined;
  return {
    centre: [round(x + step[0]), round(y + step[1])],
    radii,
    angle: round(Math.atan2(2 * xy, xx - yy) / 2),
    keepsOut: xx < 0,
  };
}
