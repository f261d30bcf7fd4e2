/**
 * The optimal control problem as immutable data:
 *
 *     minimise    sum(k < N) stage(x[k], u[k], u[k-1]) + terminal(x[N], u[N-1]) + penalties of soft constraints
 *     subject to  x[k+1] = F(x[k], u[k]), the law over one interval of the grid, from a given x[0] and u[-1]
 *                 lower <= body(x[k], u[k], u[k-1]) <= upper, at the nodes where each constraint holds
 *
 * Every expression may also use the parameters and the time.
 */
import { type Graph, isFixed, type Node } from '../expression/graph.js';
import { wrap } from '../expression/periodic.js';
import type { Path } from '../input-error.js';
import { type Grid, uniformGrid } from './grid.js';
import type { DiscreteInput } from './levels.js';
import {
  createState,
  type Delay,
  type Input,
  type Law,
  mapLaw,
  namesOf,
  type Parameter,
  type System,
  type Variable,
} from './system.js';

/** How closely a hard constraint must hold for a plan to be called feasible. */
export const FEASIBILITY_TOLERANCE = 1e-6;

/** A penalty that is fixed for a solve and must not be negative, with the user's key for saying so. */
export interface Weight {
  readonly node: Node;
  readonly path: Path;
  /** What to say if it is negative or not finite, if that is not the usual. */
  readonly complaint?: string;
}

export interface Output {
  readonly name: string;
  readonly value: Node;
  /** Whether its distance from a target or a reading goes the short way round. */
  readonly isAngle?: boolean;
  /** Whether it is a part of a quaternion. */
  readonly isAttitude?: boolean;
  /** Whether an equation of its name determines it. */
  readonly isAlgebraic?: boolean;
  /** Whether it is shown in place of states that the user has no names for. */
  readonly standsForStates?: boolean;
}

/** `weight * (value - target)^2` if it has a `square`, and otherwise the value itself. */
export interface Term extends Output {
  /** What was written, of which this may be one part. */
  readonly text?: string;
  readonly square?: { readonly target: Node; readonly weight: Weight };
  /** Present if the target is the point of this range that is nearest to the value. */
  readonly zone?: Omit<Range, 'body'>;
  /** Whether it is charged by its integral over each interval. */
  readonly isIntegral?: boolean;
  readonly path?: Path;
  /** Whether it was written with an input's change. A steady state leaves it out. */
  readonly isOnChange?: boolean;
  /** The names that it was written with, and those in their definitions. */
  readonly names?: readonly string[];
}

/** The bounds may be infinite. */
export interface Range {
  readonly lower: Node;
  readonly body: Node;
  readonly upper: Node;
}

/**
 * A hard constraint on the inputs alone. It is met by projection, and the rest through a penalty. The body of a `bound`
 * is exactly the input, and that of a `rate` exactly its change, once divided by any `slope`. A `coupled` one need not be linear.
 */
export type InputLimit =
  { readonly kind: 'bound' | 'rate'; readonly input: number; readonly slope?: Node } | { readonly kind: 'coupled' };

export interface Constraint extends Range, Pick<Term, 'name' | 'isOnChange' | 'names'> {
  readonly path: Path;
  /** Nodes 0 to N - 1, nodes 1 to N, node N alone, node 0 alone, or nodes 1 to N - 1. */
  readonly holdsAt: 'inputs' | 'states' | 'terminal' | 'first' | 'later';
  /** Of those nodes, just these. */
  readonly only?: ReadonlySet<number>;
  /** Of those nodes, just where this is 1 and not 0. It is fixed for a solve. */
  readonly when?: Node;
  /** Whether it is one of a `forEach`. */
  readonly isRepeated?: boolean;
  /** Present if it holds at just this time of the model, until `withTimedConstraints`. */
  readonly time?: Node;
  /** It holds only while this is not 0. Unlike `when`, that leaves its form as it is, such as being a cone or an equality. */
  readonly inService?: Node;
  /** Among hard constraints that cannot all be met, the lowest gives way first. */
  readonly priority?: number;
  /** The least probability with which it is to hold under noise. */
  readonly probability?: number;
  /** By how much it is tightened at each node. */
  readonly margin?: Parameter;
  readonly soft?: { readonly linear: Weight; readonly quadratic: Weight };
  /** Whether it is a soft row that stands for a term of the cost. */
  readonly isHinge?: boolean;
  /** Whether it bounds an epigraph, and so holds in every plan. */
  readonly isOfEpigraph?: boolean;
  /** Whether it says what the actuators can do. It is then a limit even if it is not linear. */
  readonly isOfActuators?: boolean;
  readonly limit?: InputLimit;
  /** Whether it spans the levels of a discrete input. A search over the levels narrows it. */
  readonly isHull?: boolean;
  /**
   * Present if it holds at every instant, with its `body` there if that is not the one at the nodes. The instants of a
   * range have no nodes, and may be just so many `points`.
   */
  readonly throughout?: { readonly isRange: boolean; readonly points?: number; readonly body?: Node };
}

/** Where the terminal LQR cost linearises the model. */
export interface OperatingPoint {
  readonly inputs: readonly Node[];
  readonly states: readonly Node[];
  readonly path: Path;
}

/** A parameter whose value is that of an expression at the best steady state. */
export interface SteadyTarget extends Output {
  readonly parameter: Parameter;
}

/** A number, an expression of parameters and the time, or values that are spread evenly over the horizon. */
export interface VariableGuess {
  readonly variable: Variable;
  readonly values: number | Node | readonly number[];
}

/** A state or a parameter that is, at each node, a delayed signal's value so many samples earlier. */
export interface Tap {
  readonly variable: Variable;
  readonly delay: Delay;
  /** A whole number that may depend on parameters. Below 1 the tap has no meaning. */
  readonly lag: Node;
  readonly longestLag: number;
}

/** An input that is at least each branch of `value`, and equal to it in every plan. */
export interface Epigraph {
  readonly input: Input;
  readonly value: Node;
  /** Where the value is taken. The input of a node stands for the states of the next. */
  readonly holdsAt: 'inputs' | 'states' | 'terminal';
  readonly isOfActuators?: boolean;
}

/** A hinge of the cost that may be concave. Its slope is that of the side which `argument + bias` is on. */
export interface ConcaveHinge {
  readonly argument: Node;
  /** It is concave where this is negative. */
  readonly slope: Node;
  /** Zero, except while a test of optimality picks sides. */
  readonly bias: Parameter;
  readonly holdsAt: 'inputs' | 'terminal';
}

/** The values that uncertain parameters take in the branches of a plan. */
export interface Tree {
  /** It branches at so many of the first nodes, each time into all the `cases`. */
  readonly depth: number;
  readonly parameters: readonly UncertainParameter[];
  /** Each has a value for each of those parameters, or NaN for the nominal one. */
  readonly cases: readonly (readonly number[])[];
}

export interface UncertainParameter {
  readonly source: Parameter;
  /** What a node is told of its case: 0 for the nominal value, or else 1 and another value. */
  readonly isVaried: Parameter;
  readonly given: Parameter;
  /** Takes the place of the `source`. */
  readonly value: Node;
}

/** A parameter by which a constraint is tightened. */
export interface Margin {
  readonly parameter: Parameter;
  readonly constraint: Constraint;
}

export interface Ocp extends System {
  /** The solvers see its branches one after another. Nothing else sees them. */
  readonly tree?: Tree;
  readonly margins?: readonly Margin[];
  readonly grid: Grid;
  readonly stage: readonly Term[];
  readonly terminal: readonly Term[];
  readonly lqr?: OperatingPoint;
  readonly constraints: readonly Constraint[];
  /** The solvers see only the hulls of their levels. */
  readonly discrete: readonly DiscreteInput[];
  /** Their parameters are the last. */
  readonly steadyTargets: readonly SteadyTarget[];
  readonly guesses: readonly VariableGuess[];
  /** Expressions that play no part in a solve, and that transforms carry along. */
  readonly outputs: readonly Output[];
  /** Values that the law needs to be finite and not negative. */
  readonly requirements: readonly Weight[];
  readonly taps: readonly Tap[];
  readonly epigraphs: readonly Epigraph[];
  /** Each is 1 at a node where its values make a kink concave, and otherwise 0. The kink is then left as it was written. */
  readonly concavities: readonly Node[];
  readonly concaveHinges: readonly ConcaveHinge[];
}

/** The problem with no cost and no constraints. */
export function createOcp(
  { graph, states, inputs, parameters, law, delays, switches, tables, stepEnd }: System,
  grid: Grid,
): Ocp {
  const parts = { stage: [], terminal: [], constraints: [], discrete: [], steadyTargets: [], guesses: [], outputs: [] };
  const added = { requirements: [], taps: [], epigraphs: [], concavities: [], concaveHinges: [] };
  return { graph, states, inputs, parameters, law, delays, switches, tables, stepEnd, grid, ...parts, ...added };
}

/** A problem with no dynamics, posed as one interval whose inputs are its variables and whose one state is unused. */
export function createStaticOcp(system: Pick<System, 'graph' | 'inputs' | 'parameters'>, interval: number = 1): Ocp {
  const { graph } = system;
  const law: Law = { kind: 'expressions', discrete: true, path: [], outputs: [graph.zero] };
  const states = [createState(graph, 'unused')];
  return createOcp({ ...system, states, law, delays: [], switches: [], stepEnd: 1 }, uniformGrid(1, interval));
}

/** The same problem with each of its expressions replaced. Its lists of variables, delays and taps stay as they are. */
export function mapExpressions(ocp: Ocp, map: (node: Node) => Node): Ocp {
  const { lqr } = ocp;
  const weight = (given: Weight): Weight => ({ ...given, node: map(given.node) });
  const output = <T extends Output>(given: T): T => ({ ...given, value: map(given.value) });
  const term = ({ square, zone, ...given }: Term): Term => ({
    ...output(given),
    square: square && { target: map(square.target), weight: weight(square.weight) },
    zone: zone && { lower: map(zone.lower), upper: map(zone.upper) },
  });
  return {
    ...ocp,
    law: mapLaw(ocp.law, map),
    stage: ocp.stage.map(term),
    terminal: ocp.terminal.map(term),
    lqr: lqr && { ...lqr, inputs: lqr.inputs.map(map), states: lqr.states.map(map) },
    constraints: ocp.constraints.map(({ lower, body, upper, when, inService, soft, throughout, ...rest }) => ({
      ...rest,
      when: when && map(when),
      inService: inService && map(inService),
      lower: map(lower),
      body: map(body),
      upper: map(upper),
      soft: soft && { linear: weight(soft.linear), quadratic: weight(soft.quadratic) },
      throughout: throughout && { ...throughout, body: throughout.body && map(throughout.body) },
    })),
    steadyTargets: ocp.steadyTargets.map(output),
    guesses: mapGuesses(ocp, map),
    outputs: ocp.outputs.map(output),
    requirements: ocp.requirements.map(weight),
    epigraphs: ocp.epigraphs.map((given) => ({ ...given, value: map(given.value) })),
    concavities: ocp.concavities.map(map),
    concaveHinges: ocp.concaveHinges.map((given) => ({
      ...given,
      argument: map(given.argument),
      slope: map(given.slope),
    })),
  };
}

export function mapGuesses({ guesses }: Ocp, map: (node: Node) => Node): VariableGuess[] {
  return guesses.map(({ variable, values }) => ({
    variable,
    values: typeof values === 'object' && 'operation' in values ? map(values) : values,
  }));
}

/** The parameters' names, but for the steady targets. */
export function settableNamesOf({ parameters, steadyTargets }: Ocp): string[] {
  return namesOf(parameters.slice(0, parameters.length - steadyTargets.length));
}

/** The same problem with more parameters, which go before the steady targets. */
export function withMoreParameters(ocp: Ocp, added: readonly Parameter[]): Ocp {
  return { ...ocp, parameters: ocp.parameters.toSpliced(settableNamesOf(ocp).length, 0, ...added) };
}

export function weightsOf({ stage, terminal, constraints, requirements }: Ocp): Weight[] {
  return [
    ...requirements,
    ...[...stage, ...terminal].flatMap(({ square }) => square?.weight ?? []),
    ...constraints.flatMap(({ soft }) => (soft ? [soft.linear, soft.quadratic] : [])),
  ];
}

/** What a term squares, or else its value. */
export function residualOf(graph: Graph, { value, square, isAngle }: Term): Node {
  if (!square) return value;
  const error = graph.sub(value, square.target);
  return isAngle ? wrap(graph, error) : error;
}

export const isEquality = ({ lower, upper }: Range): boolean => lower === upper;
export const isFixedRange = ({ lower, body, upper }: Range): boolean => [lower, body, upper].every(isFixed);

export function atMost(graph: Graph, body: Node, upper: Node): Range {
  return { lower: graph.constant(-Infinity), body, upper };
}

/** What must not be positive for a range to hold: one expression for each bound that it has. */
export function excessesOf(graph: Graph, { lower, body, upper }: Range): Node[] {
  return [
    ...(lower.value === -Infinity ? [] : [graph.sub(lower, body)]),
    ...(upper.value === Infinity ? [] : [graph.sub(body, upper)]),
  ];
}

export function holdsAtNode({ holdsAt, only }: Constraint, node: number, horizon: number): boolean {
  if (only && !only.has(node)) return false;
  if (node === horizon) return holdsAt === 'states' || holdsAt === 'terminal';
  return holdsAt === 'inputs' || (node === 0 ? holdsAt === 'first' : holdsAt === 'states' || holdsAt === 'later');
}
