import type { Sizes } from '../compile/sizes.js';
import { wrapAngle } from '../expression/periodic.js';
import type { Tree } from '../ocp/ocp.js';
import { nominalBranchOf } from '../ocp/transforms/branches.js';

/** States that agree to this share tell nothing. */
const ROUNDING = 1e-9;

/**
 * Picks the branch of a plan that the plant is on. It goes by the first states that tell the branches apart, and keeps to
 * that choice, since branches that ride one limit come together again with different inputs.
 */
export class NearestBranch {
  /** The first node of that branch. */
  private start = 0;
  /** When the plan that it was chosen in starts, if the choice is final. */
  private planTime = NaN;

  constructor(
    private readonly sizes: Sizes,
    private readonly tree: Tree | undefined,
  ) {}

  get remembered(): string[] {
    return ['start', 'planTime'];
  }

  /** `state` is the plant's at this stage of the plan, if that is known. Each part counts by how far the branches differ in it. */
  startIn(plan: Float64Array, planTime: number, stage: number, state: ArrayLike<number> = []): number {
    const { branches, lastStage, inputs, width, angles } = this.sizes;
    if (!this.tree || (planTime === this.planTime && stage > this.tree.depth)) return this.start;
    const distances = new Float64Array(branches);
    for (let i = 0; i < state.length; i++) {
      const errors = distances.map(
        (_, branch) => state[i] - plan[(branch * (lastStage + 1) + stage) * width + inputs + i],
      );
      if (angles.includes(inputs + i)) errors.set(errors.map(wrapAngle));
      const spread = Math.max(...errors) - Math.min(...errors);
      if (spread > ROUNDING * Math.abs(state[i]))
        errors.forEach((error, branch) => (distances[branch] += (error / spread) ** 2));
    }
    const [least, nominal] = [Math.min(...distances), nominalBranchOf(this.tree)];
    const isToldApart = distances.some((distance) => distance > least);
    this.planTime = isToldApart ? planTime : NaN;
    return (this.start = (distances[nominal] > least ? distances.indexOf(least) : nominal) * (lastStage + 1));
  }
}
