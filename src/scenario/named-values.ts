/** Reads and writes the mappings by name that users give and get. */
import { describe, InputError, type Path, unknown } from '../input-error.js';
import { isAdded } from '../ocp/system.js';

export function finiteNumber(value: unknown, path: Path): number {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  throw new InputError(path, value === undefined ? 'is missing' : `must be a finite number, got ${describe(value)}`);
}

/** Refuses anything but a mapping whose keys are all among `names`. */
export function checkKeys(
  values: unknown,
  names: readonly string[],
  kind: string,
  path: Path,
): asserts values is Record<string, unknown> {
  if (!isMapping(values)) {
    throw new InputError(path, `must be a mapping by ${kind} name, got ${describe(values)}`);
  }
  let place = 0;
  for (const key of Object.keys(values)) {
    // Keys usually come in the order of the names, which spares the search.
    if (key !== names[place++] && !names.includes(key))
      throw new InputError(
        [...path, key],
        unknown(
          kind,
          key,
          names.filter((name) => !isAdded(name)),
        ),
      );
  }
}

/** The finite numbers that `values` holds under `names`, in that order. Without `defaults`, all are required. */
export function namedVector(
  values: unknown,
  names: readonly string[],
  kind: string,
  path: Path,
  defaults?: ArrayLike<number>,
  out: Float64Array = new Float64Array(names.length),
): Float64Array {
  checkKeys(values, names, kind, path);
  for (let i = 0; i < names.length; i++) {
    const value = ownValue(values, names[i]);
    if (typeof value === 'number' && Number.isFinite(value)) out[i] = value;
    else out[i] = defaults && value === undefined ? defaults[i] : finiteNumber(value, [...path, names[i]]);
  }
  return out;
}

/** A lookup that a name such as `constructor` cannot fool. */
export function ownValue<T>(values: Readonly<Partial<Record<string, T>>>, name: string): T | undefined {
  return Object.hasOwn(values, name) ? values[name] : undefined;
}

export function byName<T>(names: readonly string[], valueAt: (index: number) => T): Record<string, T> {
  const record: Record<string, T> = {};
  for (let i = 0; i < names.length; i++) record[names[i]] = valueAt(i);
  return record;
}

/** Without what the product has added to the model. */
export function shownOf<T>(values: Readonly<Record<string, T>>): Record<string, T> {
  return Object.fromEntries(Object.entries(values).filter(([name]) => !isAdded(name)));
}

export type Mapping = Record<string, unknown>;

export function isMapping(value: unknown): value is Mapping {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}
