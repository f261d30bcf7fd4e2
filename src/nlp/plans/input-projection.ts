import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { CoupledProjection, PROJECTED } from './coupled-projection.js';

/**
 * Moves a node's inputs into its limits: (5.6) of Tenny, Wright and Rawlings. Bounds and rate limits only need clipping,
 * and always hold. The coupled limits are then met inside them, or else broken as little as they allow.
 */
export class InputProjection {
  private readonly coupled: CoupledProjection | undefined;

  constructor(
    private readonly problem: CompiledProblem,
    inputScale: Float64Array,
    /** It begins with the inputs before the first node, and is read each time. */
    private readonly lastInput: Float64Array,
  ) {
    this.coupled = problem.coupledLimits && new CoupledProjection(problem, problem.coupledLimits, inputScale);
  }

  /** Returns whether the coupled limits are met. */
  project(trajectory: Table, node: number): boolean {
    const { coupled } = this;
    const { limits, sizes, coupledLimits } = this.problem;
    const { data, stride } = trajectory;
    for (let i = 0; i < sizes.inputs; i++)
      data[node * stride + i] = limits.clip(node, i, data[node * stride + i], this.previous(trajectory, node, i));
    if (!coupled || coupledLimits?.firstBroken(trajectory, node, node + 1, PROJECTED) !== node) return true;
    for (let i = 0; i < sizes.inputs; i++) {
      const previous = (coupled.previous[i] = this.previous(trajectory, node, i));
      coupled.lowest[i] = limits.clip(node, i, -Infinity, previous);
      coupled.highest[i] = limits.clip(node, i, Infinity, previous);
    }
    return coupled.run(trajectory, node);
  }

  /** Of a trajectory whose inputs are clipped: the first node that `project` would change, or else the horizon. */
  firstToMove(trajectory: Table): number {
    const { coupledLimits, sizes } = this.problem;
    return coupledLimits?.firstBroken(trajectory, 0, sizes.horizon, PROJECTED) ?? sizes.horizon;
  }

  private previous({ data, stride }: Table, node: number, input: number): number {
    return node === 0 ? this.lastInput[input] : data[(node - 1) * stride + input];
  }
}
