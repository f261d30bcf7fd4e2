/** Expressions that repeat, or that count whole periods. */
import { Derivatives } from './derivatives.js';
import { type Graph, isFixed, type Node, type Stairs } from './graph.js';

const TURN = 2 * Math.PI;

/** The same angle in (-pi, pi]. */
export function wrapAngle(angle: number): number {
  return angle + TURN * Math.floor((Math.PI - angle) / TURN);
}

/** The same angle, on the turn that is nearest to another. It stays as it is if that is NaN. */
export function nearestTurn(angle: number, other: number): number {
  const turns = Math.floor((other - angle) / TURN + 0.5);
  return Number.isNaN(turns) ? angle : angle + TURN * turns;
}

export function wrap(graph: Graph, angle: Node): Node {
  const turn = graph.constant(TURN);
  const turns = graph.apply('floor', graph.div(graph.sub(graph.constant(Math.PI), angle), turn));
  return graph.add(angle, graph.mul(turn, turns));
}

export const HELD_FLOOR: Stairs = Object.assign((value: number) => Math.floor(value), {
  isHeld: true,
  piece: Math.floor,
});

/** Whether an expression is the time, but for a positive factor and an offset. */
function isClock(graph: Graph, node: Node): boolean {
  if (!isFixed(node) || !node.usesTime) return false;
  const [clock, derivatives] = [graph.variable(), new Derivatives(graph)];
  const onClock = graph.substitution([[graph.time, clock]])(node);
  const slope = derivatives.of(onClock, clock);
  return derivatives.isAffine([onClock], [clock]) && !(slope.value <= 0) && slope.operation !== 'neg';
}

/** The floor of a clock is a held series, so that rounding cannot put a node on the wrong side of a jump. */
export function floor(graph: Graph, value: Node): Node {
  return isClock(graph, value) ? graph.stairs(HELD_FLOOR, value) : graph.apply('floor', value);
}

/** It has the sign of the period. */
export function modulo(graph: Graph, value: Node, period: Node): Node {
  const rest = graph.sub(value, graph.mul(period, floor(graph, graph.div(value, period))));
  // A node that rounding has left just short of a new period counts as its start.
  return isClock(graph, value)
    ? graph.apply('less', period, graph.zero, rest, graph.apply('max', rest, graph.zero))
    : rest;
}
