import { isFixed, type Node } from '../../expression/graph.js';
import { atMost, type Constraint, type Ocp, type Range } from '../ocp.js';
import { withInputLimits } from './input-limits.js';

/** The form that is compiled: every bound is fixed for a solve, input limits are marked, and node N has no input. */
export const inStandardForm = (ocp: Ocp): Ocp => withoutLastInput(withInputLimits(withFixedBounds(ocp)));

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
  };
}
