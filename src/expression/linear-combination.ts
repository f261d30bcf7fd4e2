import { type Graph, inOrder, isConstant, isFixed, type Node } from './graph.js';

/** The operands that a node is linear in, each with its factor. */
function operandsOf(graph: Graph, node: Node, factor: Node): [operand: Node, factor: Node][] {
  const [a, b, c, d] = node.operands;
  switch (node.operation) {
    case 'add':
    case 'sub':
      return [
        [a, factor],
        [b, node.operation === 'add' ? factor : graph.neg(factor)],
      ];
    case 'neg':
      return [[a, graph.neg(factor)]];
    case 'mul':
      if (isConstant(a) || isConstant(b))
        return [isConstant(a) ? [b, graph.mul(factor, a)] : [a, graph.mul(factor, b)]];
      return isFixed(a) === isFixed(b) ? [] : [isFixed(a) ? [b, graph.mul(factor, a)] : [a, graph.mul(factor, b)]];
    case 'div':
      return isConstant(b) || (isFixed(b) && !isFixed(a)) ? [[a, graph.div(factor, b)]] : [];
    case 'less':
    case 'lessEqual':
    case 'equal':
      if (!isFixed(a) || !isFixed(b) || isFixed(node)) return [];
      return [
        [c, graph.apply(node.operation, a, b, factor, graph.zero)],
        [d, graph.apply(node.operation, a, b, graph.zero, factor)],
      ];
    default:
      return [];
  }
}

/**
 * An expression as a sum of terms, each with a factor that is fixed for a solve. Numbers go to the term 1. Only the
 * nodes that it `opens` are taken apart.
 */
export function linearCombination(
  graph: Graph,
  output: Node,
  opens: (node: Node) => boolean = () => true,
): Map<Node, Node> {
  const factors = new Map<Node, Node>();
  const add = (node: Node, factor: Node): void => {
    const [term, amount] = isConstant(node) ? [graph.one, graph.mul(factor, node)] : [node, factor];
    factors.set(term, graph.add(factors.get(term) ?? graph.zero, amount));
  };
  add(output, graph.one);
  const isTerm = (node: Node): boolean => !opens(node) || operandsOf(graph, node, graph.one).length === 0;
  for (const node of inOrder([output], isTerm).reverse()) {
    for (const [operand, factor] of operandsOf(graph, node, factors.get(node) ?? graph.zero)) add(operand, factor);
    factors.delete(node);
  }
  return new Map([...factors].filter(([, factor]) => factor !== graph.zero).sort(([a], [b]) => a.id - b.id));
}
