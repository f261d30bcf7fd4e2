import type { Components } from '../components.js';
import type { Descent } from '../descent.js';
import type { HessianModel } from '../hessians/hessian-model.js';
import type { IterationLog } from '../iteration.js';
import type { Allowance } from '../options.js';
import { Step } from '../subproblem/step.js';
import { type Finding, OFF_KINK, REPEAT } from './finding.js';
import { RepeatTest } from './repeat-test.js';
import { SecondOrderTest } from './second-order-test.js';

/** Decides which tests a stationary point needs, runs them, and notes an optimum that has passed. */
export class OptimalityTests {
  private readonly secondOrder: SecondOrderTest;
  private readonly repeat: RepeatTest;
  /** A copy, since the tests solve further subproblems. */
  private readonly point: Step;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'feedback' | 'model' | 'plans' | 'steering'>,
    hessian: HessianModel,
    private readonly descent: Descent,
    log: IterationLog,
    private readonly isConvexByForm: boolean,
    /** Whether the method ends on a duality gap, which settles a convex problem. */
    private readonly hasDualityGap: boolean,
  ) {
    this.point = new Step(parts.problem.arena);
    this.secondOrder = new SecondOrderTest(parts, hessian);
    this.repeat = new RepeatTest(parts, descent, log);
  }

  run(allowance: Allowance): Finding {
    const { point } = this;
    const { problem, subproblem, plans } = this.parts;
    const { feasible } = plans.iterate;
    point.tolerance = subproblem.step.tolerance;
    point.largestMultiplier = subproblem.step.largestMultiplier;
    let finding = this.examine(feasible, allowance);
    if (finding === 'passed' && feasible && problem.concaveHinges && !problem.isQuadratic)
      finding = this.repeat.runOnSides(point, problem.concaveHinges, OFF_KINK, allowance);
    if (finding === 'passed' && feasible) plans.noteOptimum(point);
    return finding;
  }

  private examine(isFeasible: boolean, allowance: Allowance): Finding {
    const { point, secondOrder } = this;
    const { problem, subproblem, feedback, model, plans } = this.parts;
    const isConvexByForm = this.isConvexByForm && !problem.isConcave;
    const { budget } = allowance;
    if (model.isExact) return isFeasible && feedback.hasFloorLimited(subproblem.step) ? 'undecided' : 'passed';
    if (isConvexByForm && (this.hasDualityGap || !isFeasible)) return 'passed';

    const finding = secondOrder.run(point, this.descent.isLinearised, budget);
    if (typeof finding === 'object') {
      model.hessian.refine?.();
      return finding;
    }
    if (budget.wasSpent) return 'undecided';
    if (!isConvexByForm && problem.kinks?.isMetBy(plans.iterate.trajectory)) {
      const isOff = finding !== 'undecided' && (secondOrder.probeKink(1, budget) || secondOrder.probeKink(-1, budget));
      return isOff ? OFF_KINK : this.repeat.run(point, [1, -1], OFF_KINK, allowance);
    }
    // Between the nodes, second derivatives hold only while each peak stays near where it is.
    if ((finding === 'passed' || finding === 'undecided') && (isConvexByForm || !problem.continuous)) return finding;
    return this.repeat.run(point, finding === 'blocked' ? [0, 1] : [0], REPEAT, allowance);
  }
}
