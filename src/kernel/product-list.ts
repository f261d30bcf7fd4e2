/**
 * Sparse linear algebra whose pattern is known beforehand, as a list of sums of products. Each number is a slot that holds
 * it for several nodes of the horizon, so that reading the list costs little beside the arithmetic. One small kernel runs
 * every list, where code of its own for each would take long to make and to compile.
 */
import type { Arena } from './arena.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, DOUBLE_BYTES, int, type Int, INT_BYTES, pair, pointer, type Pointer } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';
import type { Table } from './table.js';

/** Of the nodes in a slot: a cache line, and enough sums in flight that none waits for an addition. */
export const USUAL_LANES = 8;

/** Slots a and b, for their product. */
export type Term = readonly [a: number, b: number];

/** In place of the slot that a sum starts from. */
const NO_START = -1;

export class TooManyProducts extends Error {}

/** Hands out the slots of one page, by their numbers. */
export class Slots {
  count = 0;
  private readonly constants = new Map<number, number>();
  private readonly values: [slot: number, value: number][] = [];
  readonly one = this.constant(1);

  /** `lanes` is the number of nodes in a slot. */
  constructor(readonly lanes: number) {}

  /** The first of so many in a row. They start as zeros. */
  take(length: number = 1): number {
    return (this.count += length) - length;
  }

  constant(value: number): number {
    if (!this.constants.has(value)) this.constants.set(value, this.preset(this.take(), value));
    return this.constants.get(value) as number;
  }

  preset(slot: number, value: number): number {
    this.values.push([slot, value]);
    return slot;
  }

  /** A row for each page. Call it once all slots have been taken. */
  createPages(arena: Arena, count: number): Table {
    const pages = arena.table(count, this.count * this.lanes);
    for (let start = 0; start < pages.length; start += pages.stride)
      for (const [slot, value] of this.values)
        pages.data.fill(value, start + slot * this.lanes, start + (slot + 1) * this.lanes);
    return pages;
  }
}

/** Collects sums in sections, each of which is one call of the kernel. */
export class ProductList {
  /** Each section's number of sums, and for each of those its slot, its start, its number of terms, its length, and their slots. */
  readonly words: number[] = [0];
  private section = 0;

  constructor(
    private readonly slots: Slots,
    private readonly mostWords: number = Infinity,
  ) {}

  /** out[i] = sum(a * b[i]) for i below `length`, where [i] is the slot so much further on. Returns `out`. */
  add(out: number, given: readonly Term[], length: number = 1): number {
    const { words, slots } = this;
    const bytes = slots.lanes * DOUBLE_BYTES;
    // A first factor of 1 needs no product.
    const hasStart = given[0]?.[0] === slots.one;
    const terms = hasStart ? given.slice(1) : given;
    words[this.section]++;
    words.push(out * bytes, hasStart ? given[0][1] * bytes : NO_START, terms.length, length);
    for (let n = 0; n < terms.length; n++) words.push(terms[n][0] * bytes, terms[n][1] * bytes);
    if (words.length > this.mostWords) throw new TooManyProducts();
    return out;
  }

  endSection(): void {
    this.section = this.words.push(0) - 1;
  }
}

/**
 * Each takes (page, section), and returns the address of the next section. `twoLanes` covers only the first two, and
 * `singleSlots` only sums of length 1.
 */
export type ProductKernels = Record<'allLanes' | 'twoLanes' | 'singleSlots', Kernel>;

/** By the lanes of a slot. */
const compiled: KernelModule<keyof ProductKernels>[] = [];

export function attachProductKernels(arena: Arena, { lanes }: Slots): ProductKernels {
  const bytes = lanes * DOUBLE_BYTES;
  compiled[lanes] ??= new KernelModule({
    allLanes: (fn) => emitSums(fn, bytes, lanes, true),
    twoLanes: (fn) => emitSums(fn, bytes, 2, true),
    singleSlots: (fn) => emitSums(fn, bytes, lanes, false),
  });
  return arena.shared(compiled[lanes]);
}

/** Over the first so many `lanes` of slots of so many `bytes`. */
function emitSums(fn: FunctionBuilder, bytes: number, lanes: number, hasRuns: boolean): void {
  const [page, next] = [0, 1].map(() => fn.parameter('i32'));
  const word = (list: Int, index: number): Int => int.load({ base: list, offset: index * INT_BYTES });
  const slot = (base: Int, offset: Int): Pointer => pointer(fn.variable(int.add(base, offset)));
  const count = fn.variable(word(next, 0));
  fn.assign(next, int.add(next, INT_BYTES));
  fn.repeat(count, () => {
    const head = fn.variable(next);
    const first = fn.variable(int.add(head, 4 * INT_BYTES));
    fn.assign(next, int.add(first, int.mul(word(head, 2), 2 * INT_BYTES)));
    const sumAt = (shifted: Int): void => {
      const part = (start: Pointer, i: number): Pointer => at(start, i * fn.lanes);
      const sums = Array.from({ length: lanes / fn.lanes }, () => fn.variable(pair.constant(0)));
      fn.when(int.less(NO_START, word(head, 1)), () => {
        const start = slot(shifted, word(head, 1));
        sums.forEach((sum, i) => fn.assign(sum, pair.load(part(start, i))));
      });
      fn.loop(first, next, 2 * INT_BYTES, (term) => {
        const [a, b] = [slot(page, word(term, 0)), slot(shifted, word(term, 1))];
        sums.forEach((sum, i) => fn.assign(sum, pair.add(sum, pair.mul(pair.load(part(a, i)), pair.load(part(b, i))))));
      });
      const out = slot(shifted, word(head, 0));
      sums.forEach((sum, i) => fn.emit(pair.store(part(out, i), sum)));
    };
    const end = (): Int => fn.variable(int.add(page, int.mul(word(head, 3), bytes)));
    fn.widen(lanes, () => (hasRuns ? fn.loop(page, end(), bytes, sumAt) : sumAt(page)));
  });
  fn.returns(next);
}
