import { isFixed, type Node } from '../../expression/graph.js';
import { atMost, type Constraint, excessesOf, isEquality, type Ocp, type Range } from '../ocp.js';
import { withInputLimits } from './input-limits.js';

/** The form that is compiled: every bound is fixed for a solve, input limits are marked, and node N has no input. */
export const inStandardForm = (ocp: Ocp): Ocp =>
  withoutLastInput(withConditionalBounds(withInputLimits(withFixedBounds(ocp))));

/** Moves whatever depends on the variables from a constraint's bounds into its body. That may split it in two. */
export function withFixedBounds(ocp: Ocp): Ocp {
  const { graph } = ocp;
  const ordered = (a: Node, b: Node): Range => {
    if (isFixed(b)) return atMost(graph, a, b);
    return isFixed(a)
      ? { lower: a, body: b, upper: graph.constant(Infinity) }
      : atMost(graph, graph.sub(a, b), graph.zero);
  };
  const separate = ({ lower, body, upper }: Range): Range[] => {
    if (isFixed(lower) && isFixed(upper)) return [{ lower, body, upper }];
    if (lower.value === -Infinity) return [ordered(body, upper)];
    if (lower !== upper) return [ordered(lower, body), ordered(body, upper)];
    const bound = isFixed(body) ? body : graph.zero;
    return [{ ...ordered(body, upper), lower: bound, upper: bound }];
  };
  return {
    ...ocp,
    constraints: ocp.constraints.flatMap((given) => separate(given).map((range) => ({ ...given, ...range }))),
  };
}

/** A constraint has no bounds at the nodes where its condition is false. The bounds must be fixed. */
export function withConditionalBounds(ocp: Ocp): Ocp {
  const { graph } = ocp;
  const constraints = ocp.constraints.flatMap(({ when, ...given }): Constraint[] => {
    if (!when) return [given];
    const unlessOff = (node: Node, off: number): Node =>
      graph.apply('equal', when, graph.zero, graph.constant(off), node);
    const atNodes = { ...given, lower: unlessOff(given.lower, -Infinity), upper: unlessOff(given.upper, Infinity) };
    if (!given.throughout) return [atNodes];
    if (isEquality(given)) return [given];
    // The search between the nodes needs finite values.
    const between = excessesOf(graph, given).map((excess) => ({
      ...given,
      limit: undefined,
      ...atMost(graph, unlessOff(excess, -1), graph.zero),
    }));
    return given.limit ? [{ ...atNodes, throughout: undefined }, ...between] : between;
  });
  return { ...ocp, constraints };
}

/** No input is chosen at node N, so in whatever is evaluated there an input means the one of the node before. */
export function withoutLastInput(ocp: Ocp): Ocp {
  const before = ocp.graph.substitution(ocp.inputs.map((input) => [input, input.previous]));
  const move = (given: Constraint): Constraint => ({
    ...given,
    body: before(given.body),
    throughout: given.throughout && { ...given.throughout, body: given.body },
  });
  return {
    ...ocp,
    terminal: ocp.terminal.map(({ value, square, ...term }) => ({
      ...term,
      value: before(value),
      square: square && { ...square, target: before(square.target) },
    })),
    constraints: ocp.constraints.map((given) => (['states', 'terminal'].includes(given.holdsAt) ? move(given) : given)),
    concaveHinges: ocp.concaveHinges.map((given) =>
      given.holdsAt === 'inputs' ? given : { ...given, argument: before(given.argument) },
    ),
    epigraphs: ocp.epigraphs.map((given) =>
      given.holdsAt === 'inputs' ? given : { ...given, value: before(given.value) },
    ),
  };
}
