import type { Arena } from '../../kernel/arena.js';
import type { Table } from '../../kernel/table.js';

/** Writes column `index` of a matrix to a row of `out`. */
export type ColumnSource = (index: number, out: Table, row: number) => void;

/** Columns of a constant matrix, each worked out when it is first needed. If not all fit, the oldest gives way. */
export class ColumnCache {
  private readonly table: Table;
  /** By column, or -1. */
  private readonly slots: Int32Array;
  /** By slot, or -1. */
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
    this.slots = new Int32Array(columns).fill(-1);
    this.owners = new Int32Array(slots).fill(-1);
  }

  get holdsAll(): boolean {
    return this.owners.length >= this.slots.length;
  }

  /** Call when the matrix has changed. */
  clear(): void {
    this.slots.fill(-1);
    this.owners.fill(-1);
    this.next = 0;
  }

  /** The addresses of the columns that are `inUse` stay valid. There must be fewer of them than slots. */
  addressOf(index: number, inUse: Int8Array): number {
    if (this.slots[index] < 0) this.load(index, inUse);
    return this.table.rowAddress(this.slots[index]);
  }

  /** Of a column whose address is valid. */
  diagonalOf(index: number): number {
    return this.table.data[this.slots[index] * this.table.stride + index];
  }

  private load(index: number, inUse: Int8Array): void {
    const { owners, slots } = this;
    while (owners[this.next] >= 0 && inUse[owners[this.next]] !== 0) this.next = (this.next + 1) % owners.length;
    if (owners[this.next] >= 0) slots[owners[this.next]] = -1;
    this.source(index, this.table, this.next);
    owners[this.next] = index;
    slots[index] = this.next;
    this.next = (this.next + 1) % owners.length;
  }
}
