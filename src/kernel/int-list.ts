import type { Arena } from './arena.js';
import { INT_BYTES } from './instructions.js';

/** Room for whole numbers in an arena, such as the rows or the addresses that a kernel is to visit. */
export class IntList {
  /** Replaced whenever the arena grows. */
  data: Int32Array = new Int32Array(0);
  readonly address: number;

  static of(arena: Arena, values: readonly number[]): IntList {
    const list = new IntList(arena, values.length);
    list.data.set(values);
    return list;
  }

  constructor(arena: Arena, length: number) {
    this.address = arena.reserve(
      length * INT_BYTES,
      (buffer, address) => (this.data = new Int32Array(buffer, address, length)),
    );
  }
}
