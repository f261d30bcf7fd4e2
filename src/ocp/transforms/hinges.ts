import { type Graph, idsOf, isConstant, isFixed, type Node } from '../../expression/graph.js';
import { isKink } from '../../expression/kinks.js';
import { linearCombination } from '../../expression/linear-combination.js';

/** `slope * max(argument, 0)` or, if it `isTwoSided`, `slope * abs(argument)`. */
export interface Hinge {
  readonly argument: Node;
  readonly slope: Node;
  readonly isTwoSided: boolean;
}

interface Sum {
  readonly argument: Node;
  /** What the argument was divided by to make its key. */
  readonly scale: number;
  /** The factors of max(argument, 0), max(-argument, 0) and abs(argument). */
  above: Node;
  below: Node;
  either: Node;
}

/**
 * Splits an expression into hinges and a rest. Kinks at the same place become one hinge, so that a sum such as
 * buy * max(e, 0) + sell * min(e, 0) shows its convexity: it is sell * e + (buy - sell) * max(e, 0).
 */
export function splitHinges(
  graph: Graph,
  output: Node,
  hasKink: (node: Node) => boolean,
): { hinges: Hinge[]; rest: Node } {
  const { add, sub, mul, neg, zero } = graph;
  const sums = new Map<string, Sum>();
  const rest: Node[] = [];
  const addHinge = (argument: Node, factor: Node, kind: 'above' | 'either'): void => {
    const { key, scale } = normalise(graph, argument);
    const sum = sums.get(key) ?? { argument, scale, above: zero, below: zero, either: zero };
    sums.set(key, sum);
    const side = kind === 'above' && scale / sum.scale < 0 ? 'below' : kind;
    sum[side] = add(sum[side], mul(factor, graph.constant(Math.abs(scale / sum.scale))));
  };
  const terms = [...linearCombination(graph, output, hasKink)];
  for (const [term, factor] of terms) {
    const [a, b] = term.operands.toSorted((first, second) => Number(isFixed(first)) - Number(isFixed(second)));
    const unclamped = isKink(term) && withoutClamp(graph, term, hasKink);
    if (unclamped) terms.push(...linearCombination(graph, mul(factor, unclamped), hasKink));
    else if (!isKink(term) || term.operands.some(hasKink)) rest.push(mul(factor, term));
    else if (term.operation === 'abs') addHinge(a, factor, 'either');
    else {
      rest.push(mul(factor, b));
      if (term.operation === 'max') addHinge(sub(a, b), factor, 'above');
      else addHinge(sub(b, a), neg(factor), 'above');
    }
  }
  const hinges = [...sums.values()].flatMap(({ argument, above, below, either }): Hinge[] => {
    if (above === zero && below === zero) return [{ argument, slope: either, isTwoSided: true }];
    const [rising, falling] = [above, below].map((slope) => add(slope, either));
    // Each side by itself keeps a cost that is never negative free of terms that cancel.
    if (rising.value >= 0 && falling.value >= 0)
      return [rising, falling].map((slope, i) => ({
        argument: i ? neg(argument) : argument,
        slope,
        isTwoSided: false,
      }));
    // max(-e, 0) is max(e, 0) - e.
    rest.push(neg(mul(falling, argument)));
    return [{ argument, slope: add(rising, falling), isTwoSided: false }];
  });
  return { hinges: hinges.filter(({ slope }) => slope !== zero), rest: graph.sum(rest) };
}

/** A key that is the same for arguments that differ by a constant factor. */
function normalise(graph: Graph, argument: Node): { key: string; scale: number } {
  const terms = [...linearCombination(graph, argument)];
  const [, leading = graph.one] =
    terms.find(([term, factor]) => !isFixed(term) && isConstant(factor)) ?? terms[0] ?? [];
  const scale = isConstant(leading) ? leading.value : leading.operation === 'neg' ? -1 : 1;
  const scaled = (factor: Node): Node =>
    isConstant(factor)
      ? graph.constant(Number((factor.value / scale).toPrecision(15)))
      : graph.mul(factor, graph.constant(1 / scale));
  return { key: idsOf(terms.flatMap(([term, factor]) => [term, scaled(factor)])), scale };
}

/** A value that is kept between two fixed limits, as the difference of two simple kinks. */
function withoutClamp(graph: Graph, { operation, operands }: Node, hasKink: (node: Node) => boolean): Node | undefined {
  const [outerLimit, inner] = [operands.find(isFixed), operands.find(isKink)];
  const [innerLimit, value] = [inner?.operands.find(isFixed), inner?.operands.find((node) => !isFixed(node))];
  if (!outerLimit || !innerLimit || !value || hasKink(value) || inner?.operation === operation) return undefined;
  const [outer, opposite] = operation === 'min' ? (['min', 'max'] as const) : (['max', 'min'] as const);
  // Where the limits cross, the outer one wins.
  const limit = graph.apply(outer, innerLimit, outerLimit);
  return graph.add(
    graph.sub(graph.apply(opposite, value, limit), graph.apply(opposite, value, outerLimit)),
    outerLimit,
  );
}
