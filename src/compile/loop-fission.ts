/**
 * Loop fission. A processor runs a loop several times slower once its body has outgrown the cache of decoded
 * instructions. So a large graph is cut into parts, each with its own loop over the points that it is wanted at.
 */
import { inOrder, isConstant, isFixed, type Node } from '../expression/graph.js';

/** With their loads and stores, so many operations fit that cache with room to spare. */
const PART_OPERATIONS = 300;

export interface Fission {
  /** What each part must leave in memory, for later parts or as an output. */
  readonly parts: readonly (readonly Node[])[];
  /** Where in a point's record. Places are used again, but never by a part that also reads them. */
  readonly places: ReadonlyMap<Node, number>;
  readonly length: number;
}

/** `values` are the expressions that the `outputs` are derivatives of. */
export function splitIntoParts(outputs: readonly Node[], values: readonly Node[]): Fission {
  const operations = besideTheirValues(inOrder(outputs, isFixed), values);
  // The unknowns of one implicit function come from one solve, which each part would repeat.
  const count = operations.some(({ root }) => root) ? 1 : Math.max(1, Math.round(operations.length / PART_OPERATIONS));
  const partOf = new Map(operations.map((node, i) => [node, Math.floor((i * count) / operations.length)]));
  const lastUse = new Map<Node, number>();
  for (const [node, part] of partOf) for (const operand of node.operands) lastUse.set(operand, part);
  for (const output of outputs) lastUse.set(output, count);

  const parts = Array.from({ length: count }, (): Node[] => []);
  for (const [node, last] of lastUse) {
    const part = partOf.get(node) ?? (last === count && !isConstant(node) ? count - 1 : last);
    if (part < last) parts[part].push(node);
  }
  const [places, free] = [new Map<Node, number>(), [] as number[]];
  const expiring = Array.from({ length: count + 1 }, (): number[] => []);
  let length = 0;
  parts.forEach((nodes, part) => {
    for (const node of nodes) {
      const place = free.pop() ?? length++;
      places.set(node, place);
      expiring[lastUse.get(node) ?? count].push(place);
    }
    for (const place of expiring[part]) free.push(place);
  });
  return { parts, places, length };
}

/** All the derivatives of a value go next to it, so that few numbers are in use at any one cut. */
function besideTheirValues(operations: readonly Node[], values: readonly Node[]): Node[] {
  const ranks = new Map<Node, number>(inOrder(values, isFixed).map((node) => [node, node.id]));
  const rankOf = (node: Node): number => ranks.get(node) ?? -1;
  for (const node of operations) ranks.set(node, Math.max(rankOf(node), ...node.operands.map(rankOf)));
  return [...operations].sort((a, b) => rankOf(a) - rankOf(b) || a.id - b.id);
}
