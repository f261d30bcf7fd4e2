import { DOUBLE_BYTES } from './instructions.js';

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
