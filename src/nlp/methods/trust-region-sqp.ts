/**
 * Trust-region SQP on an exact penalty. With the Hessian-shaped region it is FP-SQP: algorithm 2.1 of M. J. Tenny,
 * S. J. Wright and J. B. Rawlings, "Nonlinear model predictive control via feasibility-perturbed sequential quadratic
 * programming" (2002). With a box that is there from the start it is the penalty SQP method of R. H. Byrd, J. Nocedal
 * and R. A. Waltz (2008), (5.9). docs/solvers.md says where they depart from the papers.
 */
import type { Budget } from '../../qp/backend.js';
import type { Method, Outcome, Parts } from '../parts.js';

/** A shortened step gets less correction than a fresh one would, so it understates how far one can go. */
const LEAST_KEPT = 0.4;

/** A step this many times below the tolerance is not worth its roll-out. */
const POINTLESS = 100;

export class TrustRegionSqp implements Method {
  constructor(
    private readonly parts: Parts,
    private readonly startsBounded: boolean,
  ) {}

  start(): void {
    const { trustRegion, plans, model } = this.parts;
    if (this.startsBounded && !model.isExact) trustRegion.bound(plans.iterate);
  }

  iterate(budget: Budget): Outcome {
    const { parts } = this;
    const { plans, model, perturbation, trustRegion, convergence } = parts;
    const isSolved = parts.solveSubproblem(budget);
    const isUnhindered = isSolved && !trustRegion.isBinding;
    const isNegligible = convergence.isStepNegligible(plans.iterate);
    const isStationary = parts.isStationary(isSolved);
    if (
      isStationary &&
      !model.isExact &&
      plans.iterate.feasible &&
      convergence.isStepNegligible(plans.iterate, POINTLESS)
    )
      return 'converged';

    perturbation.tryWholeStep(budget);
    if (isStationary) return parts.takeLastStep();
    if (isUnhindered && model.isExact && convergence.isAsPredicted(plans.iterate, plans.trial)) {
      plans.acceptTrial();
      return 'converged';
    }
    perturbation.correct(budget);
    if (!isNegligible) perturbation.backtrack(budget);

    const { ratio, fraction, isAcceptable } = perturbation;
    model.hessian.observe?.(plans.iterate.trajectory, perturbation, isAcceptable);
    if (!budget.wasSpent) trustRegion.adapt(perturbation, this.startsBounded ? LEAST_KEPT : 0);
    if (!isAcceptable) return 'rejected';
    plans.acceptTrial();
    return isNegligible && !(ratio > 0.75 && fraction === 1) ? 'negligible' : 'moved';
  }
}
