import { isName } from '../expression/parser.js';
import { partNames, type Shape } from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import type { CostTerm, Expression, IntegralTerm, LoopConfig, LqrTerm, Zone } from './config.js';
import { checkKeys } from './named-values.js';
import { valueNamesOf } from './settings.js';
import { Shapes } from './shapes.js';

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

  private readonly shapes: Shapes;

  constructor(config: LoopConfig) {
    const { model, cost } = config;
    const shapes = (this.shapes = new Shapes(model));
    const added: Record<string, Shape> = {};
    const names = [...valueNamesOf(model), ...model.inputs, ...Object.keys(model.parameters ?? {})];
    let prefix = '_';
    while (names.some((name) => name.startsWith(prefix))) prefix += '_';
    const values = { ...model.parameters };
    const free = <T extends CostTerm | IntegralTerm>(term: T): T => {
      if (!('track' in term)) return term;
      const [name, target] = [String(term.track).trim(), term.target ?? 0];
      const [parts, shape] = [shapes.partsOf(name), shapes.shapeOf(name)];
      for (const part of parts) this.allTracked.add(part);
      if (!isName(name) || term.forEach || (typeof target === 'object' && shape.length === 0)) return term;
      const followed = typeof target === 'object' ? [] : shapes.partsOf(String(target).trim());
      const isFirst = !this.parameters.has(parts[0]);
      if (isFirst && followed.length === parts.length && Object.hasOwn(values, followed[0]))
        parts.forEach((part, i) => this.parameters.set(part, followed[i]));
      const [parameter, numbers] = [`${prefix}setpoint_${name}`, numbersIn(target, parts.length)];
      const own = partNames(parameter, shape);
      // A second term that pulls the same name elsewhere keeps its own target.
      if (!numbers || (!isFirst && own.some((part, i) => values[part] !== numbers[i]))) return term;
      if (shape.length > 0) added[parameter] = shape;
      parts.forEach((part, i) => {
        values[own[i]] = numbers[i];
        this.parameters.set(part, own[i]);
        this.tracked.set(own[i], part);
      });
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
    this.config = {
      ...config,
      model: { ...model, parameters: values, ...(model.shapes && { shapes: { ...model.shapes, ...added } }) },
      cost: { stage, terminal },
    };
  }

  asParameters(given: unknown, path: Path = []): Record<string, unknown> {
    const setpoints = this.shapes.spreadParameters(given, [...path, 'setpoints']);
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

/** So many, if the target is a plain number or a list of them. */
function numbersIn(target: Expression | Zone, count: number): number[] | undefined {
  const items =
    typeof target === 'object'
      ? target
      : String(target)
          .replace(/^\s*\[(.*)\]\s*$/s, '$1')
          .split(',');
  const numbers = items.map((item) => Number(String(item).trim() || NaN));
  if (!numbers.every(Number.isFinite)) return undefined;
  return numbers.length === count ? numbers : numbers.length === 1 ? Array<number>(count).fill(numbers[0]) : undefined;
}
