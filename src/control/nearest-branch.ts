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
  private readonly nominal: number;
  private readonly distances: Float64Array;

  constructor(
    private readonly sizes: Sizes,
    private readonly tree: Tree | undefined,
  ) {
    this.nominal = tree ? nominalBranchOf(tree) : 0;
    this.distances = new Float64Array(sizes.branches);
  }

  get remembered(): string[] {
    return ['start', 'planTime'];
  }

  /** `state` is the plant's at this stage of the plan, if that is known. Each part counts by how far the branches differ in it. */
  startIn(plan: Float64Array, planTime: number, stage: number, state: ArrayLike<number> = []): number {
    const { branches, lastStage, inputs, width, angles } = this.sizes;
    if (!this.tree || (planTime === this.planTime && stage > this.tree.depth)) return this.start;
    const distances = this.distances.fill(0);
    for (let i = 0; i < state.length; i++) {
      const errorIn = (branch: number): number => {
        const error = state[i] - plan[(branch * (lastStage + 1) + stage) * width + inputs + i];
        return angles.includes(inputs + i) ? wrapAngle(error) : error;
      };
      let [least, most] = [Infinity, -Infinity];
      for (let n = 0; n < branches; n++) [least, most] = [Math.min(least, errorIn(n)), Math.max(most, errorIn(n))];
      for (let n = 0; n < branches && most - least > ROUNDING * Math.abs(state[i]); n++)
        distances[n] += (errorIn(n) / (most - least)) ** 2;
    }
    let nearest = this.nominal;
    for (let n = 0; n < branches; n++) if (distances[n] < distances[nearest]) nearest = n;
    this.planTime = distances.some((distance) => distance > distances[nearest]) ? planTime : NaN;
    return (this.start = nearest * (lastStage + 1));
  }
}
