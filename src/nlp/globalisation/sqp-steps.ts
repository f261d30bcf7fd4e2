import type { Plan } from '../../compile/plan.js';
import type { Budget } from '../../qp/backend.js';
import type { Convergence } from '../convergence.js';
import type { Plans } from '../plans/plans.js';
import type { LocalModel } from '../subproblem/local-model.js';
import type { Step } from '../subproblem/step.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { Steering } from './steering.js';
import type { TrustRegion } from './trust-region.js';

/** The step that the SQP methods share: the subproblem's, with a steered penalty parameter. */
export class SqpSteps {
  /** Counts the subproblems that the QP method could not solve. */
  failures = 0;

  constructor(
    private readonly subproblem: Subproblem,
    private readonly model: LocalModel,
    private readonly trustRegion: TrustRegion,
    private readonly steering: Steering,
    private readonly convergence: Convergence,
    private readonly plans: Pick<Plans, 'largestMultiplier'>,
  ) {}

  /** In a trust region if there is no solution without one. If the budget cut it short, it is still worth a roll-out. */
  from(iterate: Plan, budget: Budget): Step {
    const { trustRegion, steering } = this;
    let step = steering.solve(iterate, budget);
    if (!step.isSolved && !trustRegion.isBounded && !budget.wasSpent) {
      this.subproblem.forgetMultipliers();
      trustRegion.bound(iterate);
      step = steering.solve(iterate, budget);
    }
    if (this.model.hessian.needsCostates) this.model.updateCostates();
    if (!step.isSolved) this.failures++;
    else if (step.isLinearlyFeasible) this.plans.largestMultiplier = step.largestMultiplier;
    return this.convergence.withTolerance(step, iterate);
  }

  /** Whether a step is negligible, and not merely because the trust region is narrow. */
  isStationary(step: Step, iterate: Plan): boolean {
    const { convergence, trustRegion } = this;
    if (convergence.hasVanished(iterate)) return true;
    // Short of feasibility a stationary point claims no optimum, and is what raises the penalty.
    if (iterate.feasible && trustRegion.hasCollapsed(iterate)) return false;
    return step.isSolved && convergence.isNegligible(step, iterate, trustRegion.wideRegionFactor(iterate));
  }
}
