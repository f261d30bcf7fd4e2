/** A seeded source of uniform and normal numbers. */
export function seeded(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const uniform = () => {
    state = (state + 0x6d2b79f5) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return (((bits ^ (bits >>> 15)) >>> 0) + 0.5) / 2 ** 32;
  };
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  const integer = (low: number, high: number) => low + Math.floor(uniform() * (high - low + 1));
  const vector = (length: number) => times(length, normal);
  const matrix = (rows: number, columns: number) => times(rows, () => vector(columns));
  return { uniform, normal, integer, vector, matrix };
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, i) => make(i));
}

export const dot = (a: ArrayLike<number>, b: ArrayLike<number>) =>
  Array.from(a).reduce((sum, value, i) => sum + value * b[i], 0);
export const largest = (values: Iterable<number>) =>
  [...values].reduce((most, value) => Math.max(most, Math.abs(value)), 0);

/** The largest difference, relative to the larger of 1 and the largest expected entry. */
export function relativeGap(actual: ArrayLike<number>, expected: ArrayLike<number>) {
  if (actual.length !== expected.length) return Infinity;
  return largest(Array.from(actual, (value, i) => value - expected[i])) / Math.max(1, largest(Array.from(expected)));
}

/** `PROPERTY_SEEDS` lengthens a property test. */
export const seeds = (usual: number) => times(Number(process.env.PROPERTY_SEEDS ?? usual), (seed) => seed);
