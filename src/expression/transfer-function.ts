/** Reads an expression of s as a sum of rational functions, each with a dead time. Coefficients stay expressions. */
import { InputError, type Path } from '../input-error.js';
import { dependsOn, type Graph, idsOf, inOrder, type Node } from './graph.js';

/** Coefficients, from the constant one up. The last is not the constant 0. */
export type Polynomial = readonly Node[];

/** `gain * product(zeros) / product(poles) * exp(-deadTime * s)`. The factors are kept apart, to find common ones. */
export interface Fraction {
  readonly gain: Node;
  readonly zeros: readonly Polynomial[];
  readonly poles: readonly Polynomial[];
  readonly deadTime: Node;
}

const MOST_DEGREE = 24;
const MOST_DEAD_TIMES = 16;

export const degreeOf = (factors: readonly Polynomial[]): number =>
  factors.reduce((sum, { length }) => sum + length - 1, 0);

export function productOf(graph: Graph, factors: readonly Polynomial[]): Polynomial {
  return factors.reduce(
    (a, b) =>
      Array.from({ length: a.length + b.length - 1 }, (_, n) =>
        graph.sum(a.map((term, i) => graph.mul(term, b[n - i] ?? graph.zero))),
      ),
    [graph.one],
  );
}

/** The factors of `all` that are left when each of `taken` has cancelled one. */
export function without(all: readonly Polynomial[], taken: readonly Polynomial[]): Polynomial[] {
  const left = [...all];
  for (const key of taken.map(idsOf)) {
    const index = left.findIndex((factor) => idsOf(factor) === key);
    if (index >= 0) left.splice(index, 1);
  }
  return left;
}

export const commonMultiple = (a: readonly Polynomial[], b: readonly Polynomial[]): Polynomial[] => [
  ...a,
  ...without(b, a),
];

/** No two of them have the same dead time. */
export function fractionsOf(graph: Graph, output: Node, s: Node, path: Path): Fraction[] {
  const algebra = new FractionAlgebra(graph, path);
  const known = new Map<Node, Fraction[]>([[s, algebra.ofPolynomial([graph.zero, graph.one])]]);
  const valueOf = (node: Node): Fraction[] => known.get(node) ?? algebra.ofPolynomial([node]);
  for (const node of inOrder([output], (reached) => !dependsOn(reached, s)))
    known.set(node, algebra.apply(node.operation, node.operands.map(valueOf)));
  return valueOf(output);
}

class FractionAlgebra {
  constructor(
    private readonly graph: Graph,
    private readonly path: Path,
  ) {}

  /** Each power of s that divides it becomes a factor of its own. */
  ofPolynomial(coefficients: Polynomial): Fraction[] {
    const { zero, one } = this.graph;
    const isUsed = (node: Node): boolean => node !== zero;
    const [first, last] = [coefficients.findIndex(isUsed), coefficients.findLastIndex(isUsed)];
    if (first < 0) return [];
    const zeros = [
      ...Array.from({ length: first }, () => [zero, one]),
      ...(last > first ? [coefficients.slice(first, last + 1)] : []),
    ];
    return [{ gain: last > first ? one : coefficients[first], zeros, poles: [], deadTime: zero }];
  }

  apply(operation: Node['operation'], [a, b]: Fraction[][]): Fraction[] {
    const { graph } = this;
    const negated = (terms: Fraction[]): Fraction[] => terms.map((term) => ({ ...term, gain: graph.neg(term.gain) }));
    switch (operation) {
      case 'add':
        return this.sum([...a, ...b]);
      case 'sub':
        return this.sum([...a, ...negated(b)]);
      case 'neg':
        return negated(a);
      case 'mul':
        return this.sum(a.flatMap((first) => b.map((second) => this.product(first, second))));
      case 'div': {
        if (b.length !== 1)
          this.refuse(b.length > 0 ? 'cannot have a dead time inside a sum in its denominator' : 'divides by zero');
        const [{ gain, zeros, poles, deadTime }] = b;
        const inverse = { gain: graph.div(graph.one, gain), zeros: poles, poles: zeros, deadTime: graph.neg(deadTime) };
        return a.map((term) => this.product(term, inverse));
      }
      case 'exp':
        return [this.exponential(a)];
      case 'frozenMax':
        return [];
      default:
        return this.refuse(
          'must be made of polynomials in s and of exp(-d * s); powers of s must be whole numbers up to 16',
        );
    }
  }

  private exponential(exponent: Fraction[]): Fraction {
    const { graph } = this;
    const [{ gain, zeros, poles, deadTime } = { gain: graph.zero, zeros: [], poles: [], deadTime: graph.zero }] =
      exponent;
    if (exponent.length > 1 || poles.length > 0 || deadTime !== graph.zero || degreeOf(zeros) > 1)
      this.refuse('can have s in an exponential only as a dead time, as in exp(-3 * s)');
    const [constant, slope = graph.zero] = productOf(graph, [[gain], ...zeros]);
    return { gain: graph.apply('exp', constant), zeros: [], poles: [], deadTime: graph.neg(slope) };
  }

  private product(a: Fraction, b: Fraction): Fraction {
    const { graph } = this;
    const [zeros, poles] = [
      [...a.zeros, ...b.zeros],
      [...a.poles, ...b.poles],
    ];
    if (Math.max(degreeOf(zeros), degreeOf(poles)) > MOST_DEGREE)
      this.refuse(`may have a degree of at most ${MOST_DEGREE}`);
    return {
      gain: graph.mul(a.gain, b.gain),
      zeros: without(zeros, poles),
      poles: without(poles, zeros),
      deadTime: graph.add(a.deadTime, b.deadTime),
    };
  }

  private sum(terms: readonly Fraction[]): Fraction[] {
    const { graph } = this;
    const deadTimes = [...new Set(terms.map(({ deadTime }) => deadTime))];
    if (deadTimes.length > MOST_DEAD_TIMES) this.refuse(`may have at most ${MOST_DEAD_TIMES} dead times`);
    return deadTimes.flatMap((deadTime) => {
      const alike = terms.filter((term) => term.deadTime === deadTime);
      if (alike.length === 1) return alike;
      const poles = alike.map((term) => term.poles).reduce(commonMultiple);
      const parts = alike.map((term) => productOf(graph, [[term.gain], ...term.zeros, ...without(poles, term.poles)]));
      const length = Math.max(...parts.map((part) => part.length));
      const numerator = Array.from({ length }, (_, n) => graph.sum(parts.map((part) => part[n] ?? graph.zero)));
      return this.ofPolynomial(numerator).map((top) =>
        this.product(top, { gain: graph.one, zeros: [], poles, deadTime }),
      );
    });
  }

  private refuse(reason: string): never {
    throw new InputError(this.path, `a transfer function ${reason}`);
  }
}
