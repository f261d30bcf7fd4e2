import { COLUMN_PADDING } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import { Bounds } from '../../kernel/bounds.js';
import type { Table } from '../../kernel/table.js';
import { ColumnCache, type ColumnSource } from './column-cache.js';

/**
 * A strictly convex QP, min x'Hx/2 + g'x with limits on the rows r = Ax, as its multipliers y see it. With r* the rows
 * at the unconstrained optimum, f* the cost there, and G = A H^-1 A',
 *
 *     r = r* - Gy,    f = f* + y'Gy / 2.
 *
 * Only r* and f* depend on g. Rows from `limited` on have no limits, and only report values.
 */
export class DualProblem {
  /** Of every vector of rows. */
  readonly length: number;
  /** r* */
  readonly unconstrained: Table;
  /** f* */
  unconstrainedCost = 0;
  readonly bounds: Bounds;
  /** A violation v of a row costs linearPenalty * v + quadraticPenalty * v^2. An infinite linear penalty makes it hard. */
  readonly linearPenalty: Float64Array;
  readonly quadraticPenalty: Float64Array;
  /** About the root of each row's diagonal entry of G. */
  readonly rowScale: Float64Array;
  readonly gram: ColumnCache;

  constructor(
    readonly arena: Arena,
    readonly limited: number,
    reported: number,
    cachedColumns: number,
    gramColumn: ColumnSource,
  ) {
    const length = (this.length = COLUMN_PADDING * Math.ceil((limited + reported) / COLUMN_PADDING));
    this.unconstrained = arena.vector(length);
    this.bounds = new Bounds(arena, length);
    [this.linearPenalty, this.quadraticPenalty, this.rowScale] = [0, 1, 2].map(() => new Float64Array(length));
    this.gram = new ColumnCache(arena, limited, length, cachedColumns, gramColumn);
  }
}
