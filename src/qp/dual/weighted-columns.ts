import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { entryOf, itemOf } from '../../kernel/entries.js';
import { int, type Int, real, type Real } from '../../kernel/instructions.js';
import { IntList } from '../../kernel/int-list.js';
import { callKernel } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';

/** An ordered list of some of a matrix's columns, each with a weight. Its methods generate code. */
export class WeightedColumns {
  readonly indices: IntList;
  readonly weights: Table;
  /** Holds one number. */
  readonly size: IntList;
  private readonly addresses: IntList;
  private readonly kernels: ActiveSetKernels;

  constructor(arena: Arena, capacity: number) {
    [this.indices, this.addresses, this.size] = [capacity, capacity, 1].map((length) => new IntList(arena, length));
    this.weights = arena.vector(capacity);
    this.kernels = attachActiveSetKernels(arena);
  }

  get count(): Int {
    return int.load(itemOf(this.size, 0));
  }

  forEach(fn: FunctionBuilder, visit: (index: Int, weight: Real, n: Int) => void): void {
    fn.loop(0, fn.variable(this.count), 1, (n) =>
      visit(fn.variable(int.load(itemOf(this.indices, n))), fn.variable(real.load(entryOf(this.weights, n))), n),
    );
  }

  push(fn: FunctionBuilder, index: Int, address: Int, weight: Real): void {
    this.write(fn, this.count, index, address, weight);
    fn.emit(int.store(itemOf(this.size, 0), int.add(this.count, 1)));
  }

  delete(fn: FunctionBuilder, place: Int): void {
    fn.emit(int.store(itemOf(this.size, 0), int.sub(this.count, 1)));
    fn.loop(place, this.count, 1, (n) => {
      const [index, address] = [this.indices, this.addresses].map((list) => int.load(itemOf(list, int.add(n, 1))));
      this.write(fn, n, index, address, real.load(entryOf(this.weights, int.add(n, 1))));
    });
  }

  /** `out = base - sum(weight * column)`, in all rows or in the first `count` of some that all differ. */
  subtract(fn: FunctionBuilder, out: Table, base: Table, rows?: { list: IntList; count: Int }): void {
    const operands = [out.address, base.address, this.addresses.address, this.weights.address, this.count];
    if (rows) callKernel(fn, this.kernels.subtractColumnsAt, [...operands, rows.count, rows.list.address]);
    else callKernel(fn, this.kernels.subtractColumns, [...operands, out.length]);
  }

  private write(fn: FunctionBuilder, n: Int, index: Int, address: Int, weight: Real): void {
    fn.emit([int.store(itemOf(this.indices, n), index), int.store(itemOf(this.addresses, n), address)]);
    fn.emit(real.store(entryOf(this.weights, n), weight));
  }
}
