/**
 * Feasible SQP: algorithm FSQP-MC of C. T. Lawrence and A. L. Tits. From the first feasible iterate on, every
 * iterate is feasible. Its working set is in `WorkingInstants`. The step d is tilted into the constraints and given a
 * second-order correction c. The next iterate is x + a d + a^2 c, for the first a of 1, 1/2, ... at which
 *
 *     every constraint holds,  and  f(x + a d + a^2 c) <= f(x) - alpha * a * (predicted reduction of the tilted step)
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { isLinearRow } from '../../compile/shape.js';
import { InputError } from '../../input-error.js';
import { clamp } from '../../kernel/vectors.js';
import { isEquality } from '../../ocp/ocp.js';
import type { Budget } from '../../qp/backend.js';
import type { Components, Method } from '../components.js';
import { type Outcome, REJECTED, STATIONARY, type Trial } from '../subproblem/trial.js';

/** A step is then 1e-12 of its length, and lost in rounding. */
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

  constructor(
    { rows, dynamics }: CompiledProblem,
    private readonly parts: Pick<
      Components,
      'subproblem' | 'steps' | 'steering' | 'model' | 'perturbation' | 'trustRegion' | 'convergence'
    >,
  ) {
    this.isCurved = rows.map(
      (row) => !row.soft && !row.limit && (!!row.isSlot || !dynamics.hasConstantJacobian || !isLinearRow(row)),
    );
    const equality = rows.find((row, i) => this.isCurved[i] && isEquality(row));
    if (equality)
      throw new InputError(equality.path, 'is a nonlinear equality, which has no inside for fsqp to stay in');
  }

  start(iterate: Plan): void {
    if (!this.parts.model.isExact) this.parts.trustRegion.bound(iterate);
  }

  iterate(iterate: Plan, budget: Budget): Outcome {
    const { steps, steering, model, perturbation, trustRegion, convergence } = this.parts;
    if (!convergence.isAccurate(iterate)) return this.seekFeasibility(iterate, budget);
    steering.start(iterate);
    const step = steps.from(iterate, budget);
    if (steps.isStationary(step, iterate)) return STATIONARY;

    const predicted = step.objectiveReduction;
    const isAcceptable = ({ plan, fraction }: Trial): boolean =>
      convergence.isAccurate(plan) &&
      iterate.objective - plan.objective >= ARMIJO * (1 - MOST_TILT) * fraction * predicted;
    const margin = this.tilt(iterate, predicted, budget);
    let trial = perturbation.tryWholeStep(iterate, step, budget);
    if (trial.plan.exists && !isAcceptable(trial)) perturbation.correctOnce(trial, budget, () => this.tighten(margin));
    trial = perturbation.halveUntil(trial, isAcceptable, MAX_HALVINGS, budget);

    const isUninformative = trial.fraction < SHORT && !!model.instants?.hasMissedInstant;
    model.observe(trial, isAcceptable(trial) && !isUninformative);
    // A model with no curvature gives the arc no length of its own, so a region keeps it within reason.
    trustRegion.adapt({ ratio: 1, fraction: clamp(4 * trial.fraction, 0.25, 1) });
    if (!isAcceptable(trial)) return REJECTED;
    return trial.accept(trial.fraction * predicted > step.tolerance ? 'progress' : 'negligible');
  }

  /** Tilts the step inwards. Returns its margin on the curved rows, which vanishes faster than the step's square. */
  private tilt(iterate: Plan, predicted: number, budget: Budget): number {
    const { subproblem } = this.parts;
    const share = Math.min(MOST_TILT, (predicted / (iterate.magnitude + predicted)) ** 0.25) / 2;
    let margin = (share * predicted) / (subproblem.scaledMultiplierSum() + Math.sqrt(predicted)) || 0;
    for (let n = 1; ; n++, margin = n < MAX_TILTS ? margin / 8 : 0) {
      subproblem.bounds.centreOn(iterate);
      this.tighten(margin);
      const { isSolved, objectiveReduction } = subproblem.solveAndPredict(budget);
      if (margin === 0 || (isSolved && objectiveReduction >= (1 - MOST_TILT) * predicted)) return margin;
    }
  }

  private tighten(margin: number): void {
    const { bounds, stagewise } = this.parts.subproblem;
    bounds.tighten(this.isCurved, margin, stagewise.rowScale);
  }

  /** The shortest step into the constraints, whatever it does to the objective. */
  private seekFeasibility(iterate: Plan, budget: Budget): Outcome {
    const { subproblem, steering, model, perturbation, trustRegion, convergence } = this.parts;
    trustRegion.lift();
    model.dropObjective();
    steering.start(iterate);
    let step = steering.solveForFeasibility(iterate, budget);
    const { isSolved } = step;
    if (isSolved && step.isLinearlyFeasible) {
      this.tighten(OVERSHOOT * subproblem.stagewise.stepSize(subproblem.direction));
      step = subproblem.solveAndPredict(budget);
      if (step.violationReduction < iterate.totalViolation / 2) step = steering.solveForFeasibility(iterate, budget);
    }
    const reduction = ({ plan }: Trial): number => iterate.totalViolation - plan.totalViolation;
    const isEnough = (trial: Trial): boolean => reduction(trial) >= ARMIJO * trial.fraction * step.violationReduction;
    const trial = perturbation.halveUntil(
      perturbation.tryWholeStep(iterate, step, budget),
      isEnough,
      MAX_HALVINGS,
      budget,
    );
    if (convergence.isLeastViolating(iterate, reduction(trial)))
      return isSolved && !model.instants?.hasMissedInstant ? STATIONARY : REJECTED;
    this.start(trial.plan);
    return trial.accept('progress');
  }
}
