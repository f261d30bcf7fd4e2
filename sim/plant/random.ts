/** Numbers between 0 and 1, the same for the same seed: SplitMix32. */
export function uniform(seed: number): () => number {
  let state = seed | 0;
  return () => {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return (((bits ^ (bits >>> 15)) >>> 0) + 0.5) / 2 ** 32;
  };
}

/** Standard normal numbers, by the Box-Muller transform. */
export function gaussian(draw: () => number): () => number {
  return () => Math.sqrt(-2 * Math.log(draw())) * Math.cos(2 * Math.PI * draw());
}

/** The seed of the nth of several sequences that have nothing to do with each other, or with that of `seed`. */
export function seedOf(seed: number, n: number): number {
  const mixed = (value: number): number => Math.floor(uniform(value)() * 2 ** 32);
  return mixed(mixed(seed) + n);
}
