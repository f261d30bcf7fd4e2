import type { Arena } from '../kernel/arena.js';
import { at, int, pair, pointer } from '../kernel/instructions.js';
import { type Kernel, KernelModule } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';

/**
 * The part of a cost to go that depends on moves which are made and have yet to act: m'Zm / 2 + z'Ym, with z a node's
 * variables. Each such move has a slot, and the slots in use are the first `count`.
 */
export class PendingMoves {
  count = 0;
  /** Y, with a row for each variable. */
  cross: Table;
  /** Two matrices with a row for each input, whose product `addProduct` adds to Z. */
  readonly left: Table;
  readonly right: Table;
  /** Each slot's move, as its node times the number of inputs, plus its input. */
  readonly moves: Int32Array;
  /** Each move's slot, or -1. */
  readonly slots: Int32Array;
  /** The lower triangle of Z. */
  private readonly square: Table;
  private spare: Table;
  private readonly update: Kernel;

  constructor(arena: Arena, capacity: number, width: number, inputs: number, horizon: number) {
    // Even, and with room for the pair that starts at the last slot.
    const stride = 2 * Math.ceil((capacity + 1) / 2);
    [this.cross, this.spare] = [0, 1].map(() => arena.table(width, stride));
    [this.left, this.right] = [0, 1].map(() => arena.table(inputs, stride));
    this.square = arena.table(capacity, stride);
    this.moves = new Int32Array(capacity);
    this.slots = new Int32Array(horizon * inputs).fill(-1);
    const [square, left, right] = [this.square, this.left, this.right].map(({ address }) => pointer(address));
    this.update = new KernelModule({
      update: (fn) => {
        const count = fn.parameter('i32');
        fn.loop(0, count, 1, (i) => {
          const factors = Array.from({ length: inputs }, (_, k) =>
            fn.variable(pair.broadcast(at(at(left, i), k * stride))),
          );
          const [out, from] = [fn.cursor(at(square, int.mul(i, stride))), fn.cursor(right)];
          fn.loop(0, int.add(i, 1), 2, () => {
            const terms = factors.map((factor, k) => pair.mul(factor, pair.load(at(from, k * stride))));
            fn.emit(
              pair.store(
                out,
                terms.reduce((sum, term) => pair.add(sum, term), pair.load(out)),
              ),
            );
            for (const cursor of [out, from]) fn.move(cursor, 2);
          });
        });
      },
    }).attach(arena).update;
  }

  clear(): void {
    while (this.count > 0) this.slots[this.moves[--this.count]] = -1;
  }

  /** The move's slot. A new one starts with no cost. */
  open(move: number): number {
    if (this.slots[move] >= 0) return this.slots[move];
    const { square, cross } = this;
    const slot = (this.slots[move] = this.count++);
    this.moves[slot] = move;
    square.data.fill(0, slot * square.stride, slot * square.stride + slot + 1);
    for (let i = slot; i < cross.length; i += cross.stride) cross.data[i] = 0;
    return slot;
  }

  /** The last slot takes its place. */
  close(slot: number): void {
    const { cross, moves, slots } = this;
    const square = this.square.data;
    const last = --this.count;
    slots[moves[slot]] = -1;
    if (slot === last) return;
    slots[(moves[slot] = moves[last])] = slot;
    for (let j = 0; j < last; j++) square[this.placeOf(slot, j)] = square[this.placeOf(last, j === slot ? last : j)];
    for (let i = 0; i < cross.length; i += cross.stride) cross.data[i + slot] = cross.data[i + last];
  }

  entry(i: number, j: number): number {
    return this.square.data[this.placeOf(i, j)];
  }

  /** To the entry and its mirror image, which on the diagonal is the entry again. */
  addSymmetric(i: number, j: number, amount: number): void {
    this.square.data[this.placeOf(i, j)] += i === j ? 2 * amount : amount;
  }

  /** Z += left' * right, of which only the lower triangle counts. */
  addProduct(): void {
    this.update(this.count);
  }

  /** Y becomes F'Y, where the rows of the Jacobian F are the variables from `first` on. */
  pullBack(jacobian: Float64Array, offset: number, first: number): void {
    const { count, cross, spare } = this;
    const [from, to, { rows, stride }] = [cross.data, spare.data, cross];
    for (let row = 0; row < rows; row++) to.fill(0, row * stride, row * stride + count);
    for (let row = first; row < rows; row++) {
      for (let column = 0; column < rows; column++) {
        const slope = jacobian[offset + (row - first) * rows + column];
        if (slope !== 0) for (let j = 0; j < count; j++) to[column * stride + j] += slope * from[row * stride + j];
      }
    }
    this.cross = spare;
    this.spare = cross;
  }

  private placeOf(i: number, j: number): number {
    return i > j ? i * this.square.stride + j : j * this.square.stride + i;
  }
}
