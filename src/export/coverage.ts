/** What cannot be exported, and is refused by its key before any code is written. */
import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Strategy } from '../nlp/options.js';
import { InputError, type Path } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import type { LoopConfig } from '../scenario/config.js';
import { estimatorOf } from '../scenario/settings.js';

function refuse(path: Path, what: string, advice?: string): never {
  throw new InputError(path, `${what} cannot be exported to C${advice ? `; ${advice}` : ''}`);
}

export function checkConfig(config: LoopConfig): void {
  const { estimator, constraints = [], onAlarm = {} } = config;
  if (config.levels) refuse(['levels'], 'an input with levels');
  if (config.duration)
    refuse(['duration'], 'a free duration', 'plan the move here, and export a controller that tracks it');
  if (config.solver === 'exchange') refuse(['solver'], 'the exchange method');
  if (config.robust && estimatorOf(config)) refuse(['robust'], 'a robust plan with an estimator');
  if (estimator?.method === 'mhe') refuse(['estimator', 'method'], 'the moving-horizon estimator', 'use ekf');
  for (const key of ['computationDelayMs', 'actuatorDelayMs'] as const)
    if (config[key]) refuse([key], "a loop's delay", 'write it in the model, as in delay(u, 0.1)');
  for (const [code, action] of Object.entries(onAlarm))
    if (action !== 'report') refuse(['onAlarm', code], 'an action on an alarm');
  constraints.forEach((constraint, i) => {
    if (typeof constraint === 'string') return;
    if (constraint.at === 'continuous') refuse(['constraints', i, 'at'], 'a constraint between the nodes');
    if (constraint.probability !== undefined) refuse(['constraints', i, 'probability'], 'a chance constraint');
    if (constraint.priority)
      refuse(['constraints', i, 'priority'], 'a priority', 'make the constraint that gives way soft');
  });
}

export function checkProblem({ law, margins }: Ocp): void {
  if (margins?.length) refuse(['model', 'uncertainty', 'disturbances'], 'the tightening of constraints');
  if (law.kind === 'function') refuse(law.path, 'a model that is a function', 'write it as expressions');
}

export function checkCompact({ firstAttempt }: Strategy): void {
  if (firstAttempt !== 'newton')
    throw new InputError(
      [],
      "--size small has only Newton's method, and so takes no dead time of an input, no variables, no abs, min or max in a cost or a constraint, and no solver, hessian or qp of your choice",
    );
}

/** Whether every roll-out is feasible and the cost is smooth and made of squares, so that Newton's method seldom needs help. */
export function suitsCompactSolver({ rows, kinks, isSumOfSquares }: CompiledProblem): boolean {
  return isSumOfSquares && !kinks && rows.every(({ limit, soft }) => !soft && limit?.kind === 'bound');
}

/** A time series can grow without limit in the library. In C it has room for as many points as it starts with, or for these. */
const LEAST_POINTS = 64;

export function withBoundedSeries(config: LoopConfig, { tables = [] }: Ocp): LoopConfig {
  const bounded = tables.flatMap(({ name, values: { table, arguments: given } }) => {
    const isSeries =
      !table.periodic && !table.z && !table.maxPoints && given.length > 0 && given.every(({ usesTime }) => usesTime);
    return isSeries
      ? [[name, { ...config.model.tables?.[name], maxPoints: Math.max(table.x.length, LEAST_POINTS) }]]
      : [];
  });
  return { ...config, model: { ...config.model, tables: { ...config.model.tables, ...Object.fromEntries(bounded) } } };
}
