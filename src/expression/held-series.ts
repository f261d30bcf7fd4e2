/**
 * A held time series jumps, often just at a node. Times are rounded, in files and in sums, so a node read at its own
 * time could fall on either side of the jump. Held series are therefore read a little inside the interval.
 */
import { type Graph, inOrder, type Node, zip } from './graph.js';

/** How far inside, as a share of the interval. */
export const HELD_MARGIN = 5e-4;

/** A held series that jumps just where an integrator's step ends has its old value throughout that step. */
export const JUST_BEFORE = 1 - 1e-5;

const isHeldSeries = ({ stairs, usesTime }: Node): boolean => !!stairs?.isHeld && usesTime;

export const usesHeldSeries = (outputs: readonly Node[]): boolean => inOrder(outputs).some(isHeldSeries);

/** The same expressions, with `time` for the time in their held series, and `elsewhere` in the rest. */
export function withHeldTime(graph: Graph, outputs: readonly Node[], time: Node, elsewhere: Node = graph.time): Node[] {
  const series = inOrder(outputs).filter(isHeldSeries);
  const moved = series.map(graph.substitution([[graph.time, time]]));
  return outputs.map(graph.substitution([[graph.time, elsewhere], ...zip(series, moved)]));
}

/** For expressions that are evaluated where an interval of this length begins. */
export function atNode(graph: Graph, outputs: readonly Node[], interval: number): Node[] {
  return withHeldTime(graph, outputs, graph.add(graph.time, graph.constant(HELD_MARGIN * interval)));
}

/** The time at which held series are read, for an `instant` of the interval that begins at `start`. */
export function insideInterval(graph: Graph, instant: Node, start: Node, interval: number): Node {
  const [first, last] = [HELD_MARGIN, 1 - HELD_MARGIN].map((share) =>
    graph.add(start, graph.constant(share * interval)),
  );
  return graph.apply('min', graph.apply('max', instant, first), last);
}
