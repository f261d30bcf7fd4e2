import type { Graph, Node } from '../expression/graph.js';
import type { Relation, Syntax } from '../expression/parser.js';
import { InputError, type Path } from '../input-error.js';

/** Picks one of two values. */
export type Condition = (then: Node, otherwise: Node) => Node;
/** Makes the condition that two values are related so. */
export type Comparer = (graph: Graph, relation: Relation, a: Node, b: Node) => Condition;

/** Sums of sample times are this far out, as a share of their size. */
const ROUNDING = 1e-12;

export const compareExactly: Comparer = (graph, relation, a, b) => {
  const test = relation === '==' ? 'equal' : relation.endsWith('=') ? 'lessEqual' : 'less';
  return (then, otherwise) => graph.apply(test, ...(relation.startsWith('>') ? [b, a] : [a, b]), then, otherwise);
};

/** Values that differ only by the rounding of the time are equal, so that `t >= 0.3` holds from the node at 0.3 on. */
export const compareTimes: Comparer = (graph, relation, a, b) => {
  if (!a.usesTime && !b.usesTime) return compareExactly(graph, relation, a, b);
  const abs = (node: Node): Node => graph.apply('abs', node);
  const [difference, slack] = [
    graph.sub(a, b),
    graph.mul(graph.constant(ROUNDING), graph.sum([a, b, graph.time].map(abs))),
  ];
  return compareExactly(
    graph,
    relation,
    graph.apply('lessEqual', abs(difference), slack, graph.zero, difference),
    graph.zero,
  );
};

const all =
  (conditions: Condition[]): Condition =>
  (then, otherwise) =>
    conditions.reduceRight((rest, condition) => condition(rest, otherwise), then);
const negated =
  (condition: Condition): Condition =>
  (then, otherwise) =>
    condition(otherwise, then);

export const isCondition = ({ kind }: Syntax): boolean => kind === 'comparison' || kind === 'logic';

export function readCondition(
  graph: Graph,
  syntax: Syntax,
  lower: (part: Syntax) => Node,
  compare: Comparer,
  path: Path,
): Condition {
  if (syntax.kind === 'comparison') {
    const sides = syntax.operands.map(lower);
    return all(syntax.relations.map((relation, i) => compare(graph, relation, sides[i], sides[i + 1])));
  }
  if (syntax.kind !== 'logic')
    throw new InputError(path, 'a condition must compare something, as in a > 0 and 1 <= b < 2');
  const parts = syntax.operands.map((operand) => readCondition(graph, operand, lower, compare, path));
  if (syntax.operator === 'and') return all(parts);
  return syntax.operator === 'or' ? negated(all(parts.map(negated))) : negated(parts[0]);
}
