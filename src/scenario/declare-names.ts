import { describeShape, isSameShape, partNames, type Rows, withShape } from '../expression/tensor.js';
import { InputError, type Path, unknown } from '../input-error.js';
import { clamp } from '../kernel/vectors.js';
import { createParameter, namesOf, type Parameter, type Variable } from '../ocp/system.js';
import type { ControllerSettings, Model } from './config.js';
import { ownValue } from './named-values.js';
import type { Scope } from './scope.js';
import { rowCountOf, wholeOf } from './shapes.js';

/** Each scalar by its own name, and the parts of a vector or a matrix by that one's. */
export function declareWholes(
  scope: Scope,
  { shapes = {} }: Model,
  parts: readonly Variable[],
  role: string,
  pathOf: (name: string, index: number) => Path,
): void {
  for (let i = 0; i < parts.length;) {
    const whole = wholeOf(parts[i].name);
    const shape = ownValue(shapes, whole) ?? [];
    const names = partNames(whole, shape);
    const own = parts.slice(i, i + names.length);
    // A name that only looks like a part is refused as any other odd name is.
    const [name, value] =
      String(namesOf(own)) === String(names) ? [whole, withShape(own, shape)] : [parts[i].name, parts[i]];
    const count = parts[i + names.length];
    const hasCount = shape.length === 2 && count?.name === rowCountOf(name);
    if (hasCount) scope.declareRows(name, role, { rows: value as Rows, count }, pathOf(name, i));
    else scope.declare(name, role, value, pathOf(name, i));
    i += names.length + Number(hasCount);
  }
}

/** They are parameters until `withChosenVariables`. */
export function declareVariables(scope: Scope, { variables = {} }: Pick<ControllerSettings, 'variables'>): Parameter[] {
  return Object.entries(variables).map(([name, { min = -Infinity, max = Infinity, guess = clamp(0, min, max) }]) => {
    const path = ['variables', name];
    if (!(min <= max && min < Infinity && max > -Infinity))
      throw new InputError([...path, 'max'], `must be at least min, ${min}, but is ${max}`);
    if (guess < min || guess > max)
      throw new InputError([...path, 'guess'], `must be from ${min} to ${max}, but is ${guess}`);
    const variable = { ...createParameter(scope.graph, name, guess), range: [min, max] as const };
    scope.declare(name, 'a variable', variable, path);
    return variable;
  });
}

export function declareAttitudes(scope: Scope, { quaternions = [], states, shapes = {} }: Model): void {
  quaternions.forEach((name, n) => {
    const [path, wholes] = [['model', 'quaternions', n], [...new Set(states.map(wholeOf))]];
    if (!wholes.includes(name)) throw new InputError(path, unknown('state', name, wholes));
    const shape = ownValue(shapes, name) ?? [];
    if (!isSameShape(shape, [4]))
      throw new InputError(path, `must be a vector of 4, but "${name}" is ${describeShape(shape)}`);
    scope.declareAttitude(scope.readWhole(name, path));
  });
}
