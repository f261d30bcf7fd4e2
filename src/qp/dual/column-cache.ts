import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList, Table } from '../../kernel/table.js';

export interface ColumnSource {
  /** Writes column `index` of a matrix to a row of `out`. */
  writeColumn(index: Integer, out: Table, row: Integer): void;
}

/** Columns of a constant matrix, each worked out when it is first needed. If not all fit, the oldest gives way. */
export class ColumnCache extends Compiled {
  static override compiledAs = 'ColumnCache';
  /** A row for each column that is at hand. */
  readonly table: Table;
  /** For each column, its row of the table or -1, and the other way round. */
  private readonly slots: IntList;
  private readonly owners: IntList;
  private next: Integer = 0;

  constructor(
    arena: Arena,
    columns: number,
    length: number,
    slots: number,
    private readonly source: ColumnSource,
  ) {
    super(arena);
    this.table = arena.table(slots, length);
    [this.slots, this.owners] = [columns, slots].map((count) => arena.list(count));
    this.clear();
  }

  get fitsAll(): boolean {
    return this.owners.length >= this.slots.length;
  }

  /** Of a column that is at hand, among the table's numbers. */
  startOf(index: Integer): Integer {
    return this.slots.data[index] * this.table.stride;
  }

  /** Call when the matrix has changed. */
  clear(): void {
    for (let i = 0; i < this.slots.length; i++) this.slots.data[i] = -1;
    for (let i = 0; i < this.owners.length; i++) this.owners.data[i] = -1;
    this.next = 0;
  }

  /** The columns for which `inUse` is not zero stay where they are. There must be fewer of them than slots. @compiled */
  load(index: Integer, inUse: IntList): void {
    const [slots, owners] = [this.slots.data, this.owners.data];
    if (slots[index] >= 0) return;
    while (owners[this.next] >= 0 && inUse.data[owners[this.next]] !== 0) this.next = (this.next + 1) % owners.length;
    if (owners[this.next] >= 0) slots[owners[this.next]] = -1;
    this.source.writeColumn(index, this.table, this.next);
    owners[this.next] = index;
    slots[index] = this.next;
    this.next = (this.next + 1) % owners.length;
  }
}
