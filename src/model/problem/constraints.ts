import type { Equations } from '../equations.js';
import { Derivatives } from '../expression/derivatives.js';
import { dependsOn, isConstant, isFixed, type Node } from '../expression/graph.js';
import { parse, type Relation } from '../expression/parser.js';
import { InputError, type Path } from '../input-error.js';
import type { ConstraintOptions, ControllerSettings } from '../scenario/types.js';
import { readWeight, type Weight } from './costs.js';

/** `lower <= body <= upper`, where the bounds are fixed for a solve and may be infinite. */
interface Range {
  readonly lower: Node;
  readonly body: Node;
  readonly upper: Node;
}

/**
 * A hard constraint that is linear in the inputs alone. It is met by projection, and the rest through a penalty.
 * The body of a `bound` is exactly the input, and that of a `rate` exactly its change.
 */
export type InputLimit = { readonly kind: 'bound' | 'rate'; readonly input: number } | { readonly kind: 'coupled' };

export interface Row extends Range {
  readonly name: string;
  readonly path: Path;
  /** Nodes 0 to N - 1, nodes 1 to N, node N alone, node 0 alone, or nodes 1 to N - 1. */
  readonly holdsAt: 'inputs' | 'states' | 'terminal' | 'first' | 'later';
  readonly soft?: { readonly linear: Weight; readonly quadratic: Weight };
  readonly limit?: InputLimit;
  /**
   * Present if it holds at every instant, with its body there. A range has no nodes, and may be just so many `points`.
   */
  readonly throughout?: { readonly body: Node; readonly isRange: boolean; readonly points?: number };
  /** Whether it is one of the rows that a continuous constraint has for instants of the solver's choosing. */
  readonly isSlot?: boolean;
}

/** For `minimize`, whose one interval stands for the range of a parameter. */
export interface RangedConstraint extends ConstraintOptions {
  readonly forAll?: Readonly<Record<string, readonly [number, number]>>;
  readonly points?: number;
}

export const isEquality = ({ lower, upper }: Row): boolean => lower === upper;

export function holdsAtNode({ holdsAt }: Row, node: number, horizon: number): boolean {
  if (node === horizon) return holdsAt === 'states' || holdsAt === 'terminal';
  return holdsAt === 'inputs' || (node === 0 ? holdsAt === 'first' : holdsAt === 'states' || holdsAt === 'later');
}

/** A free duration is an input that is chosen at node 0 and then held, which keeps the stage structure. */
export function durationRows(
  { graph, inputs, previousInputs }: Equations,
  { min, max, guess }: NonNullable<ControllerSettings['duration']>,
): Row[] {
  if (min <= max && !(guess >= min && guess <= max))
    throw new InputError(['duration', 'guess'], `must be from ${min} to ${max}, but is ${guess}`);
  const input = inputs.length - 1;
  const shared = { name: 'duration', path: ['duration'] };
  const change = graph.sub(inputs[input], previousInputs[input]);
  return [
    {
      ...shared,
      holdsAt: 'first',
      lower: graph.constant(min),
      body: inputs[input],
      upper: graph.constant(max),
      limit: { kind: 'bound', input },
    },
    { ...shared, holdsAt: 'later', lower: graph.zero, body: change, upper: graph.zero, limit: { kind: 'rate', input } },
  ];
}

export function readConstraints(equations: Equations, constraints: readonly (string | RangedConstraint)[]): Row[] {
  const derivatives = new Derivatives(equations.graph);
  return constraints.flatMap((constraint, i) => {
    const options: RangedConstraint = typeof constraint === 'string' ? { expr: constraint } : constraint;
    const place = ['constraints', i];
    const path = typeof constraint === 'string' ? place : [...place, 'expr'];
    if (options.at === 'continuous' && options.soft)
      throw new InputError([...place, 'soft'], 'is charged at the nodes, and so cannot go with "at: continuous"');
    const syntax = parse(options.expr, path);
    if (syntax.kind !== 'comparison')
      throw new InputError(path, `"${options.expr}" compares nothing; use <=, >= or ==`);
    const sides = overRange(
      equations,
      syntax.operands.map((operand) => equations.scope.lower(operand, path)),
      options.forAll,
    );
    if (sides.every(isFixed)) throw new InputError(path, `"${options.expr}" involves no state or input`);
    const holdsAt =
      options.at === 'terminal' ? 'terminal' : equations.scope.involvesInput(syntax) ? 'inputs' : 'states';
    const soft = options.soft && readPrices(equations, options.soft, [...place, 'soft']);
    const shared = { name: options.name ?? options.expr, path, holdsAt, soft } as const;
    return readRanges(equations, sides, syntax.relations, path).flatMap((range): Row | Row[] => {
      const row = { ...shared, ...range };
      if (options.forAll)
        return { ...row, holdsAt: 'inputs', throughout: { body: range.body, isRange: true, points: options.points } };
      const limits = holdsAt === 'inputs' && !soft ? asInputLimit(equations, derivatives, range) : [];
      const rows = limits.map((limit) => ({ ...shared, ...limit }));
      if (options.at === 'continuous') {
        const throughout = (given: Row): Row => ({ ...given, throughout: { body: given.body, isRange: false } });
        // A limit whose coefficient can vanish has no finite excess to follow between the nodes.
        return rows.length === 1 ? throughout(rows[0]) : [...rows.slice(0, 1), throughout(row)];
      }
      if (holdsAt !== 'inputs') return { ...row, body: equations.atLastNode(range.body) };
      return rows.length > 0 ? rows : row;
    });
  });
}

/** Makes the ranging parameter run from one end to the other as the time goes from 0 to 1. */
function overRange({ graph, scope }: Equations, sides: Node[], forAll: RangedConstraint['forAll']): Node[] {
  const along = ([low, high]: readonly [number, number]): Node =>
    graph.add(
      graph.mul(graph.constant(low), graph.sub(graph.one, graph.time)),
      graph.mul(graph.constant(high), graph.time),
    );
  return forAll
    ? graph.substitute(
        sides,
        Object.entries(forAll).map(([name, ends]) => [scope.read(name, []), along(ends)]),
      )
    : sides;
}

function readPrices(
  equations: Equations,
  { linear, quadratic }: NonNullable<ConstraintOptions['soft']>,
  path: Path,
): Row['soft'] {
  if (linear === undefined && quadratic === undefined)
    throw new InputError(path, 'needs a linear or a quadratic price');
  return {
    linear: readWeight(equations, linear ?? 0, [...path, 'linear']),
    quadratic: readWeight(equations, quadratic ?? 0, [...path, 'quadratic']),
  };
}

function readRanges({ graph }: Equations, sides: Node[], relations: Relation[], path: Path): Range[] {
  const [relation] = relations;
  const strict = relations.find((candidate) => candidate.length === 1);
  if (strict) throw new InputError(path, `a constraint cannot be strict; write "${strict}=" for "${strict}"`);
  if (relations.length > 2 || (relations.length === 2 && (relation !== relations[1] || relation === '=='))) {
    throw new InputError(path, 'a chain must have the form a <= b <= c or a >= b >= c');
  }
  const rising = relation === '>=' ? sides.toReversed() : sides;
  const [none, all] = [graph.constant(-Infinity), graph.constant(Infinity)];
  const atMost = (a: Node, b: Node): Range => {
    if (isFixed(b)) return { lower: none, body: a, upper: b };
    return isFixed(a) ? { lower: a, body: b, upper: all } : { lower: none, body: graph.sub(a, b), upper: graph.zero };
  };
  const [a, b, c] = rising;
  if (c) return isFixed(a) && isFixed(c) ? [{ lower: a, body: b, upper: c }] : [atMost(a, b), atMost(b, c)];
  const range = atMost(a, b);
  const bound = range.lower === none ? range.upper : range.lower;
  return [relation === '==' ? { ...range, lower: bound, upper: bound } : range];
}

/**
 * The rows that stand for a range that is linear in the inputs alone, and none for any other. A coefficient that is not
 * constant may change its sign, and where it is zero the input is free: a second row then holds what is left.
 */
function asInputLimit(
  equations: Equations,
  derivatives: Derivatives,
  range: Range,
): (Range & { limit?: InputLimit })[] {
  const { graph, states, inputs, previousInputs } = equations;
  const { lower, body, upper } = range;
  if (body.operation === 'abs' && lower.value === -Infinity) {
    // abs(u) <= b is how many people write a symmetric limit.
    return asInputLimit(equations, derivatives, { lower: graph.neg(upper), body: body.operands[0], upper });
  }
  const variables = [...inputs, ...previousInputs];
  if (isFixed(body) || states.some((state) => dependsOn(body, state)) || !derivatives.isAffine([body], variables))
    return [];
  const slopes = derivatives.jacobian([body], variables);
  const [own, previous] = slopes;
  if (equations.duration && dependsOn(body, equations.duration)) return [];
  if (!own || own.column >= inputs.length) return [];
  const { column: input, node: slope } = own;
  const isOpposite = (a: Node, b: Node): boolean => graph.add(a, b) === graph.zero;
  const isRate = slopes.length === 2 && previous.column === inputs.length + input && isOpposite(slope, previous.node);
  if (slopes.length > 1 && !isRate) return [{ ...range, limit: { kind: 'coupled' } }];

  const [offset] = graph.substitute(
    [body],
    variables.map((variable) => [variable, graph.zero]),
  );
  const [from, to] = [lower, upper].map((bound) =>
    graph.div(isConstant(bound) && !Number.isFinite(bound.value) ? bound : graph.sub(bound, offset), slope),
  );
  const ifZero = (then: Node, otherwise: Node): Node => graph.apply('equal', slope, graph.zero, then, otherwise);
  const [none, all] = [graph.constant(-Infinity), graph.constant(Infinity)];
  const limit = {
    lower: ifZero(none, graph.apply('less', slope, graph.zero, to, from)),
    body: isRate ? graph.sub(inputs[input], previousInputs[input]) : inputs[input],
    upper: ifZero(all, graph.apply('less', slope, graph.zero, from, to)),
    limit: { kind: isRate ? 'rate' : 'bound', input },
  } as const;
  if (isConstant(slope)) return [limit];
  const excess = graph.apply('max', graph.sub(lower, offset), graph.sub(offset, upper));
  return [limit, { lower: none, body: ifZero(excess, graph.zero), upper: graph.zero }];
}
