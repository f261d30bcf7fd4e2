/** Reads the vectors and matrices that users supply. */
import { describe, finiteNumber, InputError, type Path } from './input-error.js';

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

function unwrap(value: unknown, method: string): unknown {
  const convert = (value as Record<string, unknown> | null | undefined)?.[method];
  return typeof convert === 'function' ? (convert.call(value) as unknown) : value;
}

/** How many entries there must be, and what each stands for. */
export interface Extent {
  readonly count: number;
  readonly each: string;
}

function readList(value: unknown, noun: string, extent: Extent | undefined, path: Path): ArrayLike<unknown> {
  if (!isList(value))
    throw new InputError(
      path,
      value === undefined ? 'is missing' : `must be a list of ${noun}s, got ${describe(value)}`,
    );
  if (extent && value.length !== extent.count) {
    const wanted = `${extent.count} ${noun}${extent.count === 1 ? '' : 's'}`;
    throw new InputError(path, `must have ${wanted}, one for each ${extent.each}, but has ${value.length}`);
  }
  return value;
}

/** Finite numbers, except that `noBound`, if given, is allowed too and is what `null` stands for. */
export function readVector(value: unknown, extent: Extent | undefined, path: Path, noBound?: number): Float64Array {
  const list = readList(unwrap(value, 'to1DArray'), 'number', extent, path);
  const vector = new Float64Array(list.length);
  for (let i = 0; i < list.length; i++) {
    const entry = list[i] ?? noBound;
    const isUsable = typeof entry === 'number' && (Number.isFinite(entry) || entry === noBound);
    vector[i] = isUsable ? entry : finiteNumber(entry, [...path, i]);
  }
  return vector;
}

export function readMatrix(value: unknown, rows: Extent | undefined, columns: Extent, path: Path): Float64Array[] {
  return Array.from(readList(unwrap(value, 'to2DArray'), 'row', rows, path), (row, i) =>
    readVector(row, columns, [...path, i]),
  );
}
