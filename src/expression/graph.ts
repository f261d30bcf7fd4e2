/** Expressions as a graph in which equal subexpressions are one node and products with zero never exist. */

type Evaluate = (a: number, b: number, c: number, d: number) => number;

export const UNARY_FUNCTIONS = [
  'sin',
  'cos',
  'tan',
  'asin',
  'acos',
  'atan',
  'sinh',
  'cosh',
  'tanh',
  'exp',
  'log',
  'sqrt',
  'abs',
] as const;
type UnaryFunction = (typeof UNARY_FUNCTIONS)[number];

/** What each operation computes. The comparisons pick their third operand if they hold, and else their fourth. */
export const OPERATIONS = {
  ...(Object.fromEntries(UNARY_FUNCTIONS.map((name) => [name, Math[name]])) as Record<
    UnaryFunction,
    (a: number) => number
  >),
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  neg: (a) => -a,
  floor: Math.floor,
  pow: Math.pow,
  atan2: Math.atan2,
  min: (a, b) => Math.min(a, b),
  max: (a, b) => Math.max(a, b),
  /** The same, but a constant to differentiation, and no kink. It is for scale factors that cancel. */
  frozenMax: (a, b) => Math.max(a, b),
  less: (a, b, c, d) => (a < b ? c : d),
  lessEqual: (a, b, c, d) => (a <= b ? c : d),
  equal: (a, b, c, d) => (a === b ? c : d),
} satisfies Record<string, Evaluate>;

export type Operation = keyof typeof OPERATIONS;
/** A function that is constant between its jumps, such as one of a table's coefficients. */
export interface Stairs {
  (at: number): number;
  /** Whether it is a whole table, which then jumps. */
  readonly isHeld?: boolean;
  /** The number of the piece that an argument is in. */
  readonly piece?: Stairs;
  /** Where kernels find its values. Without that they must call the function, as for a forecast or a calendar. */
  readonly lookUp?: () => LookUp | undefined;
}

/** A column of a table whose rows each begin with the least argument that they are for. These rise from minus infinity. */
export interface LookUp {
  readonly rows: Float64Array;
  readonly stride: number;
  readonly column: number;
}

/** A loop over leaves: `state` starts at `initial` and becomes `next`, until its first entry is 1. */
export interface Iteration {
  readonly state: readonly Node[];
  readonly initial: readonly Node[];
  readonly next: readonly Node[];
  readonly mostPasses: number;
}

/** The unknowns z(a) for which `residuals(a, z) = 0`. Its arguments and unknowns are leaves of its own. */
export interface ImplicitFunction {
  readonly names: readonly string[];
  readonly arguments: readonly Node[];
  readonly unknowns: readonly Node[];
  readonly residuals: readonly Node[];
  /** Absent if the equations are linear in the unknowns. */
  readonly iteration?: Iteration;
  /** From the arguments and the iteration's last state. NaN where it has none. */
  readonly solution: readonly Node[];
}

/** One unknown of an implicit function, at the operands of its node. */
export interface Root {
  readonly of: ImplicitFunction;
  readonly index: number;
}

export interface Node {
  /** Larger than the ids of its operands. */
  readonly id: number;
  readonly operation: Operation | 'constant' | 'leaf' | 'stairs' | 'root';
  readonly stairs?: Stairs;
  readonly root?: Root;
  readonly operands: readonly Node[];
  /** NaN unless it is a constant. */
  readonly value: number;
  /** One bit for each variable it depends on. Parameters and the time are not variables. */
  readonly variables: bigint;
  readonly usesTime: boolean;
  readonly usesParameters: boolean;
}

/** Whether the node keeps its value throughout a solve. */
export const isFixed = (node: Node): boolean => node.variables === 0n;
export const isConstant = (node: Node): boolean => node.operation === 'constant';
export const dependsOn = (node: Node, variable: Node): boolean => (node.variables & variable.variables) !== 0n;

/** Pairs for a substitution. */
export const zip = (from: readonly Node[], to: readonly Node[]): [Node, Node][] => from.map((node, i) => [node, to[i]]);

/** Equal for equal lists of nodes. */
export const idsOf = (nodes: readonly Node[]): string => nodes.map(({ id }) => id).join();

const LARGEST_EXPANDED_POWER = 16;

export class Graph {
  private readonly known = new Map<string, Node>();
  private readonly stairways: Stairs[] = [];
  private size = 0;
  private nextVariable = 1n;
  readonly zero = this.constant(0);
  readonly one = this.constant(1);
  readonly time = this.leaf(0n, true);

  constant(value: number): Node {
    return this.shared(String(value), () => ({ ...this.leaf(0n, false), operation: 'constant', value }));
  }

  parameter(): Node {
    return { ...this.leaf(0n, false), usesParameters: true };
  }

  variable(): Node {
    this.nextVariable <<= 1n;
    return this.leaf(this.nextVariable, false);
  }

  readonly add = (a: Node, b: Node): Node => this.apply('add', a, b);
  readonly sub = (a: Node, b: Node): Node => this.apply('sub', a, b);
  readonly mul = (a: Node, b: Node): Node => this.apply('mul', a, b);
  readonly div = (a: Node, b: Node): Node => this.apply('div', a, b);
  readonly neg = (a: Node): Node => this.apply('neg', a);
  readonly square = (a: Node): Node => this.mul(a, a);
  readonly sum = (terms: readonly Node[]): Node => terms.reduce((total, term) => this.add(total, term), this.zero);
  readonly dot = (a: readonly Node[], b: readonly Node[]): Node => this.sum(a.map((term, i) => this.mul(term, b[i])));

  apply(operation: Operation, ...operands: Node[]): Node {
    if (operands.every(isConstant)) {
      const [a, b, c, d] = operands.map((operand) => operand.value);
      return this.constant((OPERATIONS[operation] as Evaluate)(a, b, c, d));
    }
    const simpler = this.simplify(operation, operands);
    if (simpler) return simpler;
    if ((operation === 'add' || operation === 'mul') && operands[0].id > operands[1].id) operands.reverse();
    return this.shared(`${operation} ${idsOf(operands)}`, () => this.combine(operation, operands));
  }

  /** It must have operands, even if they are constants. */
  root(root: Root, operands: readonly Node[]): Node {
    const key = `root ${root.of.unknowns[root.index].id} ${idsOf(operands)}`;
    return this.shared(key, () => ({ ...this.combine('root', operands), root }));
  }

  /** The same operation on other operands. */
  reapply(node: OperationNode, operands: Node[]): Node {
    if (node.operation === 'root') return this.root(node.root, operands);
    return node.operation === 'stairs'
      ? this.stairs(node.stairs, operands[0])
      : this.apply(node.operation, ...operands);
  }

  stairs(stairs: Stairs, operand: Node): Node {
    if (isConstant(operand)) return this.constant(stairs(operand.value));
    if (!this.stairways.includes(stairs)) this.stairways.push(stairs);
    const key = `stairs ${this.stairways.indexOf(stairs)} ${operand.id}`;
    return this.shared(key, () => ({ ...this.combine('stairs', [operand]), stairs }));
  }

  norm(operands: readonly Node[]): Node {
    return this.apply('sqrt', this.sum(operands.map(this.square)));
  }

  /** Gives expressions with some nodes replaced. The work on shared parts is done once. */
  substitution(replacements: Iterable<readonly [Node, Node]>): (output: Node) => Node {
    const images = new Map(replacements);
    const imageOf = (node: Node): Node => images.get(node) ?? node;
    return (output) => {
      for (const node of inOrder([output], (reached) => images.has(reached)))
        images.set(node, this.reapply(node, node.operands.map(imageOf)));
      return imageOf(output);
    };
  }

  private simplify(operation: Operation, [a, b, c, d]: Node[]): Node | undefined {
    switch (operation) {
      case 'add':
        return a.value === 0 ? b : b.value === 0 ? a : b.operation === 'neg' ? this.sub(a, b.operands[0]) : undefined;
      case 'sub':
        return b.value === 0 ? a : a.value === 0 ? this.neg(b) : a === b ? this.zero : undefined;
      case 'mul': {
        const [factor, other] = isConstant(a) ? [a.value, b] : [b.value, a];
        return factor === 0 ? this.zero : factor === 1 ? other : factor === -1 ? this.neg(other) : undefined;
      }
      case 'div':
        return a.value === 0 || b.value === 1 ? a : undefined;
      case 'neg':
        return a.operation === 'neg' ? a.operands[0] : undefined;
      case 'pow':
        return this.expandPower(a, b.value);
      case 'less':
      case 'lessEqual':
      case 'equal':
        if (isConstant(a) && isConstant(b)) return OPERATIONS[operation](a.value, b.value, 1, 0) ? c : d;
        return c === d ? c : undefined;
      default:
        return undefined;
    }
  }

  private expandPower(base: Node, exponent: number): Node | undefined {
    if (exponent === 0.5) return this.apply('sqrt', base);
    if (!Number.isInteger(exponent) || Math.abs(exponent) > LARGEST_EXPANDED_POWER) return undefined;
    const power = (n: number): Node =>
      n === 0 ? this.one : n % 2 ? this.mul(power(n - 1), base) : this.square(power(n / 2));
    return exponent < 0 ? this.div(this.one, power(-exponent)) : power(exponent);
  }

  private combine(operation: Node['operation'], operands: readonly Node[]): Node {
    return {
      id: this.size++,
      operation,
      operands,
      value: NaN,
      variables: operands.reduce((all, operand) => all | operand.variables, 0n),
      usesTime: operands.some((operand) => operand.usesTime),
      usesParameters: operands.some((operand) => operand.usesParameters),
    };
  }

  private leaf(variables: bigint, usesTime: boolean): Node {
    return { id: this.size++, operation: 'leaf', operands: [], value: NaN, variables, usesTime, usesParameters: false };
  }

  private shared(key: string, create: () => Node): Node {
    let node = this.known.get(key);
    if (!node) this.known.set(key, (node = create()));
    return node;
  }
}

export type OperationNode = Node &
  (
    | { readonly operation: Operation }
    | { readonly operation: 'stairs'; readonly stairs: Stairs }
    | { readonly operation: 'root'; readonly root: Root }
  );

/** The operations that `outputs` need, operands first, without looking at or below the nodes that `isGiven`. */
export function inOrder(outputs: readonly Node[], isGiven: (node: Node) => boolean = () => false): OperationNode[] {
  const reached = new Set<OperationNode>();
  const pending = [...outputs];
  for (let node; (node = pending.pop() as OperationNode | undefined);) {
    if (node.operands.length === 0 || reached.has(node) || isGiven(node)) continue;
    reached.add(node);
    pending.push(...node.operands);
  }
  return [...reached].sort((a, b) => a.id - b.id);
}

/** The leaves and constants that some expressions are made of. It sees parameters, which `dependsOn` does not. */
export function leavesOf(outputs: readonly Node[]): Set<Node> {
  const nodes = [...outputs, ...inOrder(outputs).flatMap(({ operands }) => operands)];
  return new Set(nodes.filter(({ operands }) => operands.length === 0));
}
