import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Integer } from '../../kernel/core-types.js';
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
    inputScale: Table,
    /** It begins with the inputs before the first node, and is read each time. */
    private readonly lastInput: Table,
  ) {
    this.coupled = problem.coupledLimits && new CoupledProjection(problem, problem.coupledLimits, inputScale);
  }

  /** Returns whether the coupled limits are met. */
  project(trajectory: Table, node: Integer): boolean {
    const { limits, sizes, coupledLimits } = this.problem;
    const { data, stride } = trajectory;
    for (let i = 0; i < sizes.inputs; i++)
      data[node * stride + i] = limits.clip(node, i, data[node * stride + i], this.previous(trajectory, node, i));
    if (!coupledLimits || coupledLimits.firstBroken(trajectory, node, node + 1, PROJECTED) !== node) return true;
    return this.projectCoupled(trajectory, node);
  }

  /** @host */
  private projectCoupled(trajectory: Table, node: Integer): boolean {
    const coupled = this.coupled as CoupledProjection;
    const { limits, sizes } = this.problem;
    for (let i = 0; i < sizes.inputs; i++) {
      const previous = (coupled.previous[i] = this.previous(trajectory, node, i));
      coupled.lowest[i] = limits.clip(node, i, -Infinity, previous);
      coupled.highest[i] = limits.clip(node, i, Infinity, previous);
    }
    return coupled.run(trajectory, node);
  }

  private previous(trajectory: Table, node: Integer, input: Integer): number {
    return node === 0 ? this.lastInput.data[input] : trajectory.data[(node - 1) * trajectory.stride + input];
  }
}
