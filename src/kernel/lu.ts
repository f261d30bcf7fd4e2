import { swap } from './vectors.js';

/** LU factors with partial pivoting, for small systems inside a solve, where nothing may be allocated. */
export class LuFactors {
  /** Fill this by rows, then call `factor`. */
  readonly matrix: Float64Array;
  private readonly pivots: Int32Array;

  constructor(readonly size: number) {
    this.matrix = new Float64Array(size * size);
    this.pivots = new Int32Array(size);
  }

  /** Returns false if the matrix is singular or not finite. */
  factor(): boolean {
    const { matrix, size } = this;
    for (let k = 0; k < size; k++) {
      let best = k;
      for (let i = k + 1; i < size; i++)
        if (Math.abs(matrix[i * size + k]) > Math.abs(matrix[best * size + k])) best = i;
      this.pivots[k] = best;
      if (best !== k) for (let j = 0; j < size; j++) swap(matrix, k * size + j, best * size + j);
      const pivot = matrix[k * size + k];
      if (pivot === 0 || !Number.isFinite(pivot)) return false;
      for (let i = k + 1; i < size; i++) {
        const multiplier = (matrix[i * size + k] /= pivot);
        if (multiplier !== 0)
          for (let j = k + 1; j < size; j++) matrix[i * size + j] -= multiplier * matrix[k * size + j];
      }
    }
    return true;
  }

  solve(vector: Float64Array): void {
    const { matrix, size } = this;
    for (let i = 0; i < size; i++) swap(vector, i, this.pivots[i]);
    for (let i = 0; i < size; i++) for (let j = 0; j < i; j++) vector[i] -= matrix[i * size + j] * vector[j];
    for (let i = size - 1; i >= 0; i--) {
      for (let j = i + 1; j < size; j++) vector[i] -= matrix[i * size + j] * vector[j];
      vector[i] /= matrix[i * size + i];
    }
  }

  solveTransposed(vector: Float64Array): void {
    const { matrix, size } = this;
    for (let i = 0; i < size; i++) {
      for (let j = 0; j < i; j++) vector[i] -= matrix[j * size + i] * vector[j];
      vector[i] /= matrix[i * size + i];
    }
    for (let i = size - 1; i >= 0; i--)
      for (let j = i + 1; j < size; j++) vector[i] -= matrix[j * size + i] * vector[j];
    for (let i = size - 1; i >= 0; i--) swap(vector, i, this.pivots[i]);
  }
}
