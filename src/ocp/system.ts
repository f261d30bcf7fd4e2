/** A plant as immutable data over an expression graph. */
import type { Matrix } from 'ml-matrix';
import type { Graph, Node } from '../expression/graph.js';
import type { Path } from '../input-error.js';

/** A leaf of the graph, with its name. */
export interface Variable extends Node {
  readonly name: string;
}

export interface Input extends Variable {
  /** A `control` is chosen at every node. A `static` input is chosen once, for the whole horizon. */
  readonly role: 'control' | 'static';
  /** Its value at the node before. */
  readonly previous: Node;
  /** Its value before the first sample. */
  readonly initial: number;
  /** What to apply when no plan is left. NaN keeps the last value. */
  readonly safe: number;
}

export interface Parameter extends Variable {
  /** Its value until it is changed. */
  readonly nominal: number;
}

/** A call of code that can be evaluated, but not differentiated. */
export interface Call {
  readonly arguments: readonly Node[];
  /** Leaves that stand for what it returns. */
  readonly results: readonly Node[];
  evaluate(values: ArrayLike<number>, results: Float64Array): void;
}

/** The right-hand side f of dx/dt = f(x, u, p, t), or of x[k+1] = f(x, u, p, t) if it is `discrete`. */
export type Law = { readonly discrete: boolean; readonly path: Path } & (
  | { readonly kind: 'expressions'; readonly outputs: readonly Node[] }
  | { readonly kind: 'function'; readonly outputs: readonly Node[]; readonly call: Call }
  | { readonly kind: 'linear'; readonly A: Matrix; readonly B: Matrix }
);

export interface System {
  /** It only ever gains nodes, so systems that share it cannot disturb each other. */
  readonly graph: Graph;
  readonly states: readonly Variable[];
  readonly inputs: readonly Input[];
  readonly parameters: readonly Parameter[];
  readonly law: Law;
  /** The share of an integrator's step at which its last stage reads the time. */
  readonly stepEnd: number;
}

export const createState = (graph: Graph, name: string): Variable => ({ ...graph.variable(), name });

export function createInput(graph: Graph, name: string, settings: Partial<Omit<Input, keyof Variable>> = {}): Input {
  return { ...graph.variable(), name, role: 'control', previous: graph.variable(), initial: 0, safe: NaN, ...settings };
}

export function createParameter(graph: Graph, name: string, nominal: number = 0): Parameter {
  return { ...graph.parameter(), name, nominal };
}

export const namesOf = (named: readonly { readonly name: string }[]): string[] => named.map(({ name }) => name);
export const previousInputsOf = ({ inputs }: System): Node[] => inputs.map(({ previous }) => previous);
export const hasStaticInput = ({ inputs }: System): boolean => inputs.some(({ role }) => role === 'static');
export const initialInputOf = ({ inputs }: System): Float64Array => Float64Array.from(inputs, ({ initial }) => initial);
export const safeInputOf = ({ inputs }: System): Float64Array => Float64Array.from(inputs, ({ safe }) => safe);

export function nominalParametersOf({ parameters }: System): Float64Array {
  return Float64Array.from(parameters, ({ nominal }) => nominal);
}

/** The law's right-hand side as expressions. */
export function outputsOf({ graph, states, inputs, law }: System): readonly Node[] {
  if (law.kind !== 'linear') return law.outputs;
  const times = (matrix: Matrix, row: number, variables: readonly Node[]): Node =>
    graph.sum(variables.slice(0, matrix.columns).map((node, j) => graph.mul(graph.constant(matrix.get(row, j)), node)));
  return states.map((_, i) => graph.add(times(law.A, i, states), times(law.B, i, inputs)));
}

/** The system's law with another right-hand side, made from its own. */
export function mapOutputs(system: System, map: (output: Node, state: number) => Node): Law {
  const { law } = system;
  const outputs = outputsOf(system).map(map);
  return law.kind === 'linear'
    ? { kind: 'expressions', discrete: law.discrete, path: law.path, outputs }
    : { ...law, outputs };
}

/** A linear law has no expressions, and stays as it is. */
export function mapLaw(law: Law, map: (node: Node) => Node): Law {
  if (law.kind === 'linear') return law;
  const outputs = law.outputs.map(map);
  return law.kind === 'function'
    ? { ...law, outputs, call: { ...law.call, arguments: law.call.arguments.map(map) } }
    : { ...law, outputs };
}

/** Gives expressions as they are while the inputs stand still. */
export function atRest({ graph, inputs }: System): (node: Node) => Node {
  return graph.substitution(inputs.map((input) => [input.previous, input]));
}
