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
