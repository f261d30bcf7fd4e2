/** Small helpers on typed arrays. */
import type { Integer } from './core-types.js';
import type { Table } from './table.js';

export function dot(a: Float64Array, aOffset: Integer, b: Float64Array, bOffset: Integer, length: Integer): number {
  let sum = 0;
  for (let i = 0; i < length; i++) sum += a[aOffset + i] * b[bOffset + i];
  return sum;
}

/** `out += factor * source` */
export function addScaled(
  out: Float64Array,
  factor: number,
  source: Float64Array,
  length: Integer = source.length,
): void {
  for (let i = 0; i < length; i++) out[i] += factor * source[i];
}

/** Unlike `out.set(source.subarray(...))`, this allocates nothing. The ranges must not overlap. Compiled, it is one instruction. */
export function copyRange(
  out: Float64Array,
  outOffset: Integer,
  source: Float64Array,
  sourceOffset: Integer,
  length: Integer,
): void {
  for (let i = 0; i < length; i++) out[outOffset + i] = source[sourceOffset + i];
}

/** Beyond this, a block copy is worth the view that it allocates. */
const MOST_COPIED_BY_LOOP = 64;

/** The same for a range that may be long. */
export const copyBlock: typeof copyRange = (out, outOffset, source, sourceOffset, length) =>
  length > MOST_COPIED_BY_LOOP
    ? out.set(source.subarray(sourceOffset, sourceOffset + length), outOffset)
    : copyRange(out, outOffset, source, sourceOffset, length);

/** NaN if any entry is. */
export function largestMagnitude(values: Float64Array, from: Integer = 0, to: Integer = values.length): number {
  let largest = 0;
  for (let i = from; i < to; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest;
}

export function identity(size: number): Float64Array {
  return Float64Array.from({ length: size * size }, (_, i) => (i % (size + 1) === 0 ? 1 : 0));
}

export function clamp(value: number, low: number, high: number): number {
  return Math.min(Math.max(value, low), high);
}

export function swap(values: Float64Array, i: Integer, j: Integer): void {
  const first = values[i];
  values[i] = values[j];
  values[j] = first;
}

/** -1 or 1, and never 0. */
export function signOf(value: number): Integer {
  return value < 0 ? -1 : 1;
}

/** The largest absolute value in a column's first so many rows. */
export function largestInColumn({ data, stride }: Table, column: Integer, rows: Integer): number {
  let largest = 0;
  for (let row = 0; row < rows; row++) {
    const size = Math.abs(data[row * stride + column]);
    if (!(size <= largest)) largest = Math.max(largest, size);
  }
  return largest;
}
