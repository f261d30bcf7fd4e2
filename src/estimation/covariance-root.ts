/** A covariance P is only ever made as L L', so rounding cannot give it a negative variance. Matrices are stored by rows. */
import { dot } from '../kernel/vectors.js';

/** A pivot below this share of its variance is rounding. */
const LEAST_PIVOT = 1e-14;

/** Cholesky's method. A direction with no uncertainty, or less than none, gets a column of zeros. */
export function writeRoot(root: Float64Array, covariance: Float64Array, size: number): void {
  root.fill(0);
  for (let j = 0; j < size; j++) {
    const pivot = covariance[j * (size + 1)] - dot(root, j * size, root, j * size, j);
    if (!(pivot > LEAST_PIVOT * Math.abs(covariance[j * (size + 1)]))) continue;
    for (let i = j; i < size; i++)
      root[i * size + j] = (covariance[i * size + j] - dot(root, i * size, root, j * size, j)) / Math.sqrt(pivot);
  }
}

/** The root need not be triangular. */
export function writeSquare(covariance: Float64Array, root: Float64Array, size: number): void {
  for (let i = 0; i < size; i++)
    for (let j = 0; j <= i; j++)
      covariance[i * size + j] = covariance[j * size + i] = dot(root, i * size, root, j * size, size);
}
