import type { Arena } from '../../kernel/arena.js';
import { IntList } from '../../kernel/int-list.js';
import type { Table } from '../../kernel/table.js';

/** Writes column `index` of a matrix to a row of `out`. */
export type ColumnSource = (index: number, out: Table, row: number) => void;

/** Columns of a constant matrix, each worked out when it is first needed. If not all fit, the oldest gives way. */
export class ColumnCache {
  /** By column, or -1 if it is not at hand. */
  readonly addresses: IntList;
  private readonly table: Table;
  /** For each row of the table, its column or -1. */
  private readonly owners: Int32Array;
  private next = 0;

  constructor(
    arena: Arena,
    columns: number,
    length: number,
    slots: number,
    private readonly source: ColumnSource,
  ) {
    this.table = arena.table(slots, length);
    this.addresses = new IntList(arena, columns);
    this.owners = new Int32Array(slots);
    this.clear();
  }

  get holdsAll(): boolean {
    return this.owners.length >= this.addresses.data.length;
  }

  /** Call when the matrix has changed. */
  clear(): void {
    this.addresses.data.fill(-1);
    this.owners.fill(-1);
    this.next = 0;
  }

  /** The columns for which `inUse` is not zero stay where they are. There must be fewer of them than slots. */
  load(index: number, inUse: Float64Array): void {
    const { owners } = this;
    const addresses = this.addresses.data;
    if (addresses[index] >= 0) return;
    while (owners[this.next] >= 0 && inUse[owners[this.next]] !== 0) this.next = (this.next + 1) % owners.length;
    if (owners[this.next] >= 0) addresses[owners[this.next]] = -1;
    this.source(index, this.table, this.next);
    owners[this.next] = index;
    addresses[index] = this.table.rowAddress(this.next);
    this.next = (this.next + 1) % owners.length;
  }
}
