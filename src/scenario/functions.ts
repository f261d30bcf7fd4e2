/** The functions of the expression language whose arguments are plain values. */
import { type Graph, type Node, UNARY_FUNCTIONS } from '../expression/graph.js';
import { applyWithoutOverflow } from '../expression/overflow.js';
import { floor, modulo, wrap } from '../expression/periodic.js';
import { InputError, type Path, unknown } from '../input-error.js';

interface BuiltIn {
  readonly least: number;
  readonly most: number;
  build(graph: Graph, operands: Node[]): Node;
}

const taking = (least: number, build: BuiltIn['build'], most: number = least): BuiltIn => ({ least, most, build });
const extreme = (name: 'min' | 'max'): BuiltIn =>
  taking(2, (graph, operands) => operands.reduce((a, b) => graph.apply(name, a, b)), Infinity);

const FIRST_FUNCTIONS = new Map<string, BuiltIn>([
  ...UNARY_FUNCTIONS.map((name): [string, BuiltIn] => [
    name,
    taking(1, (graph, [a]) => applyWithoutOverflow(graph, name, a)),
  ]),
  ['atan2', taking(2, (graph, [a, b]) => graph.apply('atan2', a, b))],
  ['min', extreme('min')],
  ['max', extreme('max')],
  ['norm', taking(1, (graph, operands) => graph.norm(operands), Infinity)],
]);

const FUNCTIONS = new Map<string, BuiltIn>([
  ...FIRST_FUNCTIONS,
  ['wrap', taking(1, (graph, [a]) => wrap(graph, a))],
  ['mod', taking(2, (graph, [a, b]) => modulo(graph, a, b))],
  ['floor', taking(1, (graph, [a]) => floor(graph, a))],
  ['round', taking(1, (graph, [a]) => floor(graph, graph.add(a, graph.constant(0.5))))],
  ['sign', taking(1, sign)],
  ['clamp', taking(3, (graph, [value, low, high]) => graph.apply('min', graph.apply('max', value, low), high))],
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
export function callFunction(graph: Graph, name: string, operands: () => Node[], tables: string[], path: Path): Node {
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
  if (given.length >= least && given.length <= most) return known.build(graph, given);
  if (most > least) throw new InputError(path, `${name} takes at least ${least} arguments`);
  throw new InputError(path, `${name} takes ${least} argument${least > 1 ? 's' : ''}, got ${given.length}`);
}
