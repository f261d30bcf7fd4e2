/**
 * The regularised explicit exchange method: algorithm 2 of T. Okuno, S. Hayashi and M. Fukushima, for convex
 * problems with infinitely many second-order cone constraints. Each iteration adds the instants that are broken to a
 * working set E, drops those whose multipliers are zero, and for a falling epsilon solves the cone program
 *
 *     minimise  g'd + d'Hd / 2 + epsilon |d|^2 / 2,  subject to  A(t)(x + d) - b(t) in K  for each t in E
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { InputError } from '../../input-error.js';
import type { Budget } from '../../qp/backend.js';
import type { Method } from '../components.js';
import { ConeSubproblem } from '../subproblem/cone-subproblem.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { Outcome, Trial } from '../subproblem/trial.js';
import { TrustRegionSqp, type TrustRegionSqpParts } from './trust-region-sqp.js';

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
  private readonly restoration: TrustRegionSqp;
  private isRestoring = false;
  private regularisation = FIRST_REGULARISATION;

  constructor(
    problem: CompiledProblem,
    subproblem: Subproblem,
    private readonly parts: TrustRegionSqpParts,
  ) {
    if (!problem.dynamics.hasConstantJacobian)
      throw new InputError(['solver'], 'the exchange method needs a linear model');
    this.cones = new ConeSubproblem(problem, subproblem);
    this.restoration = new TrustRegionSqp(parts, false);
  }

  start(): void {
    this.regularisation = FIRST_REGULARISATION;
    this.setRestoring(false);
  }

  iterate(iterate: Plan, budget: Budget): Outcome {
    if (this.isRestoring) return this.restoration.iterate(iterate, budget);
    const { model, perturbation, convergence } = this.parts;
    model.regularise(this.regularisation);
    const solution = this.cones.solve(iterate, budget);
    if (!solution) return this.turnToRestoration();

    const { slope, curvature } = solution;
    const step = convergence.withTolerance(solution.step, iterate);
    // The cone program has a quadratic model of the cost, and a cost that curves more than that needs a shorter step.
    const isModelled = ({ plan, fraction }: Trial): boolean =>
      plan.objective <= iterate.objective + fraction * (slope + 0.9 * curvature) + step.tolerance;
    const whole = perturbation.tryWholeStep(iterate, step, budget, false);
    const trial = perturbation.halveUntil(whole, isModelled, MAX_HALVINGS, budget);
    if (!trial.plan.exists) return this.turnToRestoration();

    const isSettled = Math.abs(slope + curvature / 2) <= 100 * step.tolerance && convergence.isAccurate(trial.plan);
    if (isSettled && this.regularisation < FIRST_REGULARISATION) return trial.accept('stationary');
    if (trial.plan.maxViolation <= Math.sqrt(this.regularisation) * (1 + trial.plan.magnitude))
      this.regularisation = Math.max(REGULARISATION_FALL * this.regularisation, LEAST_REGULARISATION);
    return trial.accept(isSettled ? 'negligible' : 'progress');
  }

  private turnToRestoration(): Outcome {
    this.setRestoring(true);
    return { verdict: 'negligible', fraction: 0 };
  }

  private setRestoring(isRestoring: boolean): void {
    const { instants } = this.parts.model;
    this.isRestoring = isRestoring;
    if (instants) instants.followsPeaks = isRestoring;
  }
}
