/** Reads the vectors and matrices that users supply. */
import { describe, InputError, type Path } from '../input-error.js';
import { finiteNumber } from './named-values.js';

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
export function readVector(value: unknown, extent: Extent | undefined, path: Path, noBound?: number): number[] {
  const list = readList(unwrap(value, 'to1DArray'), 'number', extent, path);
  const vector: number[] = [];
  for (let i = 0; i < list.length; i++) {
    const entry = list[i] ?? noBound;
    const isUsable = typeof entry === 'number' && (Number.isFinite(entry) || entry === noBound);
    vector.push(isUsable ? entry : finiteNumber(entry, [...path, i]));
  }
  return vector;
}

/** At least one finite number. */
export function readValues(value: unknown, path: Path): number[] {
  const values = readVector(value, undefined, path);
  if (values.length === 0) throw new InputError(path, 'needs at least one value');
  return values;
}

export function rowsOf(value: unknown, path: Path, extent?: Extent): ArrayLike<unknown> {
  return readList(unwrap(value, 'to2DArray'), 'row', extent, path);
}

/** Finite numbers, into the rows of `out`. */
export function readMatrix<Out extends { data: Float64Array; stride: number }>(
  value: unknown,
  rows: Extent,
  columns: Extent,
  path: Path,
  out: Out,
): Out {
  const [list, { data, stride }] = [rowsOf(value, path, rows), out];
  for (let i = 0; i < list.length; i++) {
    const row = list[i];
    let j = 0;
    if (isList(row) && row.length === columns.count) {
      for (let entry = row[0]; typeof entry === 'number' && entry - entry === 0; entry = row[j]) {
        data[i * stride + j] = entry;
        if (++j === row.length) break;
      }
    }
    // Anything unusual takes the slower way, which can say what is wrong.
    if (j < columns.count) data.set(readVector(row, columns, [...path, i]), i * stride);
  }
  return out;
}
