import { Core } from './core.js';
import { createMemory, PAGE_BYTES, TooLarge } from './engine.js';
import { DOUBLE_BYTES, INT_BYTES } from './instructions.js';
import type { Kernel, KernelModule } from './module.js';
import { Lease } from './shared-memory.js';
import { HEADER, HEADER_BYTES, IntList, Table } from './table.js';
import { VectorKernels } from './vector-kernels.js';

/** That of a SIMD pair. */
const ALIGNMENT = 16;
/** Kernels hold addresses in signed 32-bit integers. */
const MAX_BYTES = 2 ** 31 - PAGE_BYTES;

/** Kept free for the records that linking copies, which may happen in a solve, where the memory must not grow. */
const SPARE_BYTES = 2 ** 17;

const copies = new WeakMap<Float64Array, Table[]>();

/** Call when the first so many numbers have changed in an array that arenas may have copied. C reads the array itself. @notExported */
export function updateCopies(values: Float64Array, length: number): void {
  for (const { data } of copies.get(values) ?? []) data.set(values.subarray(0, length));
}

export class OutOfRoom extends TooLarge {}

/** The memory that one solver shares with its kernels. It grows while the solver is built, and never after. */
export class Arena {
  /** Absent if the memory is the arena's own. */
  private readonly lease = Lease.current;
  readonly memory = this.lease?.memory ?? createMemory(1);
  readonly core = new Core(this.memory, (bytes) => this.take(bytes, 0));
  private readonly arrays: (Table | IntList)[] = [];
  private readonly attached = new Map<unknown, unknown>();
  /** Address 0 stands for `undefined`. */
  private usedBytes = ALIGNMENT;
  readonly vectors: VectorKernels = new VectorKernels(this);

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

  /** So many zeros, or these numbers. */
  list(given: number | readonly number[]): IntList {
    const length = typeof given === 'number' ? given : given.length;
    const list = this.keep(new IntList(this.reserveArray(length * INT_BYTES), length));
    if (typeof given !== 'number') list.data.set(given);
    return list;
  }

  /** A module's kernels, attached only once however many parts use them. */
  shared<Name extends string>(module: KernelModule<Name>): Record<Name, Kernel> {
    if (!this.attached.has(module)) this.attached.set(module, module.attach(this));
    return this.attached.get(module) as Record<Name, Kernel>;
  }

  copyOf(values: Float64Array): Table {
    if (!this.attached.has(values)) {
      const copy = this.vector(values.length);
      copy.data.set(values);
      this.attached.set(values, copy);
      copies.set(values, [...(copies.get(values) ?? []), copy]);
    }
    return this.attached.get(values) as Table;
  }

  arrayAt(address: number): Table | IntList | undefined {
    return this.arrays.find((array) => address >= array.address && address <= array.address + array.data.byteLength);
  }

  /** Returns the address of so many bytes. */
  reserve(bytes: number): number {
    return this.take(bytes, SPARE_BYTES);
  }

  private place(rows: number, stride: number, length: number): Table {
    return this.keep(new Table(this.reserveArray(length * DOUBLE_BYTES), rows, stride, length));
  }

  /** An empty one has a byte too, or its address would also be the next object's. */
  private reserveArray(bytes: number): number {
    return this.reserve(HEADER_BYTES + Math.max(bytes, 1)) + HEADER_BYTES;
  }

  private keep<Kept extends Table | IntList>(array: Kept): Kept {
    const header = HEADER.map((name) => (array as Partial<Table>)[name] ?? 0);
    this.core.integers.set(header, (array.address - HEADER_BYTES) / INT_BYTES);
    this.core.add(array);
    this.arrays.push(array);
    this.view(array);
    return array;
  }

  private view(array: Table | IntList): void {
    array.data = new (array instanceof Table ? Float64Array : Int32Array)(
      this.memory.buffer,
      array.address,
      array.length,
    );
  }

  private take(bytes: number, spare: number): number {
    const aligned = Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    if (this.lease) return this.lease.take(aligned, spare);
    const address = this.usedBytes;
    if (address + aligned + spare > MAX_BYTES) throw new OutOfRoom('the problem needs more than 2 GiB of memory');
    this.usedBytes += aligned;
    const missingPages = Math.ceil((this.usedBytes + spare - this.memory.buffer.byteLength) / PAGE_BYTES);
    if (missingPages > 0) this.grow(missingPages);
    return address;
  }

  private grow(pages: number): void {
    try {
      this.memory.grow(pages);
    } catch (cause) {
      throw new OutOfRoom(`the engine will not give it ${Math.ceil(this.usedBytes / 2 ** 20)} MB of memory`, { cause });
    }
    this.core.view();
    for (const array of this.arrays) this.view(array);
  }
}
