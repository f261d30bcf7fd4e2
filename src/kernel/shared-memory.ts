/**
 * An engine reserves up to 10 GiB of address space for each WebAssembly memory, so a process can have few of them. Small
 * problems therefore share one. A shared memory never grows, since that would invalidate every other user's views.
 */
import { createMemory, PAGE_BYTES } from './engine.js';

/** A larger one would set off a full garbage collection when it is made. */
const POOL_BYTES = 32 * 2 ** 20;
/** A pool with less than this free takes no new problem. */
const LEAST_FREE_BYTES = POOL_BYTES / 4;
/** Address 0 stands for `undefined`, and is never handed out. */
const FIRST_ADDRESS = 16;

interface Extent {
  start: number;
  end: number;
}

class Pool {
  readonly memory = createMemory(POOL_BYTES / PAGE_BYTES);
  freeBytes = POOL_BYTES;
  /** In the order of their addresses, and all zeros. */
  private free: Extent[] = [{ start: FIRST_ADDRESS, end: POOL_BYTES }];

  /** The first place that fits and leaves so many bytes to spare, or undefined. */
  take(bytes: number, spare: number): number | undefined {
    const extent = this.free.find(({ start, end }) => end - start >= bytes);
    if (!extent || this.freeBytes < bytes + spare) return undefined;
    this.freeBytes -= bytes;
    return (extent.start += bytes) - bytes;
  }

  giveBack(extents: readonly Extent[]): void {
    for (const { start, end } of extents) this.freeBytes += end - start;
    // A pool that nobody uses is left to the garbage collector, which returns its pages to the system.
    if (this.freeBytes === POOL_BYTES) return void open.delete(this);
    for (const { start, end } of extents) new Uint8Array(this.memory.buffer, start, end - start).fill(0);
    const sorted = [...this.free, ...extents].sort((a, b) => a.start - b.start);
    this.free = [];
    for (const extent of sorted) append(this.free, extent);
    if (this.freeBytes >= LEAST_FREE_BYTES) open.add(this);
  }
}

function append(extents: Extent[], { start, end }: Extent): void {
  const last = extents.at(-1);
  if (last?.end === start) last.end = end;
  else if (end > start) extents.push({ start, end });
}

/** The pools that have room. The others are kept only by their users. */
const open = new Set<Pool>();

class PoolIsFull extends Error {}

/** One problem's part of a pool. */
export class Lease {
  /** The lease that new arenas take their memory from. */
  static current: Lease | undefined;
  private readonly extents: Extent[] = [];

  constructor(private readonly pool: Pool) {}

  get memory(): WebAssembly.Memory {
    return this.pool.memory;
  }

  take(bytes: number, spare: number): number {
    const start = this.pool.take(bytes, spare);
    if (start === undefined) throw new PoolIsFull();
    append(this.extents, { start, end: start + bytes });
    if (this.pool.freeBytes < LEAST_FREE_BYTES) open.delete(this.pool);
    return start;
  }

  release(): void {
    this.pool.giveBack(this.extents.splice(0));
  }
}

export interface Leased<Value> {
  readonly value: Value;
  /** The value must not be used afterwards. */
  release(): void;
}

/** Builds something with all its arenas in a pool. If they do not fit, it is built again with memories of its own. */
export function inSharedMemory<Value>(build: () => Value): Leased<Value> {
  if (open.size === 0) open.add(new Pool());
  const [outer, lease] = [Lease.current, new Lease([...open][0])];
  try {
    Lease.current = lease;
    return { value: build(), release: () => lease.release() };
  } catch (error) {
    lease.release();
    if (!(error instanceof PoolIsFull)) throw error;
    Lease.current = undefined;
    return { value: build(), release: () => undefined };
  } finally {
    Lease.current = outer;
  }
}

/** For a thread that builds one problem after another. A new pool for each would cost it a full garbage collection. */
export function keepPool(): void {
  inSharedMemory(() => Lease.current?.take(FIRST_ADDRESS, 0));
}
