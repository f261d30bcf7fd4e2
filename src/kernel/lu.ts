import { swap } from './vectors.js';

/** LU factors with partial pivoting, for small systems inside a solve, where nothing may be allocated. */
export class LuFactors {
  /** Fill this by rows, then call `factor`. */
  readonly matrix: Float64Array;
  private readonly pivots: Int32Array;
  /** Where each row of the factors begins and ends. */
  private readonly firsts: Int32Array;
  private readonly ends: Int32Array;
  private readonly columns: Int32Array;

  constructor(readonly size: number) {
    this.matrix = new Float64Array(size * size);
    [this.pivots, this.firsts, this.ends, this.columns] = [0, 1, 2, 3].map(() => new Int32Array(size));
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
      this.eliminate(k);
    }
    return true;
  }

  solve(vector: Float64Array): void {
    const { matrix, size, firsts, ends } = this;
    for (let i = 0; i < size; i++) swap(vector, i, this.pivots[i]);
    for (let i = 0; i < size; i++) {
      let sum = vector[i];
      for (let j = firsts[i]; j < i; j++) sum -= matrix[i * size + j] * vector[j];
      vector[i] = sum;
    }
    for (let i = size - 1; i >= 0; i--) {
      let sum = vector[i];
      for (let j = i + 1; j < ends[i]; j++) sum -= matrix[i * size + j] * vector[j];
      vector[i] = sum / matrix[i * size + i];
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

  /** Clears the column under a pivot, at the cost of only those entries of its row that are not zero. */
  private eliminate(k: number): void {
    const { matrix, size, columns } = this;
    let count = 0;
    for (let j = k + 1; j < size; j++) if (matrix[k * size + j] !== 0) columns[count++] = j;
    this.ends[k] = count > 0 ? columns[count - 1] + 1 : k;
    for (this.firsts[k] = 0; matrix[k * size + this.firsts[k]] === 0;) this.firsts[k]++;
    for (let i = k + 1; i < size; i++) {
      if (matrix[i * size + k] === 0) continue;
      const multiplier = (matrix[i * size + k] /= matrix[k * (size + 1)]);
      for (let n = 0; n < count; n++) matrix[i * size + columns[n]] -= multiplier * matrix[k * size + columns[n]];
    }
  }
}
