import type { Arena } from './arena.js';
import { Compiled } from './compiled.js';
import type { Integer } from './core-types.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, compare, int, lanes, pair, real } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';
import type { IntList, Table } from './table.js';
import { swap } from './vectors.js';

const NUMBER_BYTES = 8;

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
  private readonly clearColumn: Kernel;

  constructor(
    arena: Arena,
    readonly size: Integer,
    count: number = 1,
  ) {
    super(arena);
    this.matrices = arena.table(count, size * size);
    [this.pivots, this.firsts, this.ends] = [0, 1, 2].map(() => arena.list(count * size));
    this.clearColumn = arena.shared((compiled ??= new KernelModule({ clearColumn }))).clearColumn;
  }

  /** Where a row of the chosen matrix begins. */
  rowStart(row: Integer): Integer {
    return this.placeOf(row) * this.size;
  }

  /** Returns false if the matrix is singular or not finite. */
  factor(): boolean {
    const { size } = this;
    const [data, start] = [this.matrices.data, this.rowStart(0)];
    for (let k = 0; k < size; k++) {
      let [best, largest] = [k, 0];
      for (let i = k, place = start + k * size + k; i < size; i++, place += size) {
        if (!(Math.abs(data[place]) > largest)) continue;
        best = i;
        largest = Math.abs(data[place]);
      }
      this.pivots.data[this.placeOf(k)] = best;
      if (best !== k) for (let j = 0; j < size; j++) swap(data, start + k * size + j, start + best * size + j);
      const pivot = data[start + k * size + k];
      if (pivot === 0 || !Number.isFinite(pivot)) return false;
      this.eliminate(k);
    }
    return true;
  }

  solve(vector: Float64Array): void {
    const { size } = this;
    const [data, pivots, firsts, ends] = [this.matrices.data, this.pivots.data, this.firsts.data, this.ends.data];
    const [start, place] = [this.rowStart(0), this.placeOf(0)];
    for (let i = 0; i < size; i++) if (pivots[place + i] !== i) swap(vector, i, pivots[place + i]);
    for (let i = 0, row = start; i < size; i++, row += size)
      vector[i] -= sumOfProducts(data, row, vector, firsts[place + i], i);
    for (let i = size - 1, row = start + i * size; i >= 0; i--, row -= size)
      vector[i] = (vector[i] - sumOfProducts(data, row, vector, i + 1, ends[place + i])) / data[row + i];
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

  /** Clears the column under a pivot, at the cost of only that stretch of its row which is not zero. */
  private eliminate(k: Integer): void {
    const { size } = this;
    const [data, pivotRow] = [this.matrices.data, this.rowStart(k)];
    let [first, end] = [0, size];
    while (data[pivotRow + first] === 0) first++;
    while (data[pivotRow + end - 1] === 0) end--;
    this.firsts.data[this.placeOf(k)] = first;
    this.ends.data[this.placeOf(k)] = end;
    const corner = this.matrices.address + NUMBER_BYTES * (pivotRow + k);
    this.clearColumn(corner, size - 1 - k, end - 1 - k, size);
  }
}

/** Of a row of a matrix and a vector, from one column up to another. Two sums halve the time that each addition waits. */
function sumOfProducts(data: Float64Array, row: Integer, vector: Float64Array, from: Integer, to: Integer): number {
  let [even, odd, j] = [0, 0, from];
  for (; j + 1 < to; j += 2) {
    even += data[row + j] * vector[j];
    odd += data[row + j + 1] * vector[j + 1];
  }
  return j < to ? even + odd + data[row + j] * vector[j] : even + odd;
}

let compiled: KernelModule<'clearColumn'> | undefined;

/** (pivot, rows below it, columns after it, stride): leaves the multipliers under the pivot, and subtracts their shares of its row. */
function clearColumn(fn: FunctionBuilder): void {
  const pivot = fn.pointerParameter();
  const [rows, columns, stride] = [0, 1, 2].map(() => fn.parameter('i32'));
  const row = fn.cursor(pivot);
  fn.repeat(rows, () => {
    fn.move(row, stride);
    fn.when(int.not(compare('equal', real.load(row), real.constant(0))), () => {
      const multiplier = fn.variable(real.div(real.load(row), real.load(pivot)));
      const [both, source, target] = [
        fn.variable(lanes.splat(multiplier)),
        fn.cursor(at(pivot, 1)),
        fn.cursor(at(row, 1)),
      ];
      fn.emit(real.store(row, multiplier));
      fn.loop(1, columns, 2, () => {
        fn.emit(pair.store(target, pair.sub(pair.load(target), pair.mul(both, pair.load(source)))));
        for (const cursor of [source, target]) fn.move(cursor, 2);
      });
      fn.when(int.and(columns, 1), () =>
        fn.emit(real.store(target, real.sub(real.load(target), real.mul(multiplier, real.load(source))))),
      );
    });
  });
}
