import { type ImplicitFunction, inOrder, type Node, type OperationNode, OPERATIONS } from './graph.js';

/** Evaluates expressions in plain JavaScript: for work outside the solver, and as a check on the kernels. */
export function interpret(leaves: readonly Node[], outputs: readonly Node[]): (values: ArrayLike<number>) => number[] {
  const evaluate = interpretInto(leaves, outputs);
  return (values) => {
    const results = outputs.map(() => NaN);
    evaluate(values, results);
    return results;
  };
}

/** It keeps its expressions, so that it can be exported. */
export interface Evaluator {
  (values: ArrayLike<number>, out: Float64Array | number[]): void;
  readonly leaves: readonly Node[];
  readonly outputs: readonly Node[];
}

/** The same, writing to an array of the caller's. */
export function interpretInto(leaves: readonly Node[], outputs: readonly Node[]): Evaluator {
  const operations = inOrder(outputs);
  const nodes = [...new Set([...leaves, ...operations.flatMap((node) => node.operands), ...outputs])];
  const slots = new Map(nodes.map((node, slot) => [node, slot]));
  const slotOf = (node: Node | undefined): number => (node && slots.get(node)) ?? 0;
  const registers = Float64Array.from(nodes, (node) => node.value);
  const solvers = new Map<ImplicitFunction, Solver>();
  const evaluatorOf = (node: OperationNode): ((a: number, b: number, c: number, d: number) => number) => {
    if (node.operation !== 'root') return node.operation === 'stairs' ? node.stairs : OPERATIONS[node.operation];
    const [{ of, index }, places] = [node.root, node.operands.map(slotOf)];
    const solve = solvers.get(of) ?? createSolver(of);
    solvers.set(of, solve);
    return () => solve(registers, places)[index];
  };
  const program = operations.map((node) => {
    const [a, b, c, d] = [0, 1, 2, 3].map((i) => slotOf(node.operands[i]));
    return { operation: node.operation, evaluate: evaluatorOf(node), result: slotOf(node), a, b, c, d };
  });
  const results = outputs.map(slotOf);
  const evaluate = (values: ArrayLike<number>, out: Float64Array | number[]): void => {
    // For a few numbers a loop is several times quicker than `set`.
    for (let i = 0; i < values.length; i++) registers[i] = values[i];
    for (let i = 0; i < program.length; i++) execute(program[i], registers);
    for (let i = 0; i < results.length; i++) out[i] = registers[results[i]];
  };
  return Object.assign(evaluate, { leaves, outputs });
}

/** Expressions with room for their arguments and their results, for work that must allocate nothing. */
export class Evaluation {
  /** One for each leaf. */
  readonly values: Float64Array;
  private readonly results: Float64Array;
  private readonly evaluate: Evaluator;

  constructor(leaves: readonly Node[], outputs: readonly Node[]) {
    this.values = new Float64Array(leaves.length);
    this.results = new Float64Array(outputs.length);
    this.evaluate = interpretInto(leaves, outputs);
  }

  /** At the `values` as they are. Read the results before the next call. */
  run(): Float64Array {
    this.evaluate(this.values, this.results);
    return this.results;
  }

  /** The same at so many values from a place on. */
  at(given: Float64Array, start: number = 0, count: number = this.values.length): Float64Array {
    for (let i = 0; i < count; i++) this.values[i] = given[start + i];
    return this.run();
  }
}

interface Instruction {
  readonly operation: OperationNode['operation'];
  readonly evaluate: (a: number, b: number, c: number, d: number) => number;
  /** The registers of its result and its operands. */
  readonly result: number;
  readonly a: number;
  readonly b: number;
  readonly c: number;
  readonly d: number;
}

/** The usual operations are spelt out, because a call through `evaluate` allocates its numbers. */
function execute({ operation, evaluate, result, a, b, c, d }: Instruction, registers: Float64Array): void {
  const x = registers[a];
  const y = registers[b];
  if (operation === 'sub') registers[result] = x - y;
  else if (operation === 'mul') registers[result] = x * y;
  else if (operation === 'add') registers[result] = x + y;
  else if (operation === 'max') registers[result] = Math.max(x, y);
  else if (operation === 'div') registers[result] = x / y;
  else if (operation === 'neg') registers[result] = -x;
  else if (operation === 'abs') registers[result] = Math.abs(x);
  else if (operation === 'sqrt') registers[result] = Math.sqrt(x);
  else if (operation === 'sin') registers[result] = Math.sin(x);
  else if (operation === 'cos') registers[result] = Math.cos(x);
  else if (operation === 'equal') registers[result] = registers[x === y ? c : d];
  else if (operation === 'less') registers[result] = registers[x < y ? c : d];
  else if (operation === 'lessEqual') registers[result] = registers[x <= y ? c : d];
  else registers[result] = evaluate(x, y, registers[c], registers[d]);
}

/** All of the unknowns, for the arguments at these places. */
type Solver = (registers: Float64Array, places: readonly number[]) => Float64Array;

function createSolver({ arguments: given, iteration, solution }: ImplicitFunction): Solver {
  const { state = [], initial = [], next = [], mostPasses = 0 } = iteration ?? {};
  const leaves = [...state, ...given];
  const [start, pass, finish] = [initial, next, solution].map((outputs) => interpretInto(leaves, outputs));
  const [values, results] = [leaves, solution].map(({ length }) => new Float64Array(length).fill(NaN));
  return (registers, places) => {
    // Each unknown asks in turn, with the same arguments.
    if (places.every((place, i) => registers[place] === values[state.length + i])) return results;
    places.forEach((place, i) => (values[state.length + i] = registers[place]));
    start(values, values);
    for (let n = 0; n < mostPasses && values[0] !== 1; n++) pass(values, values);
    finish(values, results);
    return results;
  };
}
