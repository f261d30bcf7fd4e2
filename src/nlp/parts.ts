import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Budget } from '../qp/backend.js';
import { type Accuracy, Convergence } from './convergence.js';
import { Feedback } from './feedback.js';
import { LocalModel } from './local-model.js';
import type { HessianName, SolverOptions } from './options.js';
import { Perturbation } from './perturbation.js';
import { Plans } from './plans.js';
import { RollOut } from './roll-out.js';
import { Steering } from './steering.js';
import { Subproblem } from './subproblem.js';
import { TrustRegion } from './trust-region.js';
import { BoxShape, HessianShape, trustPattern } from './trust-shapes.js';

/**
 * How an iteration ended.
 * - `moved`, `negligible`: to a new iterate, with a gain that is worth having or not.
 * - `rejected`: at the same iterate.
 * - `converged`: at a stationary point, which need not be feasible.
 */
export type Outcome = 'moved' | 'negligible' | 'rejected' | 'converged';

/** One of the papers' methods: a way to put the parts together into an iteration. */
export interface Method {
  /** Before the first iteration from a new start, with the model built about it. */
  start(): void;
  iterate(budget: Budget): Outcome;
}

export interface Recipe {
  readonly hessian: HessianName | 'damped' | 'none';
  readonly hasBoxRegion: boolean;
  /** Each input's side of the box, as a share of its size. */
  readonly boxShares?: readonly number[];
  /** The penalty's least weight, as a share of its ceiling. */
  readonly leastPenalty?: number;
}

/** What every method is made of. */
export class Parts {
  readonly subproblem: Subproblem;
  readonly feedback: Feedback;
  readonly model: LocalModel;
  readonly rollOut: RollOut;
  readonly plans: Plans;
  readonly trustRegion: TrustRegion;
  readonly steering: Steering;
  readonly perturbation: Perturbation;
  readonly convergence: Convergence;
  /** Counts the subproblems that the QP method could not solve. */
  failedSubproblems = 0;

  constructor(
    readonly problem: CompiledProblem,
    { hessian, hasBoxRegion, boxShares, leastPenalty }: Recipe,
    accuracy: Accuracy,
    qp: SolverOptions['qp'],
  ) {
    const subproblem = (this.subproblem = new Subproblem(
      problem,
      accuracy.qp,
      trustPattern(problem, hasBoxRegion),
      qp,
    ));
    const { stagewise } = subproblem;
    const feedback = (this.feedback = new Feedback(problem, subproblem));
    this.model = new LocalModel(problem, subproblem, feedback, hessian);
    this.rollOut = new RollOut(problem, stagewise.inputScale, stagewise.riccati.kernels.track);
    this.plans = new Plans(problem, this.rollOut);
    this.trustRegion = new TrustRegion(
      problem,
      subproblem,
      hasBoxRegion ? new BoxShape(problem, stagewise, boxShares) : new HessianShape(problem, stagewise, feedback.gains),
    );
    this.steering = new Steering(problem, subproblem, leastPenalty);
    this.perturbation = new Perturbation(problem, subproblem, feedback, this.steering, this.plans, accuracy.violation);
    this.convergence = new Convergence(subproblem, this.steering, accuracy);
  }

  /**
   * Solves the subproblem with a steered penalty, in a trust region if it has no solution without one. Returns whether
   * it was solved. If the budget cut it short, its step so far is still worth a roll-out.
   */
  solveSubproblem(budget: Budget): boolean {
    const { subproblem, trustRegion, steering, plans } = this;
    let status = steering.solve(plans.iterate, budget);
    if (status !== 'optimal' && !trustRegion.isBounded && !budget.wasSpent) {
      subproblem.forgetMultipliers();
      trustRegion.bound(plans.iterate);
      status = steering.solve(plans.iterate, budget);
    }
    if (this.model.hessian.needsCostates) subproblem.updateCostates(this.feedback.gains);
    this.convergence.measureAt(plans.iterate);
    if (status === 'optimal' && steering.isLinearlyFeasible)
      plans.violationPrice = subproblem.reduction.largestMultiplier;
    if (status !== 'optimal') this.failedSubproblems++;
    return status === 'optimal';
  }

  /** Whether the last step is negligible, and not merely because the trust region is narrow. */
  isStationary(isSolved: boolean): boolean {
    const { convergence } = this;
    const { iterate } = this.plans;

    if (convergence.hasVanished(iterate)) return true;
    // Short of feasibility convergence claims no optimum, and is what raises the penalty.
    if (iterate.feasible && this.trustRegion.hasCollapsed(iterate)) return false;
    return isSolved && convergence.isStepNegligible(iterate, this.trustRegion.wideRegionFactor(iterate));
  }

  /** Ends a solve on a step too small to matter, which is taken if it does no harm. */
  takeLastStep(): Outcome {
    if (this.perturbation.gain > 0) this.plans.acceptTrial();
    return 'converged';
  }
}
