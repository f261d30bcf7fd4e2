import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { clamp } from '../../kernel/vectors.js';
import type { Costates } from './costates.js';

/**
 * Corrects a node's inputs so that the next states land on a limit that they had crossed, as a battery stops when it is
 * full. The optimum of a linear program is often there, and no fixed list of options would find it.
 */
export class RowRepair {
  /** Of each row at the next node, by the inputs of this one. */
  private readonly slopes: Float64Array;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly costates: Costates,
  ) {
    this.slopes = new Float64Array(problem.rows.length * problem.sizes.inputs);
  }

  moveTo(node: number): void {
    const { inputs, width } = this.problem.sizes;
    const {
      jacobians,
      derivatives: { rowSlopes },
    } = this.costates;
    this.slopes.fill(0);
    this.problem.rowPattern.forEach(({ row, column }, entry) => {
      const slope = rowSlopes.data[(node + 1) * rowSlopes.stride + entry];
      for (let i = 0; i < inputs && column >= inputs; i++)
        this.slopes[row * inputs + i] +=
          slope * jacobians.data[node * jacobians.stride + (column - inputs) * width + i];
    });
  }

  /**
   * Changes the inputs in `plan`, within the given limits. Those that can do it by going towards zero go first. Returns
   * whether any has moved.
   */
  apply({ trajectory, rows }: Plan, node: number, row: number, lower: Float64Array, upper: Float64Array): boolean {
    const { limits, rowStride, sizes } = this.problem;
    const [index, { data }] = [(node + 1) * rowStride + row, trajectory];
    const wanted = clamp(rows.data[index], limits.bounds.lower[index], limits.bounds.upper[index]) - rows.data[index];
    let left = wanted;
    for (let pass = 0; pass < 2; pass++) {
      for (let i = 0; i < sizes.inputs && left / wanted > 1e-9; i++) {
        const [slope, at] = [this.slopes[row * sizes.inputs + i], node * sizes.width + i];
        if (!(Math.abs(slope) > 0)) continue;
        let value = data[at] + left / slope;
        if (pass === 0) value = clamp(value, Math.min(data[at], 0), Math.max(data[at], 0));
        value = clamp(value, lower[i], upper[i]);
        left -= slope * (value - data[at]);
        data[at] = value;
      }
    }
    return left / wanted < 1 - 1e-9;
  }
}
