import { unusedPrefix } from '../model/derived-models.js';
import { byName, InputError } from '../model/input-error.js';
import type { ControllerConfig, Expression, CostTerm } from '../model/scenario/types.js';

export const isSteady = (target: Expression | undefined): boolean => String(target).trim() === 'steady';

/**
 * Makes a parameter of every `steady` target, after the model's own. `expressions` says, in the same order, what each
 * is the steady value of.
 */
export function freeSteadyTargets<Config extends ControllerConfig>(
  config: Config,
): { config: Config; expressions: Map<string, Expression> } {
  const { model, cost } = config;
  const prefix = unusedPrefix(model);
  const expressions = new Map<string, Expression>();
  const free = (expression: Expression, target: Expression | undefined): Expression | undefined => {
    if (!isSteady(target)) return target;
    const name = `${prefix}steady${expressions.size}`;
    expressions.set(name, expression);
    return name;
  };
  const rewrite = <T extends CostTerm>(term: T): T => {
    if ('track' in term) return { ...term, target: free(term.track, term.target) };
    return 'lqr' in term
      ? { ...term, lqr: Object.fromEntries(Object.entries(term.lqr).map(([name, value]) => [name, free(name, value)])) }
      : term;
  };
  const rewritten = { stage: cost.stage?.map(rewrite), terminal: cost.terminal?.map(rewrite) };
  if (expressions.size === 0) return { config, expressions };
  if (config.duration) throw new InputError(['duration'], 'cannot be free when a target is "steady"');
  const parameters = { ...model.parameters, ...byName([...expressions.keys()], () => 0) };
  return { config: { ...config, model: { ...model, parameters }, cost: rewritten }, expressions };
}
