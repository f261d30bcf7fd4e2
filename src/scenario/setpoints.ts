import { isName } from '../expression/parser.js';
import { InputError, type Path } from '../input-error.js';
import { checkKeys } from './named-values.js';
import { valueNamesOf } from './settings.js';
import type { CostTerm, IntegralTerm, LoopConfig, LqrTerm } from './config.js';

/**
 * Makes a parameter of each constant target of a plain name, so that it can change. An `lqr` point follows it. The
 * result is a configuration because that is what a worker is sent, and what a recording stores.
 */
export class Setpoints {
  readonly config: LoopConfig;
  /** From a tracked name to the parameter that is its target. */
  readonly parameters = new Map<string, string>();
  /** The other way round, for the parameters that were made here. */
  readonly tracked = new Map<string, string>();

  /** Every name that is tracked, whatever its target. */
  private readonly allTracked = new Set<string>();

  constructor(config: LoopConfig) {
    const { model, cost } = config;
    const names = [...valueNamesOf(model), ...model.inputs, ...Object.keys(model.parameters ?? {})];
    let prefix = '_';
    while (names.some((name) => name.startsWith(prefix))) prefix += '_';
    const values = { ...model.parameters };
    const free = <T extends CostTerm | IntegralTerm>(term: T): T => {
      if (!('track' in term)) return term;
      const [name, target] = [String(term.track).trim(), String(term.target ?? 0).trim()];
      this.allTracked.add(name);
      if (!isName(name) || typeof term.target === 'object') return term;
      if (Object.hasOwn(values, target) && !this.parameters.has(name)) this.parameters.set(name, target);
      const parameter = `${prefix}setpoint_${name}`;
      // A second term that pulls the same name elsewhere keeps its own target.
      if (
        !Number.isFinite(Number(target || NaN)) ||
        (this.parameters.has(name) && values[parameter] !== Number(target))
      )
        return term;
      values[parameter] = Number(target);
      this.parameters.set(name, parameter);
      this.tracked.set(parameter, name);
      return { ...term, target: parameter };
    };
    const follow = (term: CostTerm): CostTerm => {
      if (!('lqr' in term)) return term;
      const point = Object.entries(term.lqr).map(([name, value]) => {
        const parameter = this.parameters.get(name);
        return [name, parameter !== undefined && values[parameter] === value ? parameter : value];
      });
      return { lqr: Object.fromEntries(point) as LqrTerm['lqr'] };
    };
    const stage = cost.stage?.map(free);
    const terminal = cost.terminal?.map(free).map(follow);
    this.config = { ...config, model: { ...model, parameters: values }, cost: { stage, terminal } };
  }

  asParameters(setpoints: unknown, path: Path = []): Record<string, unknown> {
    const fixed = Object.keys(Object(setpoints) as object).find(
      (name) => this.allTracked.has(name) && !this.parameters.has(name),
    );
    if (fixed)
      throw new InputError(
        [...path, 'setpoints', fixed],
        'is tracked, but its target is a zone or an expression; put a parameter in that, and change the parameter',
      );
    checkKeys(setpoints, [...this.parameters.keys()], 'setpoint', [...path, 'setpoints']);
    return Object.fromEntries(Object.entries(setpoints).map(([name, value]) => [this.parameters.get(name), value]));
  }
}
