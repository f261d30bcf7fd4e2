/**
 * The regularised explicit exchange method: algorithm 2 of T. Okuno, S. Hayashi and M. Fukushima, for convex
 * problems with infinitely many second-order cone constraints. Each iteration adds the instants that are broken, solves
 * a cone program on the working set, and drops the instants whose multipliers are zero.
 */
import { InputError } from '../../input-error.js';
import type { Table } from '../../kernel/table.js';
import { dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import { ConeSubproblem } from '../cone-subproblem.js';
import type { Method, Outcome, Parts } from '../parts.js';
import { TrustRegionSqp } from './trust-region-sqp.js';

/** The paper's epsilon, as a share of typical curvature. Its gamma is the root of that, as a share of the cost. */
const FIRST_REGULARISATION = 1e-2;
/** The paper halves it, which takes many more cone programs. */
const REGULARISATION_FALL = 1e-2;
/** Less would be lost in rounding. */
const LEAST_REGULARISATION = 1e-14;
const MAX_HALVINGS = 30;

export class Exchange implements Method {
  private readonly cones: ConeSubproblem;
  /** Takes over where the cones have no common inside, to find the least violation. */
  private readonly rescue: TrustRegionSqp;
  private readonly curved: Table;
  private isRescuing = false;
  private regularisation = FIRST_REGULARISATION;

  constructor(private readonly parts: Parts) {
    if (!parts.problem.dynamics.hasConstantJacobian)
      throw new InputError(['solver'], 'the exchange method needs a linear model');
    this.cones = new ConeSubproblem(parts.problem, parts.subproblem);
    this.rescue = new TrustRegionSqp(parts, false);
    this.curved = parts.subproblem.stagewise.createVector();
  }

  start(): void {
    this.regularisation = FIRST_REGULARISATION;
    this.setRescuing(false);
  }

  iterate(budget: Budget): Outcome {
    if (this.isRescuing) return this.rescue.iterate(budget);
    const { plans, subproblem, feedback, perturbation, convergence } = this.parts;
    const { stagewise, step } = subproblem;
    subproblem.damp(this.regularisation, feedback.typicalCurvature);
    if (!this.cones.solve(plans.iterate, budget)) return this.giveUp();
    stagewise.multiplyHessian(step, this.curved);
    const [slope, curvature] = [stagewise.gradient, this.curved].map(({ data }) =>
      dot(data, 0, step.data, 0, data.length),
    );
    convergence.measureAt(plans.iterate);
    const { tolerance } = convergence;
    // The cone program has a quadratic model of the cost, and a cost that curves more than that needs a shorter step.
    const isModelled = (): boolean =>
      plans.trial.objective <= plans.iterate.objective + perturbation.fraction * (slope + 0.9 * curvature) + tolerance;
    perturbation.tryWholeStep(budget, feedback.gains);
    perturbation.halveUntil(isModelled, MAX_HALVINGS, budget);
    if (!plans.trial.exists) return this.giveUp();
    const isSettled = Math.abs(slope + curvature / 2) <= 100 * tolerance && convergence.isAccurate(plans.trial);
    plans.acceptTrial();
    if (isSettled && this.regularisation < FIRST_REGULARISATION) return 'converged';
    if (plans.iterate.maxViolation <= Math.sqrt(this.regularisation) * (1 + plans.iterate.magnitude))
      this.regularisation = Math.max(REGULARISATION_FALL * this.regularisation, LEAST_REGULARISATION);
    return isSettled ? 'negligible' : 'moved';
  }

  private giveUp(): Outcome {
    this.setRescuing(true);
    return 'negligible';
  }

  private setRescuing(isRescuing: boolean): void {
    const { instants } = this.parts.model;
    this.isRescuing = isRescuing;
    if (instants) instants.followsPeaks = isRescuing;
  }
}
