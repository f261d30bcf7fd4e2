import { atSolution } from '../expression/derivatives.js';
import { dependsOn, type Graph, inOrder, isFixed, type Node } from '../expression/graph.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import { type Ocp, residualOf } from '../ocp/ocp.js';
import type { NodeData } from './node-data.js';
import { NodeExpressions } from './node-expressions.js';

/** An argument this small, against its largest along the plan, is zero but for rounding. */
export const ON_KINK = 1e-9;

/** The expression that is zero where an operation has no derivative, if there is such a place. */
function argumentOf(graph: Graph, { operation, operands: [a, b] }: Node): Node | undefined {
  switch (operation) {
    case 'abs':
    case 'sqrt':
    case 'pow':
      return a;
    case 'atan2':
      return graph.norm([a, b]);
    case 'min':
    case 'max':
    case 'less':
    case 'lessEqual':
    case 'equal':
      return graph.sub(a, b);
    case 'sub':
      // A table's argument, less the point that begins its piece.
      return b.operation === 'stairs' && b.operands[0] === a ? graph.sub(a, b) : undefined;
    default:
      return undefined;
  }
}

/**
 * Finds out whether a plan stands where a function such as `sqrt` or `max` has no derivative, and so hides a descent.
 */
export class Kinks {
  private readonly expressions: NodeExpressions;
  private readonly firstNodes: readonly Integer[];

  /** Call before the node data are compiled. Undefined for a smooth problem. */
  static of(arena: Arena, ocp: Ocp, variables: readonly Node[], data: NodeData): Kinks | undefined {
    const { graph, law, stage, terminal, constraints } = ocp;
    const expressions = [
      ...(law.kind === 'expressions' ? law.outputs : []),
      ...[...stage, ...terminal].map((term) => residualOf(graph, term)),
      ...constraints.flatMap(({ body, throughout }) => (throughout?.isRange ? [] : body)),
    ];
    const equations = inOrder(expressions, isFixed).flatMap(({ root, operands }) =>
      root?.of.iteration ? root.of.residuals.map(atSolution(graph, root.of, operands)) : [],
    );
    const found = inOrder([...expressions, ...equations], isFixed).flatMap((node) => argumentOf(graph, node) ?? []);
    const distinct = [...new Set(found)].filter((node) => !isFixed(node));
    return distinct.length > 0 ? new Kinks(arena, ocp, variables, data, distinct) : undefined;
  }

  private constructor(arena: Arena, { inputs }: Ocp, variables: readonly Node[], data: NodeData, expressions: Node[]) {
    this.expressions = new NodeExpressions(arena, data.nodes, variables, data, expressions);
    // The first state is given, and the last node has no input.
    this.firstNodes = expressions.map((node) => (inputs.some((input) => dependsOn(node, input)) ? 0 : 1));
  }

  isMetBy(trajectory: Table): boolean {
    const { data, stride, rows } = this.expressions.along(trajectory);
    for (let column = 0; column < stride; column++) {
      const first = this.firstNodes[column];
      let least = Infinity;
      let largest = 0;
      for (let node = first; node < first + rows - 1; node++) {
        const size = Math.abs(data[node * stride + column]);
        if (size < least) least = size;
        if (size > largest) largest = size;
      }
      if (least <= ON_KINK * largest) return true;
    }
    return false;
  }
}
