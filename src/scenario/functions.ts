/** The functions of the expression language whose arguments are plain values. */
import { type Graph, type Node, UNARY_FUNCTIONS } from '../expression/graph.js';
import { applyWithoutOverflow } from '../expression/overflow.js';
import { floor, modulo, wrap } from '../expression/periodic.js';
import { conjugate, multiply, rotate } from '../expression/quaternions.js';
import {
  asVectors,
  cross,
  diagonal,
  entriesOf,
  isList,
  partByPart,
  ShapeError,
  shapeOf,
  solve,
  type Tensor,
  transpose,
  type Vector,
} from '../expression/tensor.js';
import { InputError, type Path, unknown } from '../input-error.js';

interface BuiltIn {
  readonly least: number;
  readonly most: number;
  build(graph: Graph, operands: Tensor[], name: string): Tensor;
}

const ofWholes = (least: number, build: BuiltIn['build'], most: number = least): BuiltIn => ({ least, most, build });
/** A function of scalars, which works on vectors part by part. */
const taking = (least: number, build: (graph: Graph, operands: Node[]) => Node): BuiltIn =>
  ofWholes(least, (graph, operands, name) => partByPart(operands, name, (parts) => build(graph, parts)));

/** Of one vector it is that of its parts. */
function extreme(name: 'min' | 'max'): BuiltIn {
  const build: BuiltIn['build'] = (graph, operands) => {
    const of = (parts: Node[]): Node => parts.reduce((a, b) => graph.apply(name, a, b));
    if (operands.length > 1) return partByPart(operands, name, of);
    if (!isList(operands[0])) throw new ShapeError(`${name} takes at least 2 arguments, or one vector`);
    return of(entriesOf(operands));
  };
  return ofWholes(1, build, Infinity);
}

const ofVectors = (lengths: (number | undefined)[], build: (graph: Graph, ...vectors: Vector[]) => Tensor): BuiltIn =>
  ofWholes(lengths.length, (graph, operands, name) => build(graph, ...asVectors(name, operands, lengths)));

/** In the plane it is the part that points out of it. */
function crossProduct(graph: Graph, operands: Tensor[]): Tensor {
  const isPlane = shapeOf(operands[0])[0] === 2;
  const [a, b] = asVectors('cross', operands, isPlane ? [2, 2] : [3, 3]).map((vector) => [...vector, graph.zero]);
  return isPlane ? cross(graph, a, b)[2] : cross(graph, a, b);
}

const FIRST_FUNCTIONS = new Map<string, BuiltIn>([
  ...UNARY_FUNCTIONS.map((name): [string, BuiltIn] => [
    name,
    taking(1, (graph, [a]) => applyWithoutOverflow(graph, name, a)),
  ]),
  ['atan2', taking(2, (graph, [a, b]) => graph.apply('atan2', a, b))],
  ['min', extreme('min')],
  ['max', extreme('max')],
  ['norm', ofWholes(1, (graph, operands) => graph.norm(entriesOf(operands)), Infinity)],
]);

const FUNCTIONS = new Map<string, BuiltIn>([
  ...FIRST_FUNCTIONS,
  ['wrap', taking(1, (graph, [a]) => wrap(graph, a))],
  ['mod', taking(2, (graph, [a, b]) => modulo(graph, a, b))],
  ['floor', taking(1, (graph, [a]) => floor(graph, a))],
  ['round', taking(1, (graph, [a]) => floor(graph, graph.add(a, graph.constant(0.5))))],
  ['sign', taking(1, sign)],
  ['clamp', taking(3, (graph, [value, low, high]) => graph.apply('min', graph.apply('max', value, low), high))],
  ['dot', ofVectors([undefined, undefined], (graph, a, b) => graph.dot(a, b))],
  ['cross', ofWholes(2, crossProduct)],
  ['sum', ofWholes(1, (graph, operands) => graph.sum(entriesOf(operands)))],
  ['transpose', ofWholes(1, (_, [value]) => transpose(value))],
  ['diag', ofWholes(1, (graph, [value]) => diagonal(graph, value))],
  ['solve', ofWholes(2, (graph, [matrix, right]) => solve(graph, matrix, right))],
  ['rotate', ofVectors([4, 3], rotate)],
  ['qmul', ofVectors([4, 4], multiply)],
  ['qconj', ofVectors([4], conjugate)],
]);

/** No table may have these names. Later functions give way to a table, which may be older than they are. */
export const RESERVED_FUNCTIONS = [...FIRST_FUNCTIONS.keys(), 'if', 'delta'];

/** What other tools call things, and how they are written here. */
const ADVICE: [names: string, advice: string][] = [
  ['ln', 'log(x)'],
  ['log10', 'log(x) / log(10)'],
  ['log2', 'log(x) / log(2)'],
  ['pow power', 'x^y'],
  ['sq sqr square', 'x^2'],
  ['hypot', 'norm(x, y)'],
  ['fabs', 'abs(x)'],
  ['arcsin', 'asin(x)'],
  ['arccos', 'acos(x)'],
  ['arctan', 'atan(x)'],
  ['arctan2', 'atan2(y, x)'],
  ['ceil ceiling', '-floor(-x)'],
  ['int fix trunc', 'floor(x) or round(x)'],
  ['rem fmod modulo remainder', 'mod(a, b)'],
  ['sgn signum', 'sign(x)'],
  ['sat saturate saturation clip limit', 'clamp(x, low, high)'],
  ['relu pos', 'max(x, 0)'],
  ['step heaviside', 'if(x >= 0, 1, 0)'],
  ['ifelse if_else iif where', 'if(a < b, c, d)'],
  ['wraptopi wrapangle angdiff', 'wrap(a)'],
  ['deadtime lag prev pre shift', 'delay(u, d)'],
  ['hour hours timeofday', 'hourOfDay(t), with a model.calendar'],
  ['weekday', 'dayOfWeek(t), with a model.calendar'],
  ['inv inverse', 'solve(M, b)'],
  ['eye identity', 'diag([1, 1, 1])'],
  ['sumsqr sumsq', 'dot(a, a)'],
  ['diff rate', 'delta(u)'],
  ['and or', 'a < b and c < d, inside if(...)'],
  ['der', "a state's rate under model.derivatives"],
  ['integral integrate', 'a cost term {integral: ...}'],
];

function sign(graph: Graph, [value]: Node[]): Node {
  const { zero, one } = graph;
  return graph.apply('less', value, zero, graph.neg(one), graph.apply('less', zero, value, one, zero));
}

/** `tables` are the user's own functions, to suggest. */
export function callFunction(
  graph: Graph,
  name: string,
  operands: () => Tensor[],
  tables: string[],
  path: Path,
): Tensor {
  const known = FUNCTIONS.get(name);
  if (!known) {
    const [, advice] = ADVICE.find(([names]) => names.split(' ').includes(name.toLowerCase())) ?? [];
    const choices = [...tables, ...FUNCTIONS.keys(), 'if', 'delta', 'delay'];
    throw new InputError(
      path,
      advice ? `unknown function "${name}"; write ${advice}` : unknown('function', name, choices),
    );
  }
  const [given, { least, most }] = [operands(), known];
  if (given.length >= least && given.length <= most) return known.build(graph, given, name);
  throw new InputError(path, `${name} takes ${least} argument${least > 1 ? 's' : ''}, got ${given.length}`);
}
