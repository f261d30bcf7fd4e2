import type { Integer } from '../kernel/core-types.js';
import { dot } from '../kernel/vectors.js';

/** A pivot below this share of its variance is rounding. */
const LEAST_PIVOT = 1e-14;

/**
 * Cholesky's method, on matrices that are stored by rows. The root's are `stride` apart. A direction with no uncertainty,
 * or less than none, gets a column of zeros.
 */
export function writeRoot(root: Float64Array, covariance: Float64Array, size: Integer, stride: Integer = size): void {
  root.fill(0);
  for (let j = 0; j < size; j++) {
    const pivot = covariance[j * (size + 1)] - dot(root, j * stride, root, j * stride, j);
    if (!(pivot > LEAST_PIVOT * Math.abs(covariance[j * (size + 1)]))) continue;
    const scale = Math.sqrt(pivot);
    for (let i = j; i < size; i++)
      root[i * stride + j] = (covariance[i * size + j] - dot(root, i * stride, root, j * stride, j)) / scale;
  }
}
