/** The methods of a plain `Riccati`, for a kernel that calls its kernels. */
import type { Sizes } from '../compile/sizes.js';
import type { FunctionBuilder } from '../kernel/function-builder.js';
import { rowOf } from '../kernel/entries.js';
import { address, at, bulk, int, type Int } from '../kernel/instructions.js';
import { callKernel, resultOfKernel } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import type { Riccati } from './riccati.js';

export class RiccatiCalls {
  /** The runs of free nodes, and of held ones, from the last back. */
  private readonly runs: { first: number; end: number; isFree: boolean }[] = [];

  constructor(
    private readonly riccati: Riccati,
    private readonly sizes: Sizes,
  ) {
    for (let node = sizes.horizon - 1; node >= 0; node--) {
      const [isFree, run] = [sizes.blockStarts[node] === node, this.runs.at(-1)];
      if (run?.isFree === isFree) run.first = node;
      else this.runs.push({ first: node, end: node + 1, isFree });
    }
  }

  /** Nodes from `nodes` on must be done already. `fail` is emitted for a pivot that is not positive. */
  optimise(fn: FunctionBuilder, gains: Table, nodes: Int, fail: () => void): void {
    const { jacobians, values, kernels } = this.riccati;
    for (const { first, end, isFree } of this.runs) {
      fn.when(int.less(first, nodes), () => {
        const last = fn.variable(int.sub(nodes, 1));
        fn.when(int.less(end, nodes), () => fn.assign(last, int.constant(end - 1)));
        const records = [jacobians, values, gains].map((table) => address(rowOf(table, last)));
        fn.when(
          int.not(resultOfKernel(fn, kernels.recurse, [...records, int.sub(last, first - 1), Number(isFree)])),
          fail,
        );
      });
    }
  }

  sweepBack(fn: FunctionBuilder, gains: Table, vector: Table): void {
    const { horizon } = this.sizes;
    const records = [this.riccati.jacobians, gains, vector].map((table) => table.rowAddress(horizon - 1));
    callKernel(fn, this.riccati.kernels.sweepBack, [...records, horizon]);
  }

  solve(fn: FunctionBuilder, gains: Table, vector: Table): void {
    const { jacobians, kernels } = this.riccati;
    const { horizon, moves, inputs, states } = this.sizes;
    this.sweepBack(fn, gains, vector);
    callKernel(fn, kernels.feedForward, [gains.address, vector.address, moves]);
    fn.emit([bulk.clear(at(rowOf(vector, 0), inputs), states), bulk.clear(rowOf(vector, horizon), inputs)]);
    for (const { first, end, isFree } of this.runs)
      if (!isFree) fn.loop(first, end, 1, (node) => fn.emit(bulk.clear(rowOf(vector, node), inputs)));
    callKernel(fn, kernels.sweepForward, [jacobians.address, gains.address, vector.address, horizon]);
  }
}
