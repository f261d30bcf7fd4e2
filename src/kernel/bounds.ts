import type { Arena } from './arena.js';
import type { Table } from './table.js';

/** A lower and an upper limit for each place of a table. They start open. */
export class Bounds {
  readonly lowerTable: Table;
  readonly upperTable: Table;

  constructor(arena: Arena, length: number) {
    this.lowerTable = arena.vector(length);
    this.upperTable = arena.vector(length);
    this.open();
  }

  get lower(): Float64Array {
    return this.lowerTable.data;
  }

  get upper(): Float64Array {
    return this.upperTable.data;
  }

  open(): void {
    this.lower.fill(-Infinity);
    this.upper.fill(Infinity);
  }

  narrow(index: number, lower: number, upper: number): void {
    this.lower[index] = Math.max(this.lower[index], lower);
    this.upper[index] = Math.min(this.upper[index], upper);
  }
}
