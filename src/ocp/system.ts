/** A plant as immutable data over an expression graph. */
import { Matrix } from 'ml-matrix';
import type { Graph, Node } from '../expression/graph.js';
import type { Surface } from '../expression/surface.js';
import type { PiecewisePolynomial } from '../expression/tables.js';
import type { Path } from '../input-error.js';

/** A leaf of the graph, with its name. */
export interface Variable extends Node {
  readonly name: string;
}

export interface State extends Variable {
  /** Whether it means the same a whole turn further on. */
  readonly isAngle?: boolean;
  /** Whether it is a part of a quaternion, which means the same with either sign. */
  readonly isAttitude?: boolean;
}

export interface Input extends Variable {
  /**
   * A `control` is chosen at every node. A `static` input is chosen once, for the whole horizon. An `epigraph` bounds an
   * expression from above, and is not applied to the plant.
   */
  readonly role: 'control' | 'static' | 'epigraph';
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
  /** Present if it is 1 while all of these names are in service, and otherwise 0. */
  readonly needs?: readonly string[];
  /** Present if it is how far that parameter moves within each interval, which is 0 unless its nodes are joined by lines. */
  readonly riseOf?: Parameter;
  /** Present if the solver chooses it, once for the horizon. To all else it keeps its nominal value. */
  readonly range?: readonly [min: number, max: number];
}

/** A leaf that stands for an input's or a parameter's value some time ago. */
export interface Delay extends Variable {
  readonly source: Input | Parameter;
  /** It may depend on parameters. */
  readonly deadTime: Node;
  /** The source's value before the first sample. */
  readonly initial: number;
  readonly path: Path;
}

/** The law changes at this share of every interval: `isMade` is 0 before it and 1 after. */
export interface Switch {
  readonly share: Node;
  readonly isMade: Parameter;
}

/** A call of code that can be evaluated, but not differentiated. */
export interface Call {
  readonly arguments: readonly Node[];
  /** Leaves that stand for what it returns. */
  readonly results: readonly Node[];
  evaluate(values: ArrayLike<number>, results: Float64Array): void;
}

/**
 * The right-hand side f of dx/dt = f(x, u, p, t), or of x[k+1] = f(x, u, p, t) if it is `discrete`. One that `isExact`
 * is affine in the states that move and free of t, and is discretised exactly. The matrices of a `linear` one act on
 * deviations from its `origin`, which lists the inputs and then the states.
 */
export type Law = { readonly discrete: boolean; readonly path: Path } & (
  | { readonly kind: 'expressions'; readonly outputs: readonly Node[]; readonly isExact?: boolean }
  | { readonly kind: 'function'; readonly outputs: readonly Node[]; readonly call: Call }
  | { readonly kind: 'linear'; readonly A: Matrix; readonly B: Matrix; readonly origin?: readonly number[] }
);

/** The one part of a system that changes: a forecast gets new points while it is in use. */
export interface NamedTable {
  readonly name: string;
  readonly values: PiecewisePolynomial | Surface;
  readonly isDated: boolean;
  /** The x of each value that was missing. */
  readonly gaps: readonly number[];
}

export interface System {
  /** It only ever gains nodes, so systems that share it cannot disturb each other. */
  readonly graph: Graph;
  readonly states: readonly State[];
  readonly inputs: readonly Input[];
  readonly parameters: readonly Parameter[];
  readonly law: Law;
  readonly delays: readonly Delay[];
  readonly switches: readonly Switch[];
  readonly tables?: readonly NamedTable[];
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

/** What the product adds to a model has a space in its name, which no name of the user's has. */
export const isAdded = (name: string): boolean => name.includes(' ');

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
  const { A, B } = law;
  const origin = (index: number): Node => graph.constant(law.origin?.[index] ?? 0);
  const times = (matrix: Matrix, row: number, variables: readonly Node[], first: number): Node =>
    graph.dot(
      matrix.getRow(row).map((entry) => graph.constant(entry)),
      variables.map((node, j) => graph.sub(node, origin(first + j))),
    );
  return states.map((_, i) =>
    graph.sum([
      times(A, i, states, B.columns),
      times(B, i, inputs, 0),
      law.discrete ? origin(B.columns + i) : graph.zero,
    ]),
  );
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

/** The system with more states after its own, which stay where they are. */
export function withConstantStates<Given extends System>(system: Given, added: readonly State[]): Given {
  const { graph, law } = system;
  const states = [...system.states, ...added];
  if (law.kind !== 'linear') {
    const outputs = [...law.outputs, ...added.map((state) => (law.discrete ? state : graph.zero))];
    return { ...system, states, law: { ...law, outputs } };
  }
  const A = Matrix.eye(states.length, states.length, Number(law.discrete)).setSubMatrix(law.A, 0, 0);
  const B = Matrix.zeros(states.length, law.B.columns).setSubMatrix(law.B, 0, 0);
  return { ...system, states, law: { ...law, A, B, origin: law.origin?.concat(added.map(() => 0)) } };
}

/** The system with more inputs after its own. A linear law does not depend on them. */
export function withMoreInputs<Given extends System>(system: Given, added: readonly Input[]): Given {
  const { law } = system;
  const inputs = [...system.inputs, ...added];
  if (law.kind !== 'linear' || added.length === 0) return { ...system, inputs };
  const B = Matrix.zeros(law.B.rows, inputs.length).setSubMatrix(law.B, 0, 0);
  const zeros = Array<number>(inputs.length - law.B.columns).fill(0);
  return { ...system, inputs, law: { ...law, B, origin: law.origin?.toSpliced(law.B.columns, 0, ...zeros) } };
}

/** The inputs and parameters that are delayed, each once. */
export const delayedSignalsOf = ({ delays }: System): Delay['source'][] => [
  ...new Set(delays.map(({ source }) => source)),
];

/** Gives expressions as they are while the inputs stand still. */
export function atRest({ graph, inputs }: System): (node: Node) => Node {
  return graph.substitution(inputs.map((input) => [input.previous, input]));
}

/** Gives expressions as they are once the inputs and parameters have stood still for longer than any dead time. */
export function withoutDeadTime({ graph, delays }: System): (node: Node) => Node {
  return graph.substitution(delays.map((delay) => [delay, delay.source]));
}
