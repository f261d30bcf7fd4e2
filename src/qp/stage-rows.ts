import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import { compileRowKernels, type RowKernels } from '../kernel/row-kernels.js';
import type { Table } from '../kernel/table.js';

export interface Position {
  readonly row: Integer;
  readonly column: number;
}

/** A block-diagonal matrix with the same sparse block of rows at every node. */
export class StageRows extends Compiled {
  static override compiledAs = 'StageRows';
  /** The entries of each node's block, in the order of the pattern. */
  readonly slopes: Table;
  /** All the rows, or only those before `firstOptional`. The rest are out of use, and cost nothing. */
  inUse: Integer;
  private readonly starts: Int32Array;
  private readonly columns: Int32Array;
  private readonly kernels: RowKernels;

  /** `pattern` is sorted by rows. */
  constructor(
    arena: Arena,
    private readonly nodes: Integer,
    width: number,
    readonly perNode: Integer,
    pattern: readonly Position[],
    firstOptional: number,
  ) {
    super(arena);
    this.slopes = arena.table(nodes, pattern.length);
    this.inUse = firstOptional;
    this.columns = Int32Array.from(pattern, ({ column }) => column);
    this.starts = new Int32Array(perNode + 1);
    for (const { row } of pattern) this.starts[row + 1]++;
    for (let row = 0; row < perNode; row++) this.starts[row + 1] += this.starts[row];
    const { starts, columns } = this;
    this.kernels = compileRowKernels(arena, { width, perNode, starts, columns, firstOptional });
  }

  multiply(x: Table, out: Table): void {
    this.kernels.multiply(this.slopes.address, x.address, out.address, this.nodes, Number(this.inUse === this.perNode));
  }

  /** The variance of a row at the first node, if each input there varies on its own by its scale. */
  directVariance(row: Integer, inputScale: Float64Array): number {
    let variance = 0;
    for (let e = this.starts[row]; e < this.starts[row + 1]; e++)
      if (this.columns[e] < inputScale.length) variance += (this.slopes.data[e] * inputScale[this.columns[e]]) ** 2;
    return variance;
  }

  addTransposed(multipliers: Table, out: Table): void {
    this.kernels.addTransposed(
      this.slopes.address,
      out.address,
      multipliers.address,
      this.nodes,
      Number(this.inUse === this.perNode),
    );
  }

  /** Adds A' diag(weights) A to the first so many stage Hessians. */
  addWeighted(weights: Table, hessians: Table, nodes: Integer = this.nodes): void {
    this.kernels.addWeighted(
      this.slopes.address,
      hessians.address,
      weights.address,
      nodes,
      Number(this.inUse === this.perNode),
    );
  }
}
