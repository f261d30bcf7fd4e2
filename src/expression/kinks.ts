/** Recognises `max`, `min` and `abs` of the variables. */
import { inOrder, isFixed, type Node } from './graph.js';

export const isKink = (node: Node): boolean => ['max', 'min', 'abs'].includes(node.operation) && !isFixed(node);

/** Returns a function that says whether an expression has such a part. It looks at each node once. */
export function kinkTest(): (node: Node) => boolean {
  const known = new Map<Node, boolean>();
  return (output) => {
    for (const node of inOrder([output], (reached) => known.has(reached) || isFixed(reached)))
      known.set(node, isKink(node) || node.operands.some((operand) => known.get(operand)));
    return known.get(output) ?? false;
  };
}
