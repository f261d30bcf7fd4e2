import { createMemory, PAGE_BYTES, TooLarge } from './engine.js';
import { DOUBLE_BYTES } from './instructions.js';
import type { Kernel, KernelModule } from './module.js';
import { Lease } from './shared-memory.js';
import { Table } from './table.js';
import { VectorKernels } from './vector-kernels.js';

const ALIGNMENT = 16;
/** Kernels hold addresses in signed 32-bit integers. */
const MAX_BYTES = 2 ** 31 - PAGE_BYTES;

export class OutOfRoom extends TooLarge {}

/** Makes a typed array over the bytes at an address. */
type Viewer = (buffer: ArrayBuffer, address: number) => void;

/** The memory that one solver shares with its kernels. It grows while the solver is built, and never after. */
export class Arena {
  /** Absent if the memory is the arena's own. */
  private readonly lease = Lease.current;
  readonly memory = this.lease?.memory ?? createMemory(1);
  private readonly viewers: { view: Viewer; address: number }[] = [];
  private readonly attached = new Map<unknown, unknown>();
  private usedBytes = 0;
  private numbers = new Float64Array(this.memory.buffer);
  readonly vectors = new VectorKernels(this);

  /** Reserves `rows` rows of `stride` zeros. */
  table(rows: number, stride: number): Table {
    return this.place(rows, stride, rows * stride);
  }

  vector(length: number): Table {
    return this.table(1, length);
  }

  /** A table whose rows are all one and the same, for work that needs only one node's at a time. */
  sharedRow(length: number): Table {
    return this.place(1, 0, length);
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
  reserve(bytes: number, view?: Viewer): number {
    const address = this.take(bytes);
    if (view) this.keepViewing(address, view);
    return address;
  }

  private place(rows: number, stride: number, length: number): Table {
    const table = new Table(this.take(length * DOUBLE_BYTES), rows, stride, length);
    this.keepViewing(table.address, (buffer, address) => (table.data = new Float64Array(buffer, address, length)));
    return table;
  }

  private keepViewing(address: number, view: Viewer): void {
    if (!this.lease) this.viewers.push({ view, address });
    view(this.memory.buffer, address);
  }

  private take(bytes: number): number {
    const aligned = Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    if (this.lease) return this.lease.take(aligned);
    const address = this.usedBytes;
    if (address + aligned > MAX_BYTES) throw new OutOfRoom('the problem needs more than 2 GiB of memory');
    this.usedBytes += aligned;
    const missingPages = Math.ceil((this.usedBytes - this.memory.buffer.byteLength) / PAGE_BYTES);
    if (missingPages > 0) this.grow(missingPages);
    return address;
  }

  private grow(pages: number): void {
    try {
      this.memory.grow(pages);
    } catch (cause) {
      throw new OutOfRoom(`the engine will not give it ${Math.ceil(this.usedBytes / 2 ** 20)} MB of memory`, { cause });
    }
    this.numbers = new Float64Array(this.memory.buffer);
    for (const stale of this.viewers) stale.view(this.memory.buffer, stale.address);
  }
}
