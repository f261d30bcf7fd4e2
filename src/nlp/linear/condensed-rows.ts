import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList, Table } from '../../kernel/table.js';
import type { DualProblem } from '../../qp/dual/dual-problem.js';
import type { RowBounds } from '../subproblem/row-bounds.js';

/** The rows that hold, over all nodes, as one list. The first node's inputs follow them. */
export class CondensedRows {
  readonly count: Integer;
  /** For each, its index in a table of rows. */
  readonly indices: IntList;
  /** The other way round, or -1. */
  readonly places: IntList;

  constructor(private readonly problem: CompiledProblem) {
    const indices = CondensedRows.indicesOf(problem);
    this.count = indices.length;
    this.indices = problem.arena.list(indices);
    this.places = problem.arena.list((problem.sizes.horizon + 1) * problem.rowStride);
    this.places.data.fill(-1);
    indices.forEach((index, place) => (this.places.data[index] = place));
  }

  private static indicesOf({ rows, rowStride, limits, sizes: { horizon, blockStarts } }: CompiledProblem): number[] {
    const indices: number[] = [];
    for (let node = 0; node <= horizon; node++) {
      rows.forEach((row, i) => {
        const isInsideBlock = row.limit && row.limit.kind !== 'coupled' && blockStarts[node] !== node;
        if (limits.holds.data[node * rowStride + i] && !isInsideBlock) indices.push(node * rowStride + i);
      });
    }
    return indices;
  }

  /** Writes a trajectory's rows and first inputs to one row of `out`. */
  gather(out: Table, row: Integer, values: Table, trajectory: Table): void {
    const { count, indices } = this;
    const start = row * out.stride;
    for (let place = 0; place < count; place++) out.data[start + place] = values.data[indices.data[place]];
    for (let i = 0; i < this.problem.sizes.inputs; i++) out.data[start + count + i] = trajectory.data[i];
  }

  writeLimits(limits: RowBounds, { bounds, linearPenalty, quadraticPenalty }: DualProblem): void {
    limits.refresh();
    for (let place = 0; place < this.count; place++) {
      const index = this.indices.data[place];
      const penalty = limits.penalties.data[index];
      linearPenalty.data[place] = Number.isNaN(penalty) ? Infinity : penalty;
      quadraticPenalty.data[place] = this.problem.limits.quadraticPenalty[index];
      const isFree = penalty === 0 && quadraticPenalty.data[place] === 0;
      bounds.lower[place] = isFree ? -Infinity : limits.absolute.lower[index];
      bounds.upper[place] = isFree ? Infinity : limits.absolute.upper[index];
    }
  }
}
