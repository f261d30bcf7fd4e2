/**
 * Feasibility-perturbed SQP: algorithm 2.1 of M. J. Tenny, S. J. Wright and J. B. Rawlings, "Nonlinear model predictive
 * control via feasibility-perturbed sequential quadratic programming" (2002). Every iterate is a true roll-out with its
 * inputs inside their limits, so the solver can stop anywhere. docs/solvers.md says where it departs from the paper.
 */
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerSettings } from '../model/scenario/types.js';
import type { Budget } from '../qp/backend.js';
import { Convergence } from './convergence.js';
import { Feedback } from './feedback.js';
import { LocalModel } from './local-model.js';
import { Merit } from './merit.js';
import { Perturbation } from './perturbation.js';
import { Plans } from './plans.js';
import { RollOut } from './roll-out.js';
import { Subproblem } from './subproblem.js';
import { TrustRegion } from './trust-region.js';

/** Iterations in a row that gain nothing worth having, after which the solver gives up. */
const PATIENCE = 6;

type Outcome = 'moved' | 'crept' | 'rejected' | 'rested';

export class FpSqp {
  readonly subproblem: Subproblem;
  readonly feedback: Feedback;
  readonly model: LocalModel;
  readonly rollOut: RollOut;
  readonly plans: Plans;
  /** Since `begin`. */
  iterations = 0;
  private readonly trustRegion: TrustRegion;
  private readonly merit: Merit;
  private readonly perturbation: Perturbation;
  private readonly convergence: Convergence;

  constructor(problem: StageProblem, settings: ControllerSettings) {
    const subproblem = (this.subproblem = new Subproblem(problem, settings.qp));
    const feedback = (this.feedback = new Feedback(problem, subproblem));
    this.model = new LocalModel(problem, subproblem, feedback, settings.hessian ?? 'auto');
    this.rollOut = new RollOut(problem, subproblem.stagewise.inputScale);
    this.plans = new Plans(problem, this.rollOut);
    this.trustRegion = new TrustRegion(problem, subproblem, feedback.gains);
    this.merit = new Merit(problem, subproblem);
    this.perturbation = new Perturbation(problem, subproblem, feedback, this.merit, this.plans);
    this.convergence = new Convergence(subproblem, this.merit);
  }

  /** Whether the best plan is feasible and a local optimum. */
  get isOptimal(): boolean {
    return this.convergence.isOptimal(this.plans.best);
  }

  /** Poses a new problem. Give `plans` an iterate, and then `solve`, from as many starts as you like. */
  begin(state: Float64Array, lastInput: Float64Array): void {
    this.rollOut.startFrom(state, lastInput);
    this.plans.clear();
    this.convergence.clear();
    this.iterations = 0;
  }

  /** Improves the iterate until it comes to rest, stalls, or the allowance since `begin` is used up. */
  solve(budget: Budget, maxIterations: number): void {
    const { plans, merit, trustRegion } = this;
    trustRegion.lift();
    let outcome: Outcome | undefined;
    for (let idle = 0; idle < PATIENCE && this.iterations < maxIterations && !budget.wasSpent;) {
      if (outcome !== 'rejected') {
        if (!this.model.buildAbout(plans.iterate, budget)) return;
        trustRegion.rescale();
      }
      if (!outcome) merit.start(plans.iterate);
      outcome = this.iterate(budget);
      idle = outcome === 'moved' ? 0 : idle + 1;
      if (outcome !== 'rested') continue;
      if (plans.iterate.feasible) return this.convergence.noteOptimum(plans.iterate);
      if (!merit.raisePrice(plans.iterate)) return;
    }
  }

  private iterate(budget: Budget): Outcome {
    const { plans, model, perturbation, trustRegion, convergence } = this;
    this.iterations++;
    const isUnhindered = this.solveSubproblem(budget) && !trustRegion.isBinding;
    const isNegligible = convergence.isStepNegligible(plans.iterate);

    perturbation.tryWholeStep(budget);
    if (isUnhindered && (isNegligible || (model.isExact && convergence.isAsPredicted(plans.iterate, plans.trial)))) {
      if (!isNegligible || perturbation.gain > 0) plans.acceptTrial();
      return 'rested';
    }
    perturbation.correct(budget);
    if (!isNegligible) perturbation.backtrack(budget);

    const { ratio, fraction, isAcceptable } = perturbation;
    model.hessian.observe?.(plans.iterate.trajectory, fraction < 1 ? 0 : ratio, isAcceptable);
    if (!budget.wasSpent) trustRegion.adapt(ratio, fraction);
    if (!isAcceptable) return 'rejected';
    plans.acceptTrial();
    return isNegligible && !(ratio > 0.75 && fraction === 1) ? 'crept' : 'moved';
  }

  /** Returns whether the QP was solved. If the budget cut it short, its step so far is still worth a roll-out. */
  private solveSubproblem(budget: Budget): boolean {
    const { subproblem, trustRegion, merit } = this;
    subproblem.centreOn(this.plans.iterate, merit.price);
    let status = subproblem.solve(budget);
    if (status !== 'optimal' && !trustRegion.isBounded && !budget.wasSpent) {
      subproblem.forgetMultipliers();
      trustRegion.bound(this.plans.iterate.magnitude);
      status = subproblem.solve(budget);
    }
    subproblem.predict();
    merit.reweigh();
    if (this.model.hessian.needsCostates) subproblem.updateCostates(this.feedback.gains);
    return status === 'optimal';
  }
}
