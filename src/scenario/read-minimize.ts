import { Graph, leavesOf, type Node } from '../expression/graph.js';
import { InputError, type Path } from '../input-error.js';
import { type Constraint, createStaticOcp, type Ocp } from '../ocp/ocp.js';
import { createInput, createParameter, namesOf } from '../ocp/system.js';
import { transcribe } from '../ocp/transforms/transcription.js';
import { withWorstCase } from '../ocp/transforms/worst-case.js';
import type { Expression } from './config.js';
import { readConstraint, refuseFixedConstraints } from './read-constraints.js';
import { Scope } from './scope.js';

/** `a <= b`, `a >= b`, `a == b` or `a <= b <= c`. */
export type MinimizeConstraint = string | ({ readonly expr: string; readonly name?: string } & Ranging);

export interface Ranging {
  /** A name that the expression may use, and the two ends of its range. */
  readonly forAll?: Readonly<Record<string, readonly [number, number]>>;
  /** Only so many evenly spaced values of it count. By default every value does. */
  readonly points?: number;
}

export interface MinimizeProblem<Name extends string = string> {
  /** Each variable's starting value, which need not be feasible. */
  readonly variables: Readonly<Record<Name, number>>;
  /**
   * Kinks from `max`, `min` and `abs` are handled exactly where they are convex. With `forAll` it is the largest value
   * over the range.
   */
  readonly objective: Expression | ({ readonly expr: string } & Ranging);
  readonly constraints?: readonly MinimizeConstraint[];
  /** Named numbers. */
  readonly parameters?: Readonly<Record<string, number>>;
  /** Named expressions. Each may use the ones before it. */
  readonly definitions?: Readonly<Record<string, Expression>>;
}

/** A static problem whose first inputs are the variables, with their starting values as `initial`. */
export function readMinimize({
  variables,
  objective,
  constraints = [],
  parameters = {},
  definitions = {},
}: MinimizeProblem): Ocp {
  const graph = new Graph();
  const scope = new Scope(graph);
  const inputs = Object.entries(variables).map(([name, initial]) => createInput(graph, name, { initial }));
  const known = Object.entries(parameters).map(([name, value]) => createParameter(graph, name, value));
  if (inputs.length === 0) throw new InputError(['variables'], 'needs at least one');
  scope.addInputs(inputs);
  for (const input of inputs) scope.declare(input.name, 'a variable', input, ['variables', input.name]);
  for (const node of known) scope.declare(node.name, 'a parameter', node, ['parameters', node.name]);
  const ranges = new Ranges(scope, namesOf([...inputs, ...known]));
  const goal = typeof objective === 'object' ? objective : { expr: String(objective) };
  const inObjective = ranges.declare(goal, ['objective']);
  const inConstraints = constraints.map((given, i) =>
    ranges.declare(typeof given === 'string' ? {} : given, ['constraints', i]),
  );
  scope.define(definitions, ['definitions']);

  const path = goal.forAll ? ['objective', 'expr'] : ['objective'];
  const output = { name: 'objective', value: inObjective(scope.read(goal.expr, path), path) };
  const ocp = refuseFixedConstraints({
    ...createStaticOcp({ graph, inputs, parameters: known }),
    constraints: constraints.flatMap((given, i) =>
      readConstraint({ scope }, given, ['constraints', i]).map((read): Constraint => {
        const [lower, body, upper] = [read.lower, read.body, read.upper].map((node) =>
          inConstraints[i](node, read.path),
        );
        const isRange = typeof given !== 'string' && !!given.forAll;
        return {
          ...read,
          lower,
          body,
          upper,
          holdsAt: 'inputs',
          throughout: isRange ? { isRange, points: given.points } : undefined,
        };
      }),
    ),
  });
  // Some of the methods take no soft rows.
  return transcribe(
    goal.forAll ? withWorstCase(ocp, output, path, goal.points) : { ...ocp, stage: [{ ...output, path }] },
    false,
  );
}

/** The names that range. Definitions may use them too, but each has a value only under its own `forAll`. */
class Ranges {
  private readonly leaves = new Map<string, Node>();

  constructor(
    private readonly scope: Scope,
    private readonly taken: readonly string[],
  ) {}

  /** Gives expressions in which the name, if there is one, runs from end to end as the time goes from 0 to 1. */
  declare({ forAll, points }: Ranging, path: Path): (node: Node, place: Path) => Node {
    const { graph } = this.scope;
    if (!forAll && points) throw new InputError([...path, 'points'], 'needs a forAll');
    if (forAll && Object.keys(forAll).length !== 1)
      throw new InputError([...path, 'forAll'], 'must have exactly one name');
    const along = graph.substitution(
      Object.entries(forAll ?? {}).map(([name, [low, high]]) => {
        const place = [...path, 'forAll', name];
        if (low > high) throw new InputError(place, `must run upwards, but runs from ${low} to ${high}`);
        const ends = [graph.constant(low), graph.constant(high)];
        return [this.leafFor(name, place), graph.dot(ends, [graph.sub(graph.one, graph.time), graph.time])];
      }),
    );
    return (given, place) => {
      const node = along(given);
      const used = leavesOf([node]);
      const [stray] = [...this.leaves].find(([, leaf]) => used.has(leaf)) ?? [];
      if (stray) throw new InputError(place, `uses "${stray}" without a forAll for it`);
      return node;
    };
  }

  private leafFor(name: string, path: Path): Node {
    if (this.taken.includes(name)) throw new InputError(path, 'is already a variable or a parameter');
    const leaf = this.leaves.get(name) ?? this.scope.graph.parameter();
    if (!this.leaves.has(name)) this.scope.declare(name, 'the name of a range', leaf, path);
    this.leaves.set(name, leaf);
    return leaf;
  }
}
