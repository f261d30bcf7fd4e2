import type { Integer } from './core-types.js';

/** The whole numbers that stand just before the entries of a table or a list, for compiled code to read. */
export const HEADER = ['length', 'rows', 'stride'] as const;
/** It keeps the entries aligned for SIMD. */
export const HEADER_BYTES = 16;

/** Rows of numbers in an arena, seen by kernels at `address` and by TypeScript through `data`. */
export class Table {
  /** Replaced whenever the arena grows, so read it afresh after an allocation. */
  data: Float64Array = new Float64Array(0);

  constructor(
    readonly address: Integer,
    readonly rows: Integer,
    readonly stride: Integer,
    readonly length: Integer,
  ) {}

  rowAddress(row: Integer): Integer {
    return this.address + row * this.stride * 8;
  }
}

/** Whole numbers in an arena, such as the rows or the addresses that a kernel is to visit. */
export class IntList {
  /** Replaced whenever the arena grows. */
  data: Int32Array = new Int32Array(0);

  constructor(
    readonly address: Integer,
    readonly length: Integer,
  ) {}
}
