import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import { IntList } from '../../kernel/int-list.js';
import type { Table } from '../../kernel/table.js';

/** An ordered list of some of a matrix's columns, each with a weight. */
export class WeightedColumns {
  count = 0;
  readonly indices: IntList;
  readonly weights: Table;
  private readonly addresses: IntList;
  private readonly kernels: ActiveSetKernels;

  constructor(arena: Arena, capacity: number) {
    [this.indices, this.addresses] = [0, 1].map(() => new IntList(arena, capacity));
    this.weights = arena.vector(capacity);
    this.kernels = attachActiveSetKernels(arena);
  }

  /** Returns its place, where the caller writes its weight. */
  push(index: number, address: number): number {
    this.indices.data[this.count] = index;
    this.addresses.data[this.count] = address;
    return this.count++;
  }

  delete(place: number): void {
    this.indices.data.copyWithin(place, place + 1, this.count);
    this.addresses.data.copyWithin(place, place + 1, this.count);
    this.weights.data.copyWithin(place, place + 1, this.count--);
  }

  /** `out = base - sum(weight * column)` */
  subtract(out: Table, base: Table): void {
    const { addresses, weights } = this;
    this.kernels.subtractColumns(out.address, base.address, addresses.address, weights.address, this.count, out.length);
  }

  /** The same in the first `length` of these rows alone, which must all differ. */
  subtractAt(out: Table, base: Table, rows: IntList, length: number): void {
    const { addresses, weights, count, kernels } = this;
    kernels.subtractColumnsAt(
      out.address,
      base.address,
      addresses.address,
      weights.address,
      count,
      length,
      rows.address,
    );
  }

  /** Writes the entries that the column at `address` has at this list's indices. */
  gather(out: Table, address: number): void {
    this.kernels.gather(out.address, address, this.indices.address, this.count);
  }
}
