import type { FunctionBuilder } from '../kernel/function-builder.js';
import type { Int } from '../kernel/instructions.js';
import { callKernel } from '../kernel/module.js';
import type { Arena } from '../kernel/arena.js';
import type { Table } from '../kernel/table.js';
import { compileRowKernels, type RowKernels } from '../kernel/row-kernels.js';
import { Scalar } from '../kernel/scalar.js';

export interface Position {
  readonly row: number;
  readonly column: number;
}

/** A block-diagonal matrix with the same sparse block of rows at every node. */
export class StageRows {
  /** The entries of each node's block, in the order of the pattern. */
  readonly slopes: Table;
  /** All the rows, or only those before `firstOptional`. The rest are out of use, and cost nothing. */
  inUse: number;
  private readonly starts: Int32Array;
  private readonly columns: Int32Array;
  private readonly variance = new Scalar();
  private readonly kernels: RowKernels;

  /** `pattern` is sorted by rows. */
  constructor(
    arena: Arena,
    private readonly nodes: number,
    width: number,
    readonly perNode: number,
    pattern: readonly Position[],
    firstOptional: number,
  ) {
    this.slopes = arena.table(nodes, pattern.length);
    this.inUse = firstOptional;
    this.columns = Int32Array.from(pattern, ({ column }) => column);
    this.starts = new Int32Array(perNode + 1);
    for (const { row } of pattern) this.starts[row + 1]++;
    for (let row = 0; row < perNode; row++) this.starts[row + 1] += this.starts[row];
    const { starts, columns } = this;
    this.kernels = compileRowKernels(arena, { width, perNode, starts, columns, firstOptional });
  }

  /** One of the methods below, from inside another kernel, on the first so many nodes and without the optional rows. */
  emit(
    fn: FunctionBuilder,
    name: keyof RowKernels,
    vector: Table,
    rows: Table,
    nodes: Int | number = this.nodes,
  ): void {
    callKernel(fn, this.kernels[name], [this.slopes.address, vector.address, rows.address, nodes, 0]);
  }

  multiply(x: Table, out: Table): void {
    this.kernels.multiply(this.slopes.address, x.address, out.address, this.nodes, +(this.inUse === this.perNode));
  }

  /** The variance of a row at the first node, if each input there varies on its own by its scale. */
  directVariance(row: number, inputScale: Float64Array): Scalar {
    const { variance } = this;
    variance.value = 0;
    for (let e = this.starts[row]; e < this.starts[row + 1]; e++)
      if (this.columns[e] < inputScale.length)
        variance.value += (this.slopes.data[e] * inputScale[this.columns[e]]) ** 2;
    return variance;
  }

  addTransposed(multipliers: Table, out: Table): void {
    this.kernels.addTransposed(
      this.slopes.address,
      out.address,
      multipliers.address,
      this.nodes,
      +(this.inUse === this.perNode),
    );
  }

  /** Adds A' diag(weights) A to the first so many stage Hessians. */
  addWeighted(weights: Table, hessians: Table, nodes: number = this.nodes): void {
    this.kernels.addWeighted(
      this.slopes.address,
      hessians.address,
      weights.address,
      nodes,
      +(this.inUse === this.perNode),
    );
  }
}
