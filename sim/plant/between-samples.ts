import { PeakSearch, refinableGrid } from '../../src/compile/continuous/peaks.js';
import { GAUSS } from '../../src/ocp/quadrature.js';

/** A point that the true plant passed through. */
export interface Knot {
  readonly time: number;
  readonly state: Float64Array;
  readonly slope: Float64Array;
  /** As commanded. */
  readonly input: ArrayLike<number>;
}

const search = new PeakSearch(refinableGrid(8), true);

/** The largest value that each of some expressions takes along a stretch of the plant's path. */
export function largestAlong(
  path: readonly Knot[],
  evaluate: (state: Float64Array, input: ArrayLike<number>, time: number) => number[],
): number[] {
  const [start, end] = [path[0].time, path[path.length - 1].time];
  const at = (share: number): number[] => {
    const time = start + share * (end - start);
    const index = Math.min(
      path.findLastIndex((knot) => knot.time <= time),
      path.length - 2,
    );
    return evaluate(stateBetween(path[index], path[index + 1], time), path[index].input, time);
  };
  const onGrid = Array.from(search.grid, at);
  return onGrid[0].map((_, n) => {
    onGrid.forEach((values, i) => (search.values[i] = values[n]));
    let largest = -Infinity;
    while (search.next({ valueAt: (share) => at(share)[n] })) largest = Math.max(largest, search.value);
    return largest;
  });
}

/** Gauss's rule on each of the integrator's steps. */
export function integralAlong(
  path: readonly Knot[],
  evaluate: (state: Float64Array, input: ArrayLike<number>, time: number) => number,
): number {
  return path.slice(1).reduce((sum, to, i) => {
    const from = path[i];
    const values = GAUSS.map(({ place, weight }) => {
      const time = from.time + place * (to.time - from.time);
      return weight * evaluate(stateBetween(from, to, time), from.input, time);
    });
    return sum + (to.time - from.time) * values.reduce((a, b) => a + b);
  }, 0);
}

/** The cubic that has both knots' states and slopes. */
function stateBetween(from: Knot, to: Knot, time: number): Float64Array {
  const length = to.time - from.time;
  const s = (time - from.time) / length || 0;
  return from.state.map((value, i) => {
    const change = to.state[i] - value;
    return (
      value +
      s * change +
      s * (1 - s) * ((1 - s) * (length * from.slope[i] - change) - s * (length * to.slope[i] - change))
    );
  });
}
