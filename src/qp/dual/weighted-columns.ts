import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList, Table } from '../../kernel/table.js';
import type { ColumnCache } from './column-cache.js';

/** An ordered list of some of a matrix's columns, each with a weight. */
export class WeightedColumns extends Compiled {
  static override compiledAs = 'WeightedColumns';
  count: Integer = 0;
  readonly indices: IntList;
  readonly weights: Table;
  private readonly starts: IntList;
  private readonly kernels: ActiveSetKernels;

  constructor(
    arena: Arena,
    private readonly matrix: ColumnCache,
    capacity: number,
  ) {
    super(arena);
    [this.indices, this.starts] = [0, 1].map(() => arena.list(capacity));
    this.weights = arena.vector(capacity);
    this.kernels = attachActiveSetKernels(arena);
  }

  /** The column must be at hand. */
  push(index: Integer, weight: number): void {
    this.indices.data[this.count] = index;
    this.starts.data[this.count] = this.matrix.startOf(index);
    this.weights.data[this.count++] = weight;
  }

  delete(place: Integer): void {
    const { indices, starts, weights } = this;
    this.count--;
    for (let n = place; n < this.count; n++) {
      indices.data[n] = indices.data[n + 1];
      starts.data[n] = starts.data[n + 1];
      weights.data[n] = weights.data[n + 1];
    }
  }

  /** `out = base - sum(weight * column)` */
  subtract(out: Table, base: Table): void {
    const { starts, weights, count } = this;
    this.kernels.subtractColumns(
      out.address,
      base.address,
      this.matrix.table.address,
      starts.address,
      weights.address,
      count,
      out.length,
    );
  }

  /** The same in the first so many of some rows, which must all differ. */
  subtractAt({ data: out }: Table, base: Table, { data: rows }: IntList, length: Integer): void {
    const { matrix, starts, weights, count } = this;
    const entries = matrix.table.data;
    for (let i = 0; i < length; i++) out[rows[i]] = base.data[rows[i]];
    for (let n = 0; n < count; n++) {
      const [start, weight] = [starts.data[n], weights.data[n]];
      for (let i = 0; i < length; i++) out[rows[i]] -= weight * entries[start + rows[i]];
    }
  }
}
