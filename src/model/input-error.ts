import { distance } from 'fastest-levenshtein';

/** Keys and list positions that lead to a value. */
export type Path = readonly (string | number)[];

function formatPath(path: Path): string {
  return path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i === 0 ? key : `.${key}`)).join('');
}

/** Something the caller supplied cannot be used. Nothing has changed, so the call can be corrected and repeated. */
export class InputError extends Error {
  override readonly name = 'InputError';

  constructor(
    /** Where the fault is, such as `['cost', 'stage', 0, 'weight']`. */
    readonly path: Path,
    /** What is wrong there. */
    readonly reason: string,
  ) {
    super(path.length > 0 ? `${formatPath(path)}: ${reason}` : reason);
  }
}

const LISTED_CHOICES = 12;

/** Says that `name` is not a known `kind`, and offers the nearest match or, failing that, the choices. */
export function unknown(kind: string, name: string, choices: readonly string[]): string {
  const gap = (choice: string): number =>
    distance(name.toLowerCase(), choice.toLowerCase()) + distance(name, choice) / 100;
  const start = `unknown ${kind} "${name}"`;
  if (choices.length === 0) return `${start}; there are none`;
  const nearest = choices.reduce((best, choice) => (gap(choice) < gap(best) ? choice : best));
  if (gap(nearest) < 1.5 + name.length / 3) return `${start}; did you mean "${nearest}"?`;
  return choices.length <= LISTED_CHOICES
    ? `${start}; the nearest is "${nearest}", out of ${choices.join(', ')}`
    : `${start}; the nearest is "${nearest}"`;
}

/** A value as it should appear in a message. */
export function describe(value: unknown): string {
  if (value === undefined || value === null) return 'nothing';
  if (typeof value === 'string') return JSON.stringify(value);
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' ? 'a mapping' : String(value);
}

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
  if (typeof values !== 'object' || values === null || Array.isArray(values) || ArrayBuffer.isView(values)) {
    throw new InputError(path, `must be a mapping by ${kind} name, got ${describe(values)}`);
  }
  let place = 0;
  for (const key of Object.keys(values)) {
    // Keys usually come in the order of the names, which spares the search.
    if (key !== names[place++] && !names.includes(key)) throw new InputError([...path, key], unknown(kind, key, names));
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
