import { inOrder, type Node, OPERATIONS } from './graph.js';

/** Evaluates expressions in plain JavaScript: for work outside the solver, and as a check on the kernels. */
export function interpret(leaves: readonly Node[], outputs: readonly Node[]): (values: ArrayLike<number>) => number[] {
  const operations = inOrder(outputs);
  const nodes = [...new Set([...leaves, ...operations.flatMap((node) => node.operands), ...outputs])];
  const slots = new Map(nodes.map((node, slot) => [node, slot]));
  const slotOf = (node: Node | undefined): number => (node && slots.get(node)) ?? 0;
  const registers = Float64Array.from(nodes, (node) => node.value);
  const program = operations.map((node) => {
    const [a, b, c, d] = [0, 1, 2, 3].map((i) => slotOf(node.operands[i]));
    return {
      evaluate: node.operation === 'stairs' ? node.stairs : OPERATIONS[node.operation],
      result: slotOf(node),
      a,
      b,
      c,
      d,
    };
  });
  const results = outputs.map(slotOf);
  return (values) => {
    registers.set(values);
    for (const { evaluate, result, a, b, c, d } of program) {
      registers[result] = evaluate(registers[a], registers[b], registers[c], registers[d]);
    }
    return results.map((slot) => registers[slot]);
  };
}
