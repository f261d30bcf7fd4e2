import { Compiled } from '../../kernel/compiled.js';

/**
 * What the subproblem's solution d says about the plan that it was made for. With f the objective, v the total
 * violation, and q and m their models, the predicted reductions are q(0) - q(d) and m(0) - m(d). There is one record for
 * each subproblem, so read it before the next solve.
 */
export class Step extends Compiled {
  static override compiledAs = 'Step';
  isSolved = false;
  objectiveReduction = 0;
  violationReduction = 0;
  /** Over the hard rows that are met through the penalty. */
  largestMultiplier = 0;
  multiplierSum = 0;
  /** Whether m(d) = 0. */
  isLinearlyFeasible = true;
  /** The penalty parameter of the merit function f + penalty * v that the step is to be judged by. */
  penalty = 0;
  /** A change in the objective that does not matter at the plan. */
  tolerance = 0;

  get meritReduction(): number {
    return this.objectiveReduction + this.penalty * this.violationReduction;
  }
}
