import { leavesOf, type Node } from '../expression/graph.js';
import { pseudoRandom } from '../kernel/sequences.js';

/** Notices changes of the parameters that some expressions use. */
export class ParameterWatch {
  private readonly columns: number[];
  private readonly seen: Float64Array;

  /** A row has a value for each of `parameters`. */
  constructor(
    parameters: readonly Node[],
    expressions: readonly Node[],
    private readonly rows: number,
  ) {
    const leaves = leavesOf(expressions.filter(({ usesParameters }) => usesParameters));
    this.columns = parameters.flatMap((parameter, i) => (leaves.has(parameter) ? i : []));
    this.seen = new Float64Array(rows * this.columns.length).fill(NaN);
  }

  /** Since it last asked. The rows may leave out parameters at their end. */
  hasChanged(values: Float64Array): boolean {
    const { columns, seen, rows } = this;
    const stride = values.length / rows;
    let hasChanged = false;
    for (let row = 0; row < rows; row++) {
      for (let i = 0, place = row; i < columns.length && columns[i] < stride; i++, place += rows) {
        const value = values[row * stride + columns[i]];
        if (seen[place] === value) continue;
        seen[place] = value;
        hasChanged = true;
      }
    }
    return hasChanged;
  }

  /** A number that all but surely differs if the values that it last saw do. */
  fingerprint(): number {
    return this.seen.reduce((sum, value, i) => sum + value * pseudoRandom(i), 0);
  }

  forget(): void {
    this.seen.fill(NaN);
  }
}
