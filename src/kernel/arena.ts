import { DOUBLE_BYTES } from './instructions.js';
import type { Kernel, KernelModule } from './module.js';
import { Table } from './table.js';
import { VectorKernels } from './vector-kernels.js';

const PAGE_BYTES = 65536;
const ALIGNMENT = 16;
/** Kernels hold addresses in signed 32-bit integers. */
const MAX_BYTES = 2 ** 31 - PAGE_BYTES;

export class OutOfRoom extends RangeError {}

/** Makes a typed array over the bytes at an address. */
type Viewer = (buffer: ArrayBuffer, address: number) => void;

/** The memory that one solver shares with its kernels. It grows while the solver is built, and never after. */
export class Arena {
  readonly memory = new WebAssembly.Memory({ initial: 1 });
  private readonly viewers: { view: Viewer; address: number }[] = [];
  private readonly attached = new Map<unknown, unknown>();
  private usedBytes = 0;
  private numbers = new Float64Array(this.memory.buffer);
  readonly vectors = new VectorKernels(this);

  /** Reserves `rows` rows of `stride` zeros. */
  table(rows: number, stride: number): Table {
    return this.place(new Table(this.usedBytes, rows, stride));
  }

  vector(length: number): Table {
    return this.table(1, length);
  }

  /** A table whose rows are all one and the same, for work that needs only one node's at a time. */
  sharedRow(length: number): Table {
    return this.place(new Table(this.usedBytes, 1, 0, length));
  }

  /** Copies the first `length` numbers of one table to another. */
  copy(out: Table, source: Table, length: number): void {
    const start = source.address / DOUBLE_BYTES;
    this.numbers.copyWithin(out.address / DOUBLE_BYTES, start, start + length);
  }

  /** A module's kernels, attached only once however many parts use them. */
  shared<Name extends string>(module: KernelModule<Name>): Record<Name, Kernel> {
    if (!this.attached.has(module)) this.attached.set(module, module.attach(this));
    return this.attached.get(module) as Record<Name, Kernel>;
  }

  /** Returns the address of so many bytes. `view` is called now, and again whenever the arena has grown. */
  reserve(bytes: number, view: Viewer): number {
    const address = this.usedBytes;
    const end = address + Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    if (end > MAX_BYTES) throw new OutOfRoom('the problem needs more than 2 GiB of memory');
    this.usedBytes = end;
    const missingPages = Math.ceil((end - this.memory.buffer.byteLength) / PAGE_BYTES);
    if (missingPages > 0) {
      this.memory.grow(missingPages);
      this.numbers = new Float64Array(this.memory.buffer);
      for (const stale of this.viewers) stale.view(this.memory.buffer, stale.address);
    }
    this.viewers.push({ view, address });
    view(this.memory.buffer, address);
    return address;
  }

  private place(table: Table): Table {
    this.reserve(
      table.length * DOUBLE_BYTES,
      (buffer, address) => (table.data = new Float64Array(buffer, address, table.length)),
    );
    return table;
  }
}
