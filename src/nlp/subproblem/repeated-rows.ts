import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import { range } from '../../kernel/small-matrix.js';
import type { Table } from '../../kernel/table.js';

/** A row takes over a multiplier if it is this much nearer to its bound than the one that had it. */
const MUCH_NEARER = 0.1;

/** The rows of one `forEach` may change places between samples. Their multipliers then follow, to keep the active set. */
export class RepeatedRows extends Compiled {
  static override compiledAs = 'RepeatedRows';
  /** For each row, the first of its constraint's and the one after the last. Both are 0 if it is not repeated. */
  private readonly starts: readonly Integer[];
  private readonly ends: readonly Integer[];
  private readonly found: IndexList;

  constructor(private readonly problem: CompiledProblem) {
    super(problem.arena);
    const { rows, rowStride, sizes } = problem;
    const paths = range(rowStride).map((row) => rows[row]?.isRepeated && !rows[row].isSlot && rows[row].path.join());
    this.starts = paths.map((path) => (path ? paths.indexOf(path) : 0));
    this.ends = paths.map((path) => (path ? paths.lastIndexOf(path) + 1 : 0));
    this.found = new IndexList(problem.arena, (sizes.horizon + 1) * rowStride);
  }

  /** `plan` is the warm start. */
  follow(multipliers: Table, plan: Plan): void {
    const { rowStride, limits } = this.problem;
    const { indices, count } = this.found.nonZero(multipliers);
    const [data, values] = [multipliers.data, plan.rows.data];
    for (let n = 0; n < count; n++) {
      const from = indices[n];
      const [row, multiplier] = [from % rowStride, data[from]];
      const bounds = multiplier > 0 ? limits.bounds.upper : limits.bounds.lower;
      let [to, least] = [from, MUCH_NEARER * Math.abs(values[from] - bounds[from])];
      for (let other = from - row + this.starts[row]; other < from - row + this.ends[row]; other++) {
        const distance = Math.abs(values[other] - bounds[other]);
        if (!(distance < least) || data[other] !== 0) continue;
        to = other;
        least = distance;
      }
      data[from] = 0;
      data[to] = multiplier;
    }
  }
}
