/**
 * Builds quotients, logarithms and saturating functions of exponentials so that they do not overflow on the way to a
 * finite value or slope. With s the amount by which a denominator's exponent leaves the safe range,
 *
 *     a / b = (a e^-s) / (b e^-s),    log b = log(b e^-s) + s,
 *
 * and e^-s is taken into each exponential. Both hold for any s, so s is a constant to differentiation. Within the safe
 * range it is zero, and the result is the plain one to the bit.
 */
import { type Graph, isConstant, isFixed, type Node, type Operation } from './graph.js';

/** The third power of e^200, which a second derivative may hold, is still finite. */
const SAFE_EXPONENT = 200;
/** Lower powers, which the graph expands into products, overflow only for numbers that no plant has. */
const HIGH_POWER = 16;
/** The search for exponentials goes no deeper, so that its work is bounded. */
const DEEPEST = 6;

/** An expression whose size is about e^exponent. */
interface Exponential {
  readonly exponent: Node;
  /** How many exponentials it is made of. */
  readonly terms: number;
  /** The expression times e^-shift. */
  scaledBy(shift: Node): Node;
}

export function applyWithoutOverflow(graph: Graph, operation: Operation, ...operands: Node[]): Node {
  const [a, b] = operands;
  const { neg, sub } = graph;
  const excess = (exponent: Node): Node =>
    graph.apply('frozenMax', sub(exponent, graph.constant(SAFE_EXPONENT)), graph.zero);
  const shiftOf = ({ exponent }: Exponential): Node => sub(excess(exponent), excess(neg(exponent)));
  if (operation === 'pow' && b.value < 0 && exponentialOf(graph, a))
    return graph.apply('pow', applyWithoutOverflow(graph, 'div', graph.one, a), neg(b));
  const large = ['div', 'log', 'tanh', 'atan', 'exp'].includes(operation) && exponentialOf(graph, b ?? a);
  if (!large) return graph.apply(operation, ...operands);
  if (operation === 'div') {
    const numerator = exponentialOf(graph, a) ?? moderate(graph, a);
    return graph.div(numerator.scaledBy(shiftOf(large)), large.scaledBy(shiftOf(large)));
  }
  if (operation === 'log') return graph.add(graph.apply('log', large.scaledBy(shiftOf(large))), shiftOf(large));
  // These have settled long before, unless two exponentials cancel.
  return graph.apply(operation, large.terms === 1 ? large.scaledBy(excess(large.exponent)) : a);
}

function moderate(graph: Graph, node: Node): Exponential {
  return { exponent: graph.zero, terms: 0, scaledBy: (shift) => graph.mul(node, graph.apply('exp', graph.neg(shift))) };
}

/** Undefined if no exponential sets its size. */
function exponentialOf(graph: Graph, node: Node, depth: number = 0): Exponential | undefined {
  const { add, sub, mul, div, neg } = graph;
  const { operation, operands } = node;
  const [a, b] = operands;
  const exp = (exponent: Node): Node => graph.apply('exp', exponent);
  const single = (exponent: Node, scaledBy: Exponential['scaledBy']): Exponential => ({ exponent, terms: 1, scaledBy });
  const sizeOf = (value: Node): Node => graph.apply('frozenMax', value, neg(value));

  if (operation === 'exp') return single(a, (shift) => exp(sub(a, shift)));
  if (operation === 'cosh' || operation === 'sinh')
    // Where there is a shift, the smaller of the two exponentials is far below rounding.
    return single(sizeOf(a), (shift) => {
      const inward = graph.apply('frozenMax', shift, graph.zero);
      const reduced = graph.apply(operation, sub(a, graph.apply('less', a, graph.zero, neg(inward), inward)));
      return mul(reduced, exp(sub(inward, shift)));
    });
  if (operation === 'pow' && isConstant(a) && a.value > 0 && a.value !== 1) {
    const rate = graph.apply('log', a);
    return single(mul(b, rate), (shift) => graph.apply('pow', a, sub(b, div(shift, rate))));
  }
  if (operation === 'pow' && b.value > HIGH_POWER && !isFixed(a)) {
    const exponent = mul(b, graph.apply('log', graph.apply('frozenMax', sizeOf(a), graph.one)));
    return single(exponent, (shift) => graph.apply('pow', mul(a, exp(neg(div(shift, b)))), b));
  }
  if (depth === DEEPEST || !['add', 'sub', 'mul', 'div', 'neg', 'sqrt'].includes(operation)) return undefined;

  const found = operands.map((operand) => exponentialOf(graph, operand, depth + 1));
  // A quotient of exponentials has been built so as not to overflow.
  if (operation === 'div' ? !found[0] || found[1] : !found.some(Boolean)) return undefined;
  const [left, right] = found.map((part, i) => part ?? moderate(graph, operands[i]));
  const terms = left.terms + (right?.terms ?? 0);
  if (operation === 'add' || operation === 'sub') {
    const exponent = graph.apply('frozenMax', left.exponent, right.exponent);
    return {
      exponent,
      terms,
      scaledBy: (shift) => graph.apply(operation, left.scaledBy(shift), right.scaledBy(shift)),
    };
  }
  if (operation === 'sqrt') {
    const exponent = mul(left.exponent, graph.constant(0.5));
    return { exponent, terms, scaledBy: (shift) => graph.apply('sqrt', left.scaledBy(add(shift, shift))) };
  }
  if (found[0] && found[1]) {
    const exponent = add(left.exponent, right.exponent);
    // Each factor takes the share of the shift that it has of the exponent.
    const share = div(sizeOf(left.exponent), add(add(sizeOf(left.exponent), sizeOf(right.exponent)), graph.one));
    const scaledBy = (shift: Node): Node =>
      mul(left.scaledBy(mul(share, shift)), right.scaledBy(sub(shift, mul(share, shift))));
    return { exponent, terms, scaledBy };
  }
  const only = found[0] ? left : right;
  const scaledBy = (shift: Node): Node =>
    graph.apply(operation as Operation, ...operands.map((operand, i) => (found[i] ? only.scaledBy(shift) : operand)));
  return { ...only, scaledBy };
}
