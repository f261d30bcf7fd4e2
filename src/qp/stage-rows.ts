import type { Arena, Table } from '../kernel/arena.js';

export interface Position {
  readonly row: number;
  readonly column: number;
}

/** A block-diagonal matrix with the same sparse block of rows at every node. */
export class StageRows {
  /** The entries of each node's block, in the order of the pattern. */
  readonly slopes: Table;
  /** Rows from here on are out of use, and cost nothing. */
  inUse: number;
  private readonly starts: Int32Array;
  private readonly columns: Int32Array;

  /** `pattern` is sorted by rows. */
  constructor(
    arena: Arena,
    private readonly nodes: number,
    private readonly width: number,
    readonly perNode: number,
    pattern: readonly Position[],
  ) {
    this.slopes = arena.table(nodes, pattern.length);
    this.inUse = perNode;
    this.columns = Int32Array.from(pattern, ({ column }) => column);
    this.starts = Int32Array.from(
      { length: perNode + 1 },
      (_, row) => pattern.filter((entry) => entry.row < row).length,
    );
  }

  multiply(x: Float64Array, out: Float64Array): void {
    const { starts, columns, nodes, width, perNode, inUse } = this;
    const { data, stride } = this.slopes;
    for (let node = 0; node < nodes; node++) {
      for (let row = 0; row < inUse; row++) {
        let sum = 0;
        for (let e = starts[row]; e < starts[row + 1]; e++)
          sum += data[node * stride + e] * x[node * width + columns[e]];
        out[node * perNode + row] = sum;
      }
    }
  }

  /** The variance of a row at the first node, if each input there varies on its own by its scale. */
  directVariance(row: number, inputScale: Float64Array): number {
    let variance = 0;
    for (let e = this.starts[row]; e < this.starts[row + 1]; e++)
      variance += (this.slopes.data[e] * (inputScale[this.columns[e]] ?? 0)) ** 2;
    return variance;
  }

  addTransposed(multipliers: Float64Array, out: Float64Array): void {
    const { starts, columns, nodes, width, perNode, inUse } = this;
    const { data, stride } = this.slopes;
    for (let node = 0; node < nodes; node++) {
      for (let row = 0; row < inUse; row++) {
        const multiplier = multipliers[node * perNode + row];
        if (multiplier === 0) continue;
        for (let e = starts[row]; e < starts[row + 1]; e++)
          out[node * width + columns[e]] += multiplier * data[node * stride + e];
      }
    }
  }

  /** Adds A' diag(weights) A to the stage Hessians. */
  addWeighted(weights: Float64Array, hessians: Float64Array): void {
    const { starts, columns, nodes, width, perNode, inUse } = this;
    const { data, stride } = this.slopes;
    for (let node = 0; node < nodes; node++) {
      for (let row = 0; row < inUse; row++) {
        const weight = weights[node * perNode + row];
        if (weight === 0) continue;
        for (let e = starts[row]; e < starts[row + 1]; e++) {
          const scaled = weight * data[node * stride + e];
          const offset = (node * width + columns[e]) * width;
          for (let f = starts[row]; f < starts[row + 1]; f++)
            hessians[offset + columns[f]] += scaled * data[node * stride + f];
        }
      }
    }
  }
}
