/** Fixed sequences that stand in for chance, so that every solve can be repeated to the bit. */

/** Looks like noise of size one, and is never near zero. */
export function pseudoRandom(index: number): number {
  const hash = Math.imul(Math.imul(index + 1, 0x9e3779b1) ^ Math.imul(index, index), 0x85ebca6b);
  return (hash < 0 ? -1 : 1) * (0.6 + (0.8 * ((hash >>> 8) & 0xffff)) / 0xffff);
}

const ROOTS = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37].map(Math.sqrt);

/** A coordinate of the Kronecker sequence, whose points fill the unit cube evenly. The first is its centre. */
export function evenlySpread(point: number, dimension: number): number {
  const stride = ROOTS[dimension % ROOTS.length] * (1 + Math.floor(dimension / ROOTS.length));
  return (0.5 + point * stride) % 1;
}
