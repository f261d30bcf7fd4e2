import type { Arena } from './arena.js';
import { Compiled } from './compiled.js';
import type { Integer } from './core-types.js';
import type { IntList, Table } from './table.js';
import { dot, swap } from './vectors.js';

/** LU factors with partial pivoting, of one of several matrices of one size at a time. */
export class LuFactors extends Compiled {
  static override compiledAs = 'LuFactors';
  /** The matrix that is worked on. */
  chosen: Integer = 0;
  /** A row for each matrix. Fill the chosen one by rows, then call `factor`. */
  readonly matrices: Table;
  private readonly pivots: IntList;
  /** Where each row of the factors begins and ends. */
  private readonly firsts: IntList;
  private readonly ends: IntList;
  private readonly columns: IntList;

  constructor(
    arena: Arena,
    readonly size: Integer,
    count: number = 1,
  ) {
    super(arena);
    this.matrices = arena.table(count, size * size);
    [this.pivots, this.firsts, this.ends] = [0, 1, 2].map(() => arena.list(count * size));
    this.columns = arena.list(size);
  }

  /** Where a row of the chosen matrix begins. */
  rowStart(row: Integer): Integer {
    return this.placeOf(row) * this.size;
  }

  /** Returns false if the matrix is singular or not finite. */
  factor(): boolean {
    const { size } = this;
    const { data } = this.matrices;
    for (let k = 0; k < size; k++) {
      let best = k;
      for (let i = k + 1; i < size; i++)
        if (Math.abs(data[this.rowStart(i) + k]) > Math.abs(data[this.rowStart(best) + k])) best = i;
      this.pivots.data[this.placeOf(k)] = best;
      if (best !== k) for (let j = 0; j < size; j++) swap(data, this.rowStart(k) + j, this.rowStart(best) + j);
      const pivot = data[this.rowStart(k) + k];
      if (pivot === 0 || !Number.isFinite(pivot)) return false;
      this.eliminate(k);
    }
    return true;
  }

  solve(vector: Float64Array): void {
    const { size } = this;
    const { data } = this.matrices;
    for (let i = 0; i < size; i++) swap(vector, i, this.pivots.data[this.placeOf(i)]);
    for (let i = 0; i < size; i++) {
      const first = this.firsts.data[this.placeOf(i)];
      vector[i] -= dot(data, this.rowStart(i) + first, vector, first, i - first);
    }
    for (let i = size - 1; i >= 0; i--) {
      const [diagonal, end] = [this.rowStart(i) + i, this.ends.data[this.placeOf(i)]];
      vector[i] = (vector[i] - dot(data, diagonal + 1, vector, i + 1, end - i - 1)) / data[diagonal];
    }
  }

  solveTransposed(vector: Float64Array): void {
    const { size } = this;
    const { data } = this.matrices;
    for (let i = 0; i < size; i++) {
      const row = this.rowStart(i);
      vector[i] /= data[row + i];
      for (let j = i + 1; j < this.ends.data[this.placeOf(i)]; j++) vector[j] -= data[row + j] * vector[i];
    }
    for (let i = size - 1; i >= 0; i--) {
      const row = this.rowStart(i);
      for (let j = this.firsts.data[this.placeOf(i)]; j < i; j++) vector[j] -= data[row + j] * vector[i];
    }
    for (let i = size - 1; i >= 0; i--) swap(vector, i, this.pivots.data[this.placeOf(i)]);
  }

  private placeOf(row: Integer): Integer {
    return this.chosen * this.size + row;
  }

  /** Clears the column under a pivot, at the cost of only those entries of its row that are not zero. */
  private eliminate(k: Integer): void {
    const { size } = this;
    const [data, columns, pivotRow] = [this.matrices.data, this.columns.data, this.rowStart(k)];
    let [count, first] = [0, 0];
    for (let j = k + 1; j < size; j++) if (data[pivotRow + j] !== 0) columns[count++] = j;
    while (data[pivotRow + first] === 0) first++;
    this.firsts.data[this.placeOf(k)] = first;
    this.ends.data[this.placeOf(k)] = count > 0 ? columns[count - 1] + 1 : k;
    for (let row = pivotRow + size; row < this.rowStart(size); row += size) {
      if (data[row + k] === 0) continue;
      const multiplier = data[row + k] / data[pivotRow + k];
      data[row + k] = multiplier;
      for (let n = 0; n < count; n++) data[row + columns[n]] -= multiplier * data[pivotRow + columns[n]];
    }
  }
}
