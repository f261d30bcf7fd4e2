/**
 * Line-search SQP with a flexible penalty function: algorithm 3.1 of F. E. Curtis and J. Nocedal (2008), extended to
 * inequalities and given a second-order correction against the Maratos effect.
 */
import type { Budget } from '../../qp/backend.js';
import { FlexiblePenalty } from '../flexible-penalty.js';
import type { Method, Outcome, Parts } from '../parts.js';

const MAX_HALVINGS = 30;
/** A search that ends below this shows a step that is far too long, as from a nearly singular Jacobian. */
const JAMMED = 1 / 16;
/** The first range of penalty parameters, as multiples of the steered one. */
const FIRST_LOWER = 1e-2;
const FIRST_UPPER = 10;
/**
 * A step may not multiply the violation by more than this, beyond the start's: a low weight alone could let it run
 * away.
 */
const MOST_GROWTH = 100;

export class FlexibleSqp implements Method {
  readonly penalty = new FlexiblePenalty();
  private mostViolation = Infinity;

  constructor(private readonly parts: Parts) {}

  start(): void {
    this.penalty.reset(0, 0);
    this.mostViolation = MOST_GROWTH * Math.max(1, this.parts.plans.iterate.totalViolation);
  }

  iterate(budget: Budget): Outcome {
    const { parts, penalty } = this;
    const { plans, model, perturbation, trustRegion, convergence, steering, subproblem } = parts;
    const isSolved = parts.solveSubproblem(budget);
    const isNegligible = convergence.isStepNegligible(plans.iterate);

    if (penalty.upper === 0) penalty.reset(FIRST_LOWER * steering.penalty, FIRST_UPPER * steering.penalty);
    // Where the linearised constraints conflict, the step was made for the steered weight and descends for no other.
    if (!steering.isLinearlyFeasible)
      penalty.reset(Math.max(penalty.lower, steering.penalty), Math.max(penalty.upper, steering.penalty));
    penalty.prepare(subproblem.reduction.objective, subproblem.reduction.violation);

    perturbation.tryWholeStep(budget);
    if (parts.isStationary(isSolved)) return parts.takeLastStep();
    if (!this.isAcceptable()) perturbation.correct(budget);
    perturbation.halveUntil(() => this.isAcceptable(), MAX_HALVINGS, budget);

    const { fraction } = perturbation;
    const isAccepted = this.isAcceptable();
    model.hessian.observe?.(plans.iterate.trajectory, perturbation, isAccepted);
    // A line search cannot turn a bad direction. A trust region can, so one steps in for as long as it is needed.
    if (fraction < JAMMED) trustRegion.adapt({ ratio: 1, fraction });
    else if (fraction === 1 && trustRegion.isBinding) trustRegion.resize(4 * trustRegion.radius);
    if (!isAccepted) return 'rejected';
    penalty.learn(plans.iterate, plans.trial, fraction);
    plans.acceptTrial();
    return isNegligible && fraction < 1 ? 'negligible' : 'moved';
  }

  private isAcceptable(): boolean {
    const { plans, perturbation } = this.parts;
    return (
      plans.trial.totalViolation <= this.mostViolation &&
      this.penalty.accepts(plans.iterate, plans.trial, perturbation.fraction)
    );
  }
}
