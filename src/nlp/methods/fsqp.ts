/**
 * Feasible SQP: algorithm FSQP-MC of C. T. Lawrence and A. L. Tits. From the first feasible iterate on, every
 * iterate is feasible. Its working set is in `WorkingInstants`.
 */
import { isLinearRow } from '../../compile/shape.js';
import { InputError } from '../../input-error.js';
import { clamp } from '../../kernel/vectors.js';
import { isEquality } from '../../ocp/ocp.js';
import type { Budget } from '../../qp/backend.js';
import type { Method, Outcome, Parts } from '../parts.js';

const MAX_HALVINGS = 40;
/** The paper's alpha of the arc search. */
const ARMIJO = 0.1;
/** Its delta: the share of a step below which a blocked one teaches the Hessian nothing. */
const SHORT = 1e-2;
/** The most of its descent that the tilt may cost a step. */
const MOST_TILT = 0.5;
const MAX_TILTS = 6;
/** The feasibility phase aims this share of the violation inside the constraints. */
const OVERSHOOT = 0.1;

export class Fsqp implements Method {
  /** Rows that a step can follow exactly need no tilt. */
  private readonly isCurved: boolean[];

  constructor(private readonly parts: Parts) {
    const { rows, dynamics } = parts.problem;
    this.isCurved = rows.map(
      (row) => !row.soft && !row.limit && (!!row.isSlot || !dynamics.hasConstantJacobian || !isLinearRow(row)),
    );
    const equality = rows.find((row, i) => this.isCurved[i] && isEquality(row));
    if (equality)
      throw new InputError(equality.path, 'is a nonlinear equality, which has no inside for fsqp to stay in');
  }

  start(): void {
    const { trustRegion, plans, model } = this.parts;
    if (!model.isExact) trustRegion.bound(plans.iterate);
  }

  iterate(budget: Budget): Outcome {
    const { parts } = this;
    const { plans, subproblem, perturbation, convergence, model } = parts;
    if (!convergence.isAccurate(plans.iterate)) return this.seekFeasibility(budget);
    parts.steering.start(plans.iterate);
    const isSolved = parts.solveSubproblem(budget);
    if (parts.isStationary(isSolved)) return 'converged';

    const predicted = subproblem.reduction.objective;
    const margin = this.tilt(predicted, budget);
    perturbation.tryWholeStep(budget);
    if (plans.trial.exists && !this.isAcceptable(predicted)) {
      subproblem.bounds.correctFor(plans.trial);
      this.tighten(margin);
      perturbation.followCorrection(budget);
      perturbation.restoreStep();
    }
    perturbation.halveUntil(() => this.isAcceptable(predicted), MAX_HALVINGS, budget);

    const isAccepted = this.isAcceptable(predicted);
    const isUninformative = perturbation.fraction < SHORT && !!model.instants?.hasMissedInstant;
    model.hessian.observe?.(plans.iterate.trajectory, perturbation, isAccepted && !isUninformative);
    // A model with no curvature gives the arc no length of its own, so a region keeps it within reason.
    parts.trustRegion.adapt({ ratio: 1, fraction: clamp(4 * perturbation.fraction, 0.25, 1) });
    if (!isAccepted) return 'rejected';
    plans.acceptTrial();
    return perturbation.fraction * predicted > convergence.tolerance ? 'moved' : 'negligible';
  }

  /**
   * Tilts the step inwards, by a margin on the curved rows that vanishes faster than the step's square. Returns the
   * margin.
   */
  private tilt(predicted: number, budget: Budget): number {
    const { subproblem, plans } = this.parts;
    const share = Math.min(MOST_TILT, (predicted / (plans.iterate.magnitude + predicted)) ** 0.25) / 2;
    let margin = (share * predicted) / (subproblem.scaledMultiplierSum() + Math.sqrt(predicted)) || 0;
    for (let n = 1; ; n++, margin = n < MAX_TILTS ? margin / 8 : 0) {
      subproblem.bounds.centreOn(plans.iterate);
      this.tighten(margin);
      const isSolved = subproblem.solve(budget) === 'optimal';
      subproblem.predict();
      if (margin === 0 || (isSolved && subproblem.reduction.objective >= (1 - MOST_TILT) * predicted)) return margin;
    }
  }

  private tighten(margin: number): void {
    const { bounds, stagewise } = this.parts.subproblem;
    bounds.tighten(this.isCurved, margin, stagewise.rowScale);
  }

  private isAcceptable(predicted: number): boolean {
    const { plans, perturbation, convergence } = this.parts;
    return (
      convergence.isAccurate(plans.trial) &&
      plans.iterate.objective - plans.trial.objective >= ARMIJO * (1 - MOST_TILT) * perturbation.fraction * predicted
    );
  }

  /** The shortest step into the constraints, whatever it does to the objective. */
  private seekFeasibility(budget: Budget): Outcome {
    const { plans, subproblem, perturbation, steering, convergence, feedback } = this.parts;
    const { iterate } = plans;
    this.parts.trustRegion.lift();
    subproblem.stagewise.gradient.data.fill(0);
    subproblem.flatten(feedback.typicalCurvature, 1);
    subproblem.noteNewMatrices();
    steering.start(iterate);
    const isSolved = steering.solveForFeasibility(iterate, budget) === 'optimal';
    if (isSolved && steering.isLinearlyFeasible) {
      this.tighten(OVERSHOOT * subproblem.stagewise.stepSize(subproblem.step).value);
      subproblem.solve(budget);
      subproblem.predict();
      if (subproblem.reduction.violation < iterate.totalViolation / 2) steering.solveForFeasibility(iterate, budget);
    }
    const predicted = subproblem.reduction.violation;
    const gain = (): number => iterate.totalViolation - plans.trial.totalViolation;
    perturbation.tryWholeStep(budget);
    perturbation.halveUntil(() => gain() >= ARMIJO * perturbation.fraction * predicted, MAX_HALVINGS, budget);
    if (convergence.isLeastViolating(iterate, { violation: gain() }))
      return isSolved && !this.parts.model.instants?.hasMissedInstant ? 'converged' : 'rejected';
    plans.acceptTrial();
    this.start();
    return 'moved';
  }
}
