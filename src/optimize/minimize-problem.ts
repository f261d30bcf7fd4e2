import { unusedPrefix } from '../model/derived-models.js';
import { inOrder } from '../model/expression/graph.js';
import { parse } from '../model/expression/parser.js';
import { byName, InputError, type Path } from '../model/input-error.js';
import { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerConfig, Expression } from '../model/scenario/types.js';
import { epigraph, type Smoothed } from './epigraph.js';

/** `a <= b`, `a >= b`, `a == b` or `a <= b <= c`. */
export type MinimizeConstraint = string | ({ readonly expr: string; readonly name?: string } & Ranging);

interface Ranging {
  /** A name that the expression may use, and the two ends of its range. */
  readonly forAll?: Readonly<Record<string, readonly [number, number]>>;
  /** Only so many evenly spaced values of it count. By default every value does. */
  readonly points?: number;
}

export interface MinimizeProblem<Name extends string = string> {
  /** Each variable's starting value, which need not be feasible. */
  readonly variables: Readonly<Record<Name, number>>;
  /**
   * Kinks from `max` and `abs` are handled exactly where they are terms of a sum. With `forAll` it is the largest value
   * over the range.
   */
  readonly objective: Expression | ({ readonly expr: string } & Ranging);
  readonly constraints?: readonly MinimizeConstraint[];
  /** Named numbers. */
  readonly parameters?: Readonly<Record<string, number>>;
  /** Named expressions. Each may use the ones before it. */
  readonly definitions?: Readonly<Record<string, Expression>>;
}

/** A general problem is a control problem of one interval, whose inputs are the variables and whose state is unused. */
export function compile(problem: MinimizeProblem): { problem: StageProblem; start: Float64Array } {
  const { variables, objective, constraints = [], definitions } = problem;
  const names = Object.keys(variables);
  if (names.length === 0) throw new InputError(['variables'], 'needs at least one');
  const ranging = rangingNames(problem);
  const parameters = { ...problem.parameters, ...byName(ranging, () => NaN) };
  const prefix = unusedPrefix({ states: [], inputs: names, parameters, definitions });
  const smooth = smoothed(objective, `${prefix}top`);
  const [idle, timeName] = [`${prefix}idle`, `${prefix}time`];
  const config: ControllerConfig = {
    model: { states: [idle], inputs: [...names, ...smooth.variables], parameters, definitions, next: { [idle]: 0 } },
    sampleTime: 1,
    horizon: 1,
    cost: { stage: [{ minimize: smooth.objective }] },
    constraints: [...constraints, ...smooth.constraints],
  };
  try {
    const compiled = new StageProblem(config, { timeName });
    const { parameterValues } = compiled.equations;
    checkRanging(compiled, ranging);
    compiled.moveTo(0, Float64Array.of(...parameterValues, ...parameterValues));
    return { problem: compiled, start: Float64Array.of(...Object.values(variables), ...smooth.variables.map(() => 0)) };
  } catch (error) {
    throw error instanceof InputError
      ? new InputError(inOwnTerms(error.path, names, constraints.length), error.reason)
      : error;
  }
}

function smoothed(
  objective: MinimizeProblem['objective'],
  prefix: string,
): Omit<Smoothed, 'constraints'> & { constraints: MinimizeConstraint[] } {
  if (typeof objective !== 'object') return epigraph(String(objective), prefix);
  const { expr, forAll, points } = objective;
  if (!forAll) return epigraph(expr, prefix);
  // Parsed by itself first, so that a fault is reported in the user's own text.
  parse(expr, ['objective', 'expr']);
  return {
    objective: prefix,
    variables: [prefix],
    constraints: [{ expr: `(${expr}) <= ${prefix}`, name: 'objective', forAll, points }],
  };
}

function rangingNames({ variables, objective, constraints = [], parameters = {} }: MinimizeProblem): string[] {
  const names = [objective, ...constraints].flatMap((item, i) => {
    if (typeof item !== 'object') return [];
    const path = i === 0 ? ['objective'] : ['constraints', i - 1];
    if (!item.forAll && item.points) throw new InputError([...path, 'points'], 'needs a forAll');
    if (!item.forAll) return [];
    const [name, ...others] = Object.keys(item.forAll);
    if (name === undefined || others.length > 0)
      throw new InputError([...path, 'forAll'], 'must have exactly one name');
    const [low, high] = item.forAll[name];
    if (low > high)
      throw new InputError([...path, 'forAll', name], `must run upwards, but runs from ${low} to ${high}`);
    if (Object.hasOwn(variables, name) || Object.hasOwn(parameters, name))
      throw new InputError([...path, 'forAll', name], 'is already a variable or a parameter');
    return [name];
  });
  return [...new Set(names)];
}

/** A ranging name has no value outside its own `forAll`. */
function checkRanging({ equations: { scope }, costs, rows, continuous }: StageProblem, names: string[]): void {
  const uses = [
    { path: ['objective'], nodes: [costs.stage.rest] },
    ...rows.map(({ path, lower, body, upper }) => ({ path, nodes: [lower, body, upper] })),
    ...(continuous?.inequalities ?? []).map(({ source, excess }) => ({ path: source.path, nodes: [excess] })),
  ];
  for (const name of names) {
    const leaf = scope.read(name, []);
    const stray = uses.find(
      ({ nodes }) => nodes.includes(leaf) || inOrder(nodes).some(({ operands }) => operands.includes(leaf)),
    );
    if (stray) throw new InputError(stray.path, `uses "${name}" without a forAll for it`);
  }
}

function inOwnTerms(path: Path, names: string[], constraintCount: number): Path {
  const [first, second, third] = path;
  if (first === 'model') return second === 'inputs' ? ['variables', names[Number(third)]] : path.slice(1);
  return first === 'constraints' && Number(second) < constraintCount ? path : ['objective'];
}
