import type { CompiledProblem } from '../compile/compiled-problem.js';
import { copyRange } from '../kernel/vectors.js';

/** The limits of a sample's input when the problem has been refused. The library throws then, but an export must go on. */
export class FallbackLimits {
  /** The rows that limit the inputs, in groups whose bounds must not cross. */
  private readonly groups: number[][];
  /** At the first node, as each group last had a meaning. */
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;

  constructor(private readonly problem: CompiledProblem) {
    const groups = new Map<unknown, number[]>();
    problem.rows.forEach(({ limit, body }, row) => {
      if (!limit || !problem.limits.holds.data[row]) return;
      const key = limit.kind === 'coupled' ? body : `${limit.kind} ${limit.input}`;
      groups.set(key, [...(groups.get(key) ?? []), row]);
    });
    this.groups = [...groups.values()];
    this.lower = new Float64Array(problem.rows.length).fill(-Infinity);
    this.upper = new Float64Array(problem.rows.length).fill(Infinity);
  }

  /** Call when the problem has been accepted. */
  keep(): void {
    const { bounds } = this.problem.limits;
    copyRange(this.lower, 0, bounds.lower, 0, this.lower.length);
    copyRange(this.upper, 0, bounds.upper, 0, this.upper.length);
  }

  /** Gives the first node the limits that have a meaning under these values, and the last that had one for the rest. */
  impose(time: number, parameters: Float64Array): void {
    const { data, limits, rows, sizes } = this.problem;
    const { bounds, inputBounds, inputRates } = limits;
    data.setParameters(0, parameters, 0, parameters.length / (sizes.lastStage + 1));
    data.setTime(0, time);
    data.refresh(1);
    limits.readFirstUnchecked();
    for (const group of this.groups) {
      const isUsable = this.haveMeaning(group);
      for (const row of group) {
        const lower = (bounds.lower[row] = this.lower[row] = isUsable ? bounds.lower[row] : this.lower[row]);
        const upper = (bounds.upper[row] = this.upper[row] = isUsable ? bounds.upper[row] : this.upper[row]);
        const { limit } = rows[row];
        if (limit && limit.kind !== 'coupled')
          (limit.kind === 'bound' ? inputBounds : inputRates).narrow(limit.input, lower, upper);
      }
    }
  }

  private haveMeaning(group: readonly number[]): boolean {
    const { bounds } = this.problem.limits;
    let [lower, upper] = [-Infinity, Infinity];
    for (const row of group) {
      lower = Math.max(lower, bounds.lower[row]);
      upper = Math.min(upper, bounds.upper[row]);
    }
    return lower <= upper && lower < Infinity && upper > -Infinity;
  }
}
