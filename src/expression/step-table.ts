import { updateCopies } from '../kernel/arena.js';
import { type Graph, isFixed, type Node, type Stairs } from './graph.js';

/** Rows of numbers, of which an argument picks the last that starts at or below it. Each row begins with its start. */
export class StepTable {
  /** Rows that are not in use start at NaN. */
  rows: Float64Array;
  private count = 0;
  /** Most look-ups fall in the same row as the one before. */
  private lastRow = 0;

  /** With a `capacity` of rows they stay in one array, whose copies in arenas follow each change. */
  constructor(
    readonly stride: number,
    private readonly capacity?: number,
  ) {
    this.rows = new Float64Array((capacity ?? 0) * stride).fill(NaN);
  }

  /** `write` gets so many rows of zeros. The first starts at minus infinity. */
  replace(count: number, write: (rows: Float64Array) => void): void {
    const { stride, capacity } = this;
    if (capacity === undefined) this.rows = new Float64Array(count * stride);
    const changed = Math.max(count, this.count) * stride;
    this.rows.fill(0, 0, count * stride).fill(NaN, count * stride, changed);
    write(this.rows);
    this.rows[0] = -Infinity;
    this.count = count;
    if (capacity !== undefined) updateCopies(this.rows, changed);
  }

  /** Counted from 1, after the start. Kernels read it from the arena, unless it `isOutside`. */
  column(column: number, isOutside: () => boolean = () => false): Stairs {
    const { stride } = this;
    return Object.assign((at: number) => (Number.isNaN(at) ? NaN : this.rows[this.rowOf(at) * stride + column]), {
      lookUp: () => (isOutside() ? undefined : { rows: this.rows, stride, column }),
    });
  }

  rowOf(at: number): number {
    const { rows, stride, lastRow } = this;
    if (at >= rows[lastRow * stride] && at < rows[(lastRow + 1) * stride]) return lastRow;
    let low = 0;
    for (let high = this.count; high - low > 1;) {
      const middle = (low + high) >> 1;
      if (rows[middle * stride] <= at) low = middle;
      else high = middle;
    }
    return (this.lastRow = low);
  }
}

/** The least number above it. */
export const nextAbove = (value: number): number =>
  value + Math.max(Math.abs(value) * (0.5 + Number.EPSILON) * Number.EPSILON, Number.MIN_VALUE);

/** The same value, but seeming to depend on the time. What a table that can be replaced gives for it is then never kept. */
export function asChanging(graph: Graph, argument: Node): Node {
  const isLasting = isFixed(argument) && !argument.usesTime;
  const never = graph.constant(-Number.MAX_VALUE);
  return isLasting ? graph.apply('less', graph.time, never, graph.add(argument, graph.one), argument) : argument;
}

/** With the coefficients by rising power. */
export const polynomial = (graph: Graph, coefficients: readonly Node[], at: Node): Node =>
  coefficients.reduceRight((sum, coefficient) => graph.add(coefficient, graph.mul(at, sum)), graph.zero);
