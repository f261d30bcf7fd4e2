import { inOrder, isConstant, type Node, type OperationNode } from '../expression/graph.js';
import { emitExp, emitSineAndCosine } from '../kernel/elementary.js';
import type { FunctionBuilder, Variable } from '../kernel/function-builder.js';
import type { Arithmetic, NumericType, Pair, Value } from '../kernel/instructions.js';
import { callBack, callMath } from '../kernel/module.js';

/** Supplies the nodes that are not to be computed, leaves among them. */
export type Given<T extends NumericType> = (node: Node) => Value<T> | undefined;

/** Supplies `leaves` from `values`, and other nodes from `otherwise`. */
export function bind<T extends NumericType>(leaves: Node[], values: Value<T>[], otherwise: Given<T>): Given<T> {
  const bound = new Map(leaves.map((leaf, i) => [leaf, values[i]]));
  return (node) => bound.get(node) ?? otherwise(node);
}

/** Emits the code that computes `outputs`, each shared node once, and returns their values. */
export function emitGraph<T extends NumericType>(
  fn: FunctionBuilder,
  math: Arithmetic<T>,
  outputs: readonly Node[],
  given: Given<T>,
): Value<T>[] {
  const values = new Map<Node, Variable<T>>();
  const valueOf = (node: Node): Value<T> => {
    if (isConstant(node)) return math.constant(node.value);
    let value = values.get(node);
    if (!value) {
      const supplied = given(node);
      if (!supplied) throw new Error('a kernel uses a variable that it was not given');
      values.set(node, (value = fn.variable(supplied)));
    }
    return value;
  };
  const angles = new Map<Node, ReturnType<typeof emitSineAndCosine>>();
  const elementary = ({ operation, stairs, operands: [operand] }: OperationNode): Value<T> | undefined => {
    const argument = (): Pair => fn.variable(math.toPair(valueOf(operand)));
    if (stairs) return math.eachLane(([lane]) => callBack(fn, stairs, lane), [valueOf(operand)]);
    if (fn.isLarge) return undefined;
    if (operation === 'exp') return math.fromPair(emitExp(fn, argument()));
    if (operation !== 'sin' && operation !== 'cos') return undefined;
    const both = angles.get(operand) ?? emitSineAndCosine(fn, argument());
    angles.set(operand, both);
    return math.fromPair(both[operation]);
  };
  const operations = inOrder(outputs, (reached) => given(reached) !== undefined);
  const lastUsers = new Map<Node, Node>();
  for (const node of operations) for (const operand of node.operands) lastUsers.set(operand, node);
  for (const output of outputs) lastUsers.delete(output);
  for (const node of operations) {
    values.set(node, fn.variable(elementary(node) ?? instruction(math, node, node.operands.map(valueOf))));
    for (const operand of node.operands) {
      const spent = lastUsers.get(operand) === node && lastUsers.delete(operand) && values.get(operand);
      if (spent) fn.release(spent);
    }
  }
  return outputs.map(valueOf);
}

function instruction<T extends NumericType>(
  math: Arithmetic<T>,
  { operation }: OperationNode,
  operands: Value<T>[],
): Value<T> {
  const [a, b, c, d] = operands;
  switch (operation) {
    case 'add':
    case 'sub':
    case 'mul':
    case 'div':
    case 'min':
    case 'max':
      return math[operation](a, b);
    case 'neg':
    case 'abs':
    case 'sqrt':
      return math[operation](a);
    case 'less':
    case 'lessEqual':
    case 'equal':
      return math.choose(operation, a, b, c, d);
    default:
      return math.eachLane((lane) => callMath(operation, lane), operands);
  }
}
