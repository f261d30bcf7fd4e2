import { REAL_ZERO } from '../../kernel/scalar.js';

/**
 * What the subproblem's solution d says about the plan that it was made for. With f the objective, v the total
 * violation, and q and m their models, the predicted reductions are q(0) - q(d) and m(0) - m(d). There is one record for
 * each subproblem, so read it before the next solve.
 */
export class Step {
  isSolved = false;
  objectiveReduction = REAL_ZERO;
  violationReduction = REAL_ZERO;
  /** Over the hard rows that are met through the penalty. */
  largestMultiplier = REAL_ZERO;
  multiplierSum = REAL_ZERO;
  /** Whether m(d) = 0. */
  isLinearlyFeasible = true;
  /** The penalty parameter of the merit function f + penalty * v that the step is to be judged by. */
  penalty = REAL_ZERO;
  /** A change in the objective that does not matter at the plan. */
  tolerance = REAL_ZERO;

  get meritReduction(): number {
    return this.objectiveReduction + this.penalty * this.violationReduction;
  }
}
