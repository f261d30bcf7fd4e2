import { unusedPrefix } from '../model/derived-models.js';
import { InputError, type Path } from '../model/input-error.js';
import { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerConfig, Expression } from '../model/scenario/types.js';
import { epigraph } from './epigraph.js';

/** `a <= b`, `a >= b`, `a == b` or `a <= b <= c`. */
export type MinimizeConstraint = string | { readonly expr: string; readonly name?: string };

export interface MinimizeProblem<Name extends string = string> {
  /** Each variable's starting value, which need not be feasible. */
  readonly variables: Readonly<Record<Name, number>>;
  /** Kinks from `max` and `abs` are handled exactly where they are terms of a sum. */
  readonly objective: Expression;
  readonly constraints?: readonly MinimizeConstraint[];
  /** Named numbers. */
  readonly parameters?: Readonly<Record<string, number>>;
  /** Named expressions. Each may use the ones before it. */
  readonly definitions?: Readonly<Record<string, Expression>>;
}

/** A general problem is a control problem of one interval, whose inputs are the variables and whose state is unused. */
export function compile({ variables, objective, constraints = [], parameters, definitions }: MinimizeProblem): { problem: StageProblem; start: Float64Array } {
  const names = Object.keys(variables);
  if (names.length === 0) throw new InputError(['variables'], 'needs at least one');
  const prefix = unusedPrefix({ states: [], inputs: names, parameters, definitions });
  const smooth = epigraph(String(objective), `${prefix}top`);
  const [idle, timeName] = [`${prefix}idle`, `${prefix}time`];
  const config: ControllerConfig = {
    model: { states: [idle], inputs: [...names, ...smooth.variables], parameters, definitions, next: { [idle]: 0 } },
    sampleTime: 1,
    horizon: 1,
    cost: { stage: [{ minimize: smooth.objective }] },
    constraints: [...constraints, ...smooth.constraints],
  };
  try {
    const problem = new StageProblem(config, { timeName });
    problem.moveTo(0, Float64Array.of(...problem.equations.parameterValues, ...problem.equations.parameterValues));
    return { problem, start: Float64Array.of(...Object.values(variables), ...smooth.variables.map(() => 0)) };
  } catch (error) {
    throw error instanceof InputError ? new InputError(inOwnTerms(error.path, names, constraints.length), error.reason) : error;
  }
}

function inOwnTerms(path: Path, names: string[], constraintCount: number): Path {
  const [first, second, third] = path;
  if (first === 'model') return second === 'inputs' ? ['variables', names[Number(third)]] : path.slice(1);
  return first === 'constraints' && Number(second) < constraintCount ? path : ['objective'];
}
