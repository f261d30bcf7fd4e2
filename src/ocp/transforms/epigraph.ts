/** For problems of one interval. A bound on the objective is one more input, at which the objective is least. */
import { isFixed, type Node, type Operation } from '../../expression/graph.js';
import type { Path } from '../../input-error.js';
import { atMost, type Ocp, type Output, type Term } from '../ocp.js';
import { createInput } from '../system.js';

/**
 * Replaces each `max` or `abs` that the stage cost rises with by a new input that is at least each of its branches.
 * The optimum is the same, and the problem is smooth.
 */
export function withEpigraphs(ocp: Ocp, path: Path): Ocp {
  const { graph } = ocp;
  const [inputs, constraints] = [[...ocp.inputs], [...ocp.constraints]];
  const smooth = ({ name, value }: Term): Node => {
    const images = new Map<Node, Node>();
    const imageOf = (node: Node): Node => images.get(node) ?? node;
    for (const node of risenWith(value)) {
      const rising = risingOperands(node);
      if (node.operation === 'max' || node.operation === 'abs') {
        const bound = createInput(graph, `bound ${inputs.length}`);
        const branches =
          node.operation === 'max' ? rising.map(imageOf) : [node.operands[0], graph.neg(node.operands[0])];
        for (const branch of branches)
          constraints.push({ name, path, holdsAt: 'inputs', ...atMost(graph, branch, bound) });
        inputs.push(bound);
        images.set(node, bound);
      } else if (rising.length > 0) {
        const operands = node.operands.map((operand) => (rising.includes(operand) ? imageOf(operand) : operand));
        images.set(node, graph.apply(node.operation as Operation, ...operands));
      }
    }
    return imageOf(value);
  };
  const stage = ocp.stage.map((term) => (term.square ? term : { ...term, value: smooth(term) }));
  return { ...ocp, inputs, stage, constraints };
}

/** Minimises the largest value that `value` takes over a range, along which the time runs from 0 to 1. */
export function withWorstCase(ocp: Ocp, { name, value }: Output, path: Path, points?: number): Ocp {
  const bound = createInput(ocp.graph, name);
  const range = atMost(ocp.graph, value, bound);
  return {
    ...ocp,
    inputs: [...ocp.inputs, bound],
    stage: [...ocp.stage, { name, value: bound }],
    constraints: [
      ...ocp.constraints,
      { name, path, holdsAt: 'inputs', ...range, throughout: { isRange: true, points } },
    ],
  };
}

/** The operands that a node is sure to rise with. A chain of `max` counts as one. */
function risingOperands({ operation, operands }: Node): readonly Node[] {
  const [a, b] = operands;
  if (operation === 'max') return operands.flatMap((node) => (node.operation === 'max' ? risingOperands(node) : node));
  if (operation === 'add') return operands;
  if (operation === 'sub' || ((operation === 'mul' || operation === 'div') && b.value > 0)) return [a];
  return operation === 'mul' && a.value > 0 ? [b] : [];
}

/** The parts of an expression that it rises with and that depend on the variables, operands first. */
function risenWith(output: Node): Node[] {
  const reached = new Set([output]);
  for (const node of reached) for (const operand of risingOperands(node)) reached.add(operand);
  return [...reached].filter((node) => !isFixed(node)).sort((a, b) => a.id - b.id);
}
