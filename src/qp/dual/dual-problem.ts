import { COLUMN_PADDING } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import { Bounds } from '../../kernel/bounds.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList, Table } from '../../kernel/table.js';
import { ColumnCache, type ColumnSource } from './column-cache.js';

/**
 * A strictly convex QP, min x'Hx/2 + g'x with limits on the rows r = Ax, as its multipliers y see it. With r* the rows
 * at the unconstrained optimum, f* the cost there, and G = A H^-1 A',
 *
 *     r = r* - Gy,    f = f* + y'Gy / 2.
 *
 * Only r* and f* depend on g. Rows from `limited` on have no limits, and only report values.
 */
export class DualProblem extends Compiled {
  static override compiledAs = 'DualProblem';
  /** Of every vector of rows. */
  readonly length: Integer;
  /** r* */
  readonly unconstrained: Table;
  /** f* */
  unconstrainedCost = 0;
  readonly bounds: Bounds;
  /** A violation v of a row costs linearPenalty * v + quadraticPenalty * v^2. An infinite linear penalty makes it hard. */
  readonly linearPenalty: Table;
  readonly quadraticPenalty: Table;
  /** About the root of each row's diagonal entry of G. */
  readonly rowScale: Table;
  readonly gram: ColumnCache;

  constructor(
    readonly arena: Arena,
    readonly limited: Integer,
    reported: number,
    cachedColumns: number,
    gramColumn: ColumnSource,
  ) {
    super(arena);
    const length = (this.length = COLUMN_PADDING * Math.ceil((limited + reported) / COLUMN_PADDING));
    this.unconstrained = arena.vector(length);
    this.bounds = new Bounds(arena, length);
    [this.linearPenalty, this.quadraticPenalty, this.rowScale] = [0, 1, 2].map(() => arena.vector(length));
    this.gram = new ColumnCache(arena, limited, length, cachedColumns, gramColumn);
  }
}

/** Ties the rows to a table of multipliers that the caller keeps. */
export interface RowNumbering {
  /** For each row, its index in that table. */
  readonly indices: IntList;
  /** The other way round, or -1. */
  readonly places: IntList;
}
