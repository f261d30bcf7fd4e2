import {
  dependsOn,
  type Graph,
  idsOf,
  inOrder,
  isFixed,
  type Node,
  type OperationNode,
  type Root,
  zip,
} from './graph.js';
import { factorise } from './linear-solve.js';

/** One entry of a sparse matrix of expressions. */
export interface Entry {
  readonly row: number;
  readonly column: number;
  readonly node: Node;
}

const SWITCHES = ['abs', 'min', 'max', 'less', 'lessEqual', 'equal', 'stairs', 'floor'];

/** Gives expressions in an implicit function's own leaves as they are at its solution for these operands. */
export function atSolution(graph: Graph, of: Root['of'], operands: readonly Node[]): (node: Node) => Node {
  const roots = of.unknowns.map((_, index) => graph.root({ of, index }, operands));
  return graph.substitution([...zip(of.arguments, operands), ...zip(of.unknowns, roots)]);
}

/**
 * Exact derivatives, built forwards so that the branch an `if` does not take cannot put NaN into the one it does.
 * Where a slope is infinite at a point where the value is not (`sqrt(0)`), it is taken as zero.
 */
export class Derivatives {
  private readonly known = new Map<Node, Map<Node, Node>>();
  /** For an implicit function at some operands: from the operands' slopes to the unknowns'. */
  private readonly sensitivities = new Map<string, (slopes: readonly Node[]) => Node[]>();

  constructor(private readonly graph: Graph) {}

  of(output: Node, variable: Node): Node {
    const { graph } = this;
    if (!dependsOn(output, variable)) return graph.zero;
    const slopes = this.known.get(variable) ?? new Map([[variable, graph.one]]);
    this.known.set(variable, slopes);
    const slopeOf = (node: Node): Node => slopes.get(node) ?? graph.zero;
    for (const node of inOrder([output], (reached) => slopes.has(reached) || !dependsOn(reached, variable))) {
      slopes.set(node, this.chainRule(node, node.operands.map(slopeOf)));
    }
    return slopeOf(output);
  }

  /** The entries that are not zero, by rows. */
  jacobian(outputs: readonly Node[], variables: readonly Node[]): Entry[] {
    return outputs.flatMap((output, row) => this.entries(output, variables, row, 0));
  }

  /** The entries on and above the diagonal that are not zero. */
  hessian(output: Node, variables: readonly Node[]): Entry[] {
    return variables.flatMap((variable, row) => this.entries(this.of(output, variable), variables, row, row));
  }

  isAffine(outputs: readonly Node[], variables: readonly Node[]): boolean {
    return !this.switches(outputs) && this.jacobian(outputs, variables).every(({ node }) => isFixed(node));
  }

  /** Whether the variables choose between formulas. Derivatives do not show that: they see only the one chosen. */
  switches(outputs: readonly Node[]): boolean {
    return inOrder(outputs, isFixed).some(
      ({ operation, operands }) => SWITCHES.includes(operation) && !operands.slice(0, 2).every(isFixed),
    );
  }

  private entries(output: Node, variables: readonly Node[], row: number, firstColumn: number): Entry[] {
    const entries: Entry[] = [];
    for (let column = firstColumn; column < variables.length; column++) {
      const node = this.of(output, variables[column]);
      if (node !== this.graph.zero) entries.push({ row, column, node });
    }
    return entries;
  }

  /** The implicit function theorem: where g(a, z) = 0, dz = -(dg/dz)^-1 (dg/da) da. */
  private sensitivityOf({ of }: Root, operands: readonly Node[]): (slopes: readonly Node[]) => Node[] {
    const { graph } = this;
    const key = idsOf([of.unknowns[0], ...operands]);
    const known = this.sensitivities.get(key);
    if (known) return known;
    const atRoot = atSolution(graph, of, operands);
    const [byUnknowns, byArguments] = [of.unknowns, of.arguments].map((leaves) =>
      of.residuals.map((residual) => leaves.map((leaf) => atRoot(this.of(residual, leaf)))),
    );
    const solve = factorise(graph, byUnknowns);
    const sensitivity = (slopes: readonly Node[]): Node[] =>
      solve(byArguments.map((row) => graph.neg(graph.dot(row, slopes))));
    this.sensitivities.set(key, sensitivity);
    return sensitivity;
  }

  private chainRule(node: OperationNode, slopes: Node[]): Node {
    const { graph } = this;
    const [da, db, dc, dd] = slopes;
    const { add, sub, mul, div, neg, square, one, zero } = graph;
    const [a, b] = node.operands;
    // One reciprocal serves every direction, and products are cheaper than quotients.
    const over = (slope: Node, denominator: Node): Node => mul(slope, div(one, denominator));
    const unlessZero = (test: Node, slope: Node): Node => graph.apply('equal', test, zero, zero, slope);
    switch (node.operation) {
      case 'add':
        return add(da, db);
      case 'sub':
        return sub(da, db);
      case 'neg':
        return neg(da);
      case 'mul':
        return a === b ? mul(da, add(a, a)) : add(mul(da, b), mul(a, db));
      case 'div':
        return over(sub(da, mul(node, db)), b);
      case 'pow': {
        const slope = mul(b, graph.apply('pow', a, sub(b, one)));
        const baseSlope = graph.apply('less', b, one, unlessZero(a, slope), slope);
        return add(mul(da, baseSlope), mul(db, unlessZero(a, mul(node, graph.apply('log', a)))));
      }
      case 'sqrt':
        return mul(da, unlessZero(node, div(graph.constant(0.5), node)));
      case 'exp':
        return mul(da, node);
      case 'log':
        return over(da, a);
      case 'sin':
        return mul(da, graph.apply('cos', a));
      case 'cos':
        return neg(mul(da, graph.apply('sin', a)));
      case 'tan':
        return mul(da, add(one, square(node)));
      case 'asin':
        return over(da, graph.apply('sqrt', sub(one, square(a))));
      case 'acos':
        return neg(over(da, graph.apply('sqrt', sub(one, square(a)))));
      case 'atan':
        return over(da, add(one, square(a)));
      case 'atan2': {
        const radiusSquared = add(square(a), square(b));
        return unlessZero(radiusSquared, over(sub(mul(b, da), mul(a, db)), radiusSquared));
      }
      case 'sinh':
        return mul(da, graph.apply('cosh', a));
      case 'cosh':
        return mul(da, graph.apply('sinh', a));
      case 'tanh':
        return mul(da, sub(one, square(node)));
      case 'stairs':
      case 'floor':
      case 'frozenMax':
        return zero;
      case 'root':
        return this.sensitivityOf(node.root, node.operands)(slopes)[node.root.index];
      case 'abs':
        return mul(da, graph.apply('less', a, zero, neg(one), unlessZero(a, one)));
      case 'min':
        return graph.apply('lessEqual', a, b, da, db);
      case 'max':
        return graph.apply('lessEqual', b, a, da, db);
      case 'less':
      case 'lessEqual':
      case 'equal':
        return graph.apply(node.operation, a, b, dc, dd);
    }
  }
}
