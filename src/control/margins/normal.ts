/** By G. Marsaglia's series (2004). */
function normalDistribution(z: number): number {
  let sum = 0;
  for (let term = z, n = 3; sum + term !== sum; term *= (z * z) / n, n += 2) sum += term;
  return 0.5 + (sum * Math.exp((-z * z) / 2)) / Math.sqrt(2 * Math.PI);
}

/** The number of standard deviations that a normal variable stays below with this probability, which is at least a half. */
export function normalQuantile(probability: number): number {
  let [low, high] = [0, 8];
  while (high - low > 1e-12) {
    const middle = (low + high) / 2;
    [low, high] = normalDistribution(middle) < probability ? [middle, high] : [low, middle];
  }
  return low;
}
