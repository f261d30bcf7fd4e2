/** Hamilton's quaternions, with the scalar part first. */
import type { Graph, Node } from './graph.js';
import { cross, type Vector } from './tensor.js';

export function conjugate(graph: Graph, [scalar, ...axis]: Vector): Node[] {
  return [scalar, ...axis.map(graph.neg)];
}

export function multiply(graph: Graph, [a, ...u]: Vector, [b, ...v]: Vector): Node[] {
  const { add, mul } = graph;
  return [
    graph.sub(mul(a, b), graph.dot(u, v)),
    ...cross(graph, u, v).map((part, i) => add(add(mul(a, v[i]), mul(b, u[i])), part)),
  ];
}

/** q v q*, for a q of unit length: v + 2 u x (u x v + a v). */
export function rotate(graph: Graph, [a, ...u]: Vector, v: Vector): Node[] {
  const { add, mul } = graph;
  const inner = cross(graph, u, v).map((part, i) => add(part, mul(a, v[i])));
  return cross(graph, u, inner).map((part, i) => add(v[i], mul(graph.constant(2), part)));
}

/** Whichever of q and -q is nearer to `other`. */
export function nearerSign(graph: Graph, q: Vector, other: Vector): Node[] {
  const sign = graph.apply('less', graph.dot(q, other), graph.zero, graph.constant(-1), graph.one);
  return q.map((part) => graph.mul(sign, part));
}
