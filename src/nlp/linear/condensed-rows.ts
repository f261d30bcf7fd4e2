import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import { IntList } from '../../kernel/int-list.js';
import type { Kernel } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';
import { holdsAtNode } from '../../ocp/ocp.js';
import type { DualProblem } from '../../qp/dual/dual-problem.js';
import type { RowBounds } from '../subproblem/row-bounds.js';

/** The rows that hold, over all nodes, as one list. The first node's inputs follow them. */
export class CondensedRows {
  readonly count: number;
  /** For each, its index in a table of rows. */
  readonly indices: IntList;
  /** The other way round, or -1. */
  readonly places: IntList;
  private readonly gatherKernel: Kernel;

  constructor(private readonly problem: CompiledProblem) {
    const indices = CondensedRows.indicesOf(problem);
    this.count = indices.length;
    this.indices = IntList.of(problem.arena, indices);
    this.places = new IntList(problem.arena, (problem.sizes.horizon + 1) * problem.rowStride);
    this.places.data.fill(-1);
    indices.forEach((index, place) => (this.places.data[index] = place));
    this.gatherKernel = attachActiveSetKernels(problem.arena).gather;
  }

  private static indicesOf({ rows, rowStride, sizes: { horizon, blockStarts } }: CompiledProblem): number[] {
    const indices: number[] = [];
    for (let node = 0; node <= horizon; node++) {
      rows.forEach((row, i) => {
        const isHeldLimit = row.limit && row.limit.kind !== 'coupled' && blockStarts[node] !== node;
        if (holdsAtNode(row, node, horizon) && !isHeldLimit) indices.push(node * rowStride + i);
      });
    }
    return indices;
  }

  /** Writes a trajectory's rows and first inputs to one row of `out`. */
  gather(out: Table, row: number, values: Table, trajectory: Table): void {
    this.gatherKernel(out.rowAddress(row), values.address, this.indices.address, this.count);
    for (let i = 0; i < this.problem.sizes.inputs; i++)
      out.data[row * out.stride + this.count + i] = trajectory.data[i];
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
