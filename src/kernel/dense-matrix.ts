import type { Arena } from './arena.js';
import { LuFactors } from './lu.js';

/** A matrix in memory that it may share with others, for algebra that is seldom needed and must allocate nothing. */
export class DenseMatrix {
  constructor(
    readonly rows: number,
    readonly columns: number,
    readonly data: Float64Array = new Float64Array(rows * columns),
    private readonly start: number = 0,
    private readonly rowStep: number = columns,
    private readonly columnStep: number = 1,
  ) {}

  /** This and `block` give views of the same numbers. */
  transposed(): DenseMatrix {
    return new DenseMatrix(this.columns, this.rows, this.data, this.start, this.columnStep, this.rowStep);
  }

  block(row: number, column: number, rows: number, columns: number): DenseMatrix {
    return new DenseMatrix(rows, columns, this.data, this.placeOf(row, column), this.rowStep, this.columnStep);
  }

  placeOf(row: number, column: number): number {
    return this.start + row * this.rowStep + column * this.columnStep;
  }

  at(row: number, column: number): number {
    return this.data[this.placeOf(row, column)];
  }

  /** Becomes `own` times itself, which is not read if that is 0, plus `factor` times another. */
  combine(own: number, factor: number, other: DenseMatrix): void {
    for (let i = 0; i < this.rows; i++)
      for (let j = 0; j < this.columns; j++)
        this.data[this.placeOf(i, j)] = (own === 0 ? 0 : own * this.at(i, j)) + factor * other.at(i, j);
  }

  /** Likewise with a product, of which it must not be a factor. */
  multiply(own: number, factor: number, a: DenseMatrix, b: DenseMatrix): void {
    const [left, right, leftStep, rightStep, length] = [a.data, b.data, a.columnStep, b.rowStep, a.columns];
    for (let i = 0; i < this.rows; i++) {
      for (let j = 0; j < this.columns; j++) {
        let sum = 0;
        for (let k = 0, p = a.placeOf(i, 0), q = b.placeOf(0, j); k < length; k++, p += leftStep, q += rightStep)
          sum += left[p] * right[q];
        this.data[this.placeOf(i, j)] = (own === 0 ? 0 : own * this.at(i, j)) + factor * sum;
      }
    }
  }

  addToDiagonal(value: number): void {
    for (let i = 0; i < this.rows; i++) this.data[this.placeOf(i, i)] += value;
  }

  symmetrise(): void {
    for (let i = 0; i < this.rows; i++)
      for (let j = 0; j < i; j++)
        this.data[this.placeOf(i, j)] = this.data[this.placeOf(j, i)] = (this.at(i, j) + this.at(j, i)) / 2;
  }

  /** Frobenius's. */
  norm(): number {
    let sum = 0;
    for (let i = 0; i < this.rows; i++) for (let j = 0; j < this.columns; j++) sum += this.at(i, j) ** 2;
    return Math.sqrt(sum);
  }
}

/** Solves systems with several right-hand sides. A singular matrix gives NaN. */
export class LinearSystem {
  private readonly factors: LuFactors;
  private readonly column: Float64Array;
  private isRegular = false;

  constructor(arena: Arena, size: number) {
    this.factors = new LuFactors(arena, size);
    this.column = new Float64Array(size);
  }

  factor(matrix: DenseMatrix): void {
    const { size, matrices } = this.factors;
    for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) matrices.data[i * size + j] = matrix.at(i, j);
    this.isRegular = this.factors.factor();
  }

  solve(right: DenseMatrix, out: DenseMatrix): void {
    const { column } = this;
    for (let j = 0; j < right.columns; j++) {
      for (let i = 0; i < column.length; i++) column[i] = this.isRegular ? right.at(i, j) : NaN;
      if (this.isRegular) this.factors.solve(column);
      for (let i = 0; i < column.length; i++) out.data[out.placeOf(i, j)] = column[i];
    }
  }
}
