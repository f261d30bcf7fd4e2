/** Small helpers on typed arrays. */

export function dot(a: Float64Array, aOffset: number, b: Float64Array, bOffset: number, length: number): number {
  let sum = 0;
  for (let i = 0; i < length; i++) sum += a[aOffset + i] * b[bOffset + i];
  return sum;
}

/** `out += factor * source` */
export function addScaled(
  out: Float64Array,
  factor: number,
  source: Float64Array,
  length: number = source.length,
): void {
  for (let i = 0; i < length; i++) out[i] += factor * source[i];
}

/** Unlike `out.set(source.subarray(...))`, this allocates nothing. */
export function copyRange(
  out: Float64Array,
  outOffset: number,
  source: Float64Array,
  sourceOffset: number,
  length: number,
): void {
  for (let i = 0; i < length; i++) out[outOffset + i] = source[sourceOffset + i];
}

/** NaN if any entry is. */
export function largestMagnitude(values: Float64Array, from: number = 0, to: number = values.length): number {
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

export function swap(values: Float64Array | Int32Array, i: number, j: number): void {
  const held = values[i];
  values[i] = values[j];
  values[j] = held;
}
