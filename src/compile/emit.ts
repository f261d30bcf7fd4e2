import {
  idsOf,
  type ImplicitFunction,
  inOrder,
  isConstant,
  type Node,
  type OperationNode,
} from '../expression/graph.js';
import { emitExp, emitSineAndCosine } from '../kernel/elementary.js';
import type { FunctionBuilder, Variable } from '../kernel/function-builder.js';
import {
  type Arithmetic,
  compare,
  int,
  lanes,
  type NumericType,
  type Pair,
  real,
  type Value,
} from '../kernel/instructions.js';
import { callMath } from '../kernel/module.js';
import { LookUps } from './look-ups.js';

/** Supplies the nodes that are not to be computed, leaves among them. */
export type Given<T extends NumericType> = (node: Node) => Value<T> | undefined;

/** Supplies `leaves` from `values`, and other nodes from `otherwise`. */
export function bind<T extends NumericType>(
  leaves: readonly Node[],
  values: Value<T>[],
  otherwise: Given<T>,
): Given<T> {
  const bound = new Map(leaves.map((leaf, i) => [leaf, values[i]]));
  return (node) => bound.get(node) ?? otherwise(node);
}

/** Emits the code that computes `outputs`, each shared node once, and returns their values. `use` gets each as soon as it is known, which spares registers. */
export function emitGraph<T extends NumericType>(
  fn: FunctionBuilder,
  math: Arithmetic<T>,
  outputs: readonly Node[],
  given: Given<T>,
  use?: (value: Value<T>, output: number) => void,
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
  const lookUps = new LookUps(fn, math);
  const angles = new Map<Node, ReturnType<typeof emitSineAndCosine>>();
  const elementary = ({ operation, stairs, operands: [operand] }: OperationNode): Value<T> | undefined => {
    const argument = (): Pair => fn.variable(math.toPair(valueOf(operand)));
    if (stairs) return lookUps.emit(stairs, operand, valueOf(operand));
    if (fn.isLarge) return undefined;
    if (operation === 'exp') return math.fromPair(emitExp(fn, argument()));
    if (operation !== 'sin' && operation !== 'cos') return undefined;
    const both = angles.get(operand) ?? emitSineAndCosine(fn, argument());
    angles.set(operand, both);
    return math.fromPair(both[operation]);
  };
  const solutions = new Map<string, Value<T>[]>();
  const solved = ({ root, operands }: OperationNode): Value<T> | undefined => {
    if (!root) return undefined;
    const key = idsOf([root.of.unknowns[0], ...operands]);
    const solution = solutions.get(key) ?? emitSolution(fn, math, root.of, operands.map(valueOf));
    solutions.set(key, solution);
    return solution[root.index];
  };
  const operations = inOrder(outputs, (reached) => given(reached) !== undefined);
  const lastUsers = new Map<Node, Node>();
  for (const node of operations) for (const operand of node.operands) lastUsers.set(operand, node);
  for (const output of outputs) lastUsers.delete(output);
  const waiting = new Map<Node, number[]>();
  if (use) outputs.forEach((output, i) => waiting.set(output, [...(waiting.get(output) ?? []), i]));
  const hand = (node: Node): void => {
    for (const i of waiting.get(node) ?? []) use?.(valueOf(node), i);
    waiting.delete(node);
  };
  for (const node of operations) {
    values.set(
      node,
      fn.variable(solved(node) ?? elementary(node) ?? instruction(math, node, node.operands.map(valueOf))),
    );
    hand(node);
    for (const operand of node.operands) {
      const spent = lastUsers.get(operand) === node && lastUsers.delete(operand) && values.get(operand);
      if (spent) fn.release(spent);
    }
  }
  for (const node of waiting.keys()) hand(node);
  return outputs.map(valueOf);
}

function emitSolution<T extends NumericType>(
  fn: FunctionBuilder,
  math: Arithmetic<T>,
  { arguments: leaves, iteration, solution }: ImplicitFunction,
  operands: Value<T>[],
): Value<T>[] {
  const given = bind(leaves, operands, () => undefined);
  if (!iteration) return emitGraph(fn, math, solution, given);
  const state = emitGraph(fn, math, iteration.initial, given).map((value) => fn.variable(value));
  const withState = bind(iteration.state, state, given);
  const pass = fn.variable(int.constant(0));
  const iterate = (): void => {
    emitGraph(fn, math, iteration.next, withState).forEach((value, i) => fn.assign(state[i], value));
    const lanesDone = lanes.sum(fn.variable(math.toPair(state[0])));
    fn.when(compare('equal', lanesDone, real.constant(2)), () => fn.assign(pass, int.constant(iteration.mostPasses)));
  };
  fn.loop(0, iteration.mostPasses, 1, iterate, pass);
  return emitGraph(fn, math, solution, withState);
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
    case 'frozenMax':
      return math.max(a, b);
    case 'neg':
    case 'abs':
    case 'sqrt':
    case 'floor':
      return math[operation](a);
    case 'less':
    case 'lessEqual':
    case 'equal':
      return math.choose(operation, a, b, c, d);
    default:
      return math.eachLane((lane) => callMath(operation, lane), operands);
  }
}
