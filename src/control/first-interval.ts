import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { HARD } from '../compile/row-kinds.js';
import { range } from '../kernel/small-matrix.js';
import type { Plans } from '../nlp/plans/plans.js';
import { ConstantPolicy } from '../nlp/plans/policies.js';
import { FEASIBILITY_TOLERANCE } from '../ocp/ocp.js';

/** The inputs together are taken to do so many times what they do one by one, for a model that is not linear in them. */
const SAFETY = 2;

/** Finds out whether a hard constraint is broken by the end of the first interval whatever the inputs do. */
export class FirstInterval {
  private readonly probe: Plan;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly plans: Pick<Plans, 'first'>,
  ) {
    this.probe = problem.createPlan();
  }

  /** It moves each input to either end of its range in turn, and sums what that mends of the plan's violations. */
  hasUnavoidableViolation(plan: Plan): boolean {
    const { problem, probe } = this;
    const { rowKinds, rowStride, sizes } = problem;
    const firsts = range(sizes.branches).map((branch) => branch * (sizes.lastStage + 1));
    const broken = firsts
      .flatMap((first) => range(2 * rowStride).map((index) => first * rowStride + index))
      .filter(
        (index) => rowKinds[index % rowStride] === HARD && problem.violation(plan, index) > FEASIBILITY_TOLERANCE,
      );
    const left = broken.map((index) => problem.violation(plan, index));
    for (let input = 0; input < sizes.inputs && broken.length > 0; input++) {
      const gains = broken.map(() => 0);
      for (const end of [-Infinity, Infinity]) {
        const inputs = plan.trajectory.data.slice(0, sizes.inputs).with(input, end);
        probe.trajectory.data.set(plan.trajectory.data);
        this.plans.first(new ConstantPolicy(inputs, inputs), probe.trajectory);
        for (const first of firsts) {
          probe.trajectory.data.copyWithin(first * sizes.width, 0, sizes.width);
          if (!problem.advance(probe.trajectory, first)) return false;
        }
        problem.evaluate(probe);
        // A row that has crossed to its other bound, or gone far inside, counts by how far it has moved.
        broken.forEach((index, n) => {
          const isAbove = plan.rows.data[index] > problem.limits.bounds.upper[index];
          gains[n] = Math.max(gains[n], (isAbove ? 1 : -1) * (plan.rows.data[index] - probe.rows.data[index]));
        });
      }
      gains.forEach((gain, n) => (left[n] -= SAFETY * gain));
    }
    return broken.some(
      (index, n) =>
        left[n] > FEASIBILITY_TOLERANCE && (firsts.includes(Math.floor(index / rowStride)) || this.isOfStates(index)),
    );
  }

  /** The second node's own inputs could mend any other row. */
  private isOfStates(index: number): boolean {
    const { rowPattern, rowStride, sizes } = this.problem;
    return !rowPattern.some(({ row, column }) => row === index % rowStride && column < sizes.inputs);
  }
}
