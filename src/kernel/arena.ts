import { DOUBLE_BYTES } from './instructions.js';
import { VectorKernels } from './vector-kernels.js';

const PAGE_BYTES = 65536;
const ALIGNMENT = 16;
/** Kernels hold addresses in signed 32-bit integers. */
const MAX_BYTES = 2 ** 31 - PAGE_BYTES;

export class OutOfRoom extends RangeError {}

/** Rows of numbers in an arena, seen by kernels at `address` and by TypeScript through `data`. */
export class Table {
  /** Replaced whenever the arena grows, so read it afresh after an allocation. */
  data: Float64Array = new Float64Array(0);

  constructor(
    readonly address: number,
    readonly rows: number,
    readonly stride: number,
    readonly length: number = rows * stride,
  ) {}

  rowAddress(row: number): number {
    return this.address + row * this.stride * DOUBLE_BYTES;
  }
}

/** The memory that one solver shares with its kernels. It grows while the solver is built, and never after. */
export class Arena {
  readonly memory = new WebAssembly.Memory({ initial: 1 });
  private readonly tables: Table[] = [];
  private usedBytes = 0;
  private numbers = new Float64Array(this.memory.buffer);
  readonly vectors = new VectorKernels(this);

  /** Reserves `rows` rows of `stride` zeros. */
  table(rows: number, stride: number): Table {
    return this.reserve(new Table(this.usedBytes, rows, stride));
  }

  vector(length: number): Table {
    return this.table(1, length);
  }

  /** A table whose rows are all one and the same, for work that needs only one node's at a time. */
  sharedRow(length: number): Table {
    return this.reserve(new Table(this.usedBytes, 1, 0, length));
  }

  /** Copies the first `length` numbers of one table to another. */
  copy(out: Table, source: Table, length: number): void {
    const start = source.address / DOUBLE_BYTES;
    this.numbers.copyWithin(out.address / DOUBLE_BYTES, start, start + length);
  }

  private reserve(table: Table): Table {
    const end = this.usedBytes + Math.ceil((table.length * DOUBLE_BYTES) / ALIGNMENT) * ALIGNMENT;
    if (end > MAX_BYTES) throw new OutOfRoom('the problem needs more than 2 GiB of memory');
    this.usedBytes = end;
    this.tables.push(table);
    const missingPages = Math.ceil((end - this.memory.buffer.byteLength) / PAGE_BYTES);
    if (missingPages > 0) {
      this.memory.grow(missingPages);
      this.numbers = new Float64Array(this.memory.buffer);
    }
    for (const stale of missingPages > 0 ? this.tables : [table]) {
      stale.data = new Float64Array(this.memory.buffer, stale.address, stale.length);
    }
    return table;
  }
}
