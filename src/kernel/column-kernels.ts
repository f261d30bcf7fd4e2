/** Loops down the leading columns of a table, with one number for each column. They are compiled once. */
import type { Arena } from './arena.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, int, type Pointer, real, type Real } from './instructions.js';
import { type Kernel, type KernelGenerator, KernelModule } from './module.js';
import type { Table } from './table.js';

/** Every kernel takes (table, numbers, rows, stride, columns, spacing). `visit` returns the column's new number. */
const downColumns =
  (first: (given: Real) => Real, visit: (fn: FunctionBuilder, entry: Pointer, number: Real) => Real): KernelGenerator =>
  (fn) => {
    const [table, numbers] = [0, 1].map(() => fn.pointerParameter());
    const [rows, stride, columns, spacing] = [0, 1, 2, 3].map(() => fn.parameter('i32'));
    fn.loop(0, columns, 1, (column) => {
      const entry = fn.cursor(at(table, int.mul(column, spacing)));
      const number = fn.variable(first(real.load(at(numbers, column))));
      fn.repeat(rows, () => {
        fn.assign(number, visit(fn, entry, number));
        fn.move(entry, stride);
      });
      fn.emit(real.store(at(numbers, column), number));
    });
  };

const reducing = (combine: (result: Real, entry: Real) => Real): KernelGenerator =>
  downColumns(
    () => real.constant(0),
    (fn, entry, result) => combine(result, fn.variable(real.load(entry))),
  );

const changing = (combine: (entry: Real, number: Real) => Real): KernelGenerator =>
  downColumns(
    (given) => given,
    (fn, entry, number) => {
      fn.emit(real.store(entry, combine(real.load(entry), number)));
      return number;
    },
  );

const LOOPS = {
  largest: reducing((result, entry) => real.max(result, real.abs(entry))),
  squares: reducing((result, entry) => real.add(result, real.mul(entry, entry))),
  add: changing(real.add),
  scale: changing(real.mul),
};

let compiled: KernelModule<keyof typeof LOOPS> | undefined;

/** Each method covers the first `rows` rows. */
export class ColumnKernels {
  private readonly table: Table;
  private readonly kernels: Record<keyof typeof LOOPS, Kernel>;

  constructor(arena: Arena, columns: number) {
    this.table = arena.vector(columns);
    this.kernels = arena.shared((compiled ??= new KernelModule(LOOPS)));
  }

  /** The largest absolute values. Read them before the next call. */
  largest(table: Table, rows: number): Float64Array {
    return this.run(this.kernels.largest, table, rows, 1);
  }

  /** The sums of the squares, likewise. */
  squares(table: Table, rows: number): Float64Array {
    return this.run(this.kernels.squares, table, rows, 1);
  }

  /** For a table with a square matrix of this `width` in each row. */
  addToDiagonals(table: Table, rows: number, width: number, amounts: Float64Array): void {
    this.table.data.set(amounts);
    this.run(this.kernels.add, table, rows, width + 1);
  }

  scale(table: Table, rows: number, factors: Float64Array): void {
    this.table.data.set(factors);
    this.run(this.kernels.scale, table, rows, 1);
  }

  private run(kernel: Kernel, { address, stride }: Table, rows: number, spacing: number): Float64Array {
    kernel(address, this.table.address, rows, stride, this.table.length, spacing);
    return this.table.data;
  }
}
