/**
 * Trust-region SQP on the exact penalty function f + penalty * v. Each iteration solves the subproblem inside a region,
 * perturbs its step into a roll-out, and judges that by the ratio
 *
 *     rho = (actual reduction in f + penalty * v) / (predicted reduction)
 *
 * The step is taken if rho > 1e-4. The region shrinks if rho < 1/4, and grows if rho > 3/4 and it cut the step short.
 *
 * With the Hessian-shaped region this is FP-SQP: algorithm 2.1 of M. J. Tenny, S. J. Wright and J. B. Rawlings,
 * "Nonlinear model predictive control via feasibility-perturbed sequential quadratic programming" (2002). With a box that
 * is there from the start it is the penalty SQP method (5.9) of R. H. Byrd, J. Nocedal and R. A. Waltz (2008).
 * docs/solvers.md says where they depart from the papers.
 */
import type { Plan } from '../../compile/plan.js';
import type { Budget } from '../../qp/backend.js';
import type { Components, Method } from '../components.js';
import { POINTLESS } from '../convergence.js';
import type { Step } from '../subproblem/step.js';
import { type Outcome, REJECTED, STATIONARY } from '../subproblem/trial.js';

/** A shortened step gets less correction than a fresh one would, so the region keeps at least this share of it. */
const LEAST_KEPT = 0.4;

export type TrustRegionSqpParts = Pick<Components, 'steps' | 'model' | 'perturbation' | 'trustRegion' | 'convergence'>;

export class TrustRegionSqp implements Method {
  constructor(
    private readonly parts: TrustRegionSqpParts,
    private readonly startsBounded: boolean,
  ) {}

  start(iterate: Plan): void {
    if (this.startsBounded && !this.parts.model.isExact) this.parts.trustRegion.bound(iterate);
  }

  iterate(iterate: Plan, budget: Budget): Outcome {
    const { steps, model, perturbation, trustRegion, convergence } = this.parts;
    const step = steps.from(iterate, budget);
    if (steps.isStationary(step, iterate)) return this.finish(iterate, step, budget);

    let trial = perturbation.tryWholeStep(iterate, step, budget);
    const isWholeProblem = model.isExact && step.isSolved && !trustRegion.isBinding;
    if (isWholeProblem && convergence.isAsPredicted(trial)) return trial.accept('stationary');
    const isNegligible = convergence.isNegligible(step, iterate);
    trial = perturbation.correct(trial, budget);
    if (!isNegligible) trial = perturbation.backtrack(trial, budget);

    model.observe(trial, trial.isAcceptable);
    if (!budget.wasSpent) trustRegion.adapt(trial, this.startsBounded ? LEAST_KEPT : 0);
    if (!trial.isAcceptable) return REJECTED;
    return trial.accept(isNegligible && !(trial.ratio > 0.75 && trial.fraction === 1) ? 'negligible' : 'progress');
  }

  private finish(iterate: Plan, step: Step, budget: Budget): Outcome {
    const { model, perturbation, convergence } = this.parts;
    const isPointless = !model.isExact && iterate.feasible && convergence.isNegligible(step, iterate, POINTLESS);
    return isPointless ? STATIONARY : perturbation.tryWholeStep(iterate, step, budget).acceptAsLast();
  }
}
