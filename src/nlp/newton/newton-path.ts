/**
 * FP-SQP for the usual sample of a smooth problem, with a line search in place of the trust region and the penalty. An
 * iteration is a linearisation, an active-set step and a roll-out, each a few large kernels.
 *
 * It claims an optimum on the same evidence as the general path. At the iterate itself, the exact Hessian of the
 * Lagrangian is positive definite where the strongly active rows are held, and its Newton step gains next to nothing.
 * Whatever is less plain than that it declines, and the general path goes on from its iterate.
 */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { Archive } from '../archive.js';
import type { Components } from '../components.js';
import type { Divergence } from '../divergence.js';
import type { IterationLog, StopReason } from '../iteration.js';
import { FLAT, isNearInflection, type NewtonStep, TOLERANCES, WEAK_MULTIPLIER } from '../optimality/thresholds.js';
import type { Allowance } from '../options.js';
import type { TrackingPolicy } from '../plans/roll-out.js';
import { CURVATURE_FLOOR } from '../subproblem/feedback.js';
import { Trial } from '../subproblem/trial.js';
import { ActiveSetStep } from './active-set-step.js';
import { KeptCurvature } from './kept-curvature.js';

/** The shortest share of a step that is tried. */
const SHORTEST_STEP = 1 / 16;
/** A step that misses its predicted reduction by more than this share shows that the curvature is out of date. */
const TOLERATED_MISS = 0.1;
/** A last step this many times below the tolerance is not worth its roll-out. */
const POINTLESS = 100;

/** What a step's Hessian has beside Gauss-Newton's. */
type Curvature = 'none' | 'kept' | 'fresh';

export class NewtonPath implements NewtonStep {
  threshold = 0;
  decrement = 0;
  stepSize = 0;
  /** Whether the last run met an exact Hessian that was not convex along the active rows. */
  metNonConvexity = false;
  private readonly qp: ActiveSetStep;
  private readonly curvature: KeptCurvature;
  private readonly trial: Trial;
  private readonly policy: TrackingPolicy;
  private readonly noWeights: Table;
  private hasScales = false;
  /** Of the last Hessian: whether it needed no rows held for that. */
  private isConvex = false;

  static suits(problem: CompiledProblem): boolean {
    const { ocp, dynamics, isQuadratic } = problem;
    const hasNoHinges = !problem.epigraphs && !problem.concaveHinges && ocp.concavities.length === 0;
    return hasNoHinges && !isQuadratic && !problem.continuous && !!dynamics.addCurvature;
  }

  constructor(
    private readonly parts: Pick<
      Components,
      'problem' | 'subproblem' | 'feedback' | 'plans' | 'convergence' | 'trustRegion'
    >,
    private readonly divergence: Divergence,
    private readonly log: IterationLog,
  ) {
    const { subproblem, plans } = parts;
    this.qp = new ActiveSetStep(parts);
    this.curvature = new KeptCurvature(parts);
    this.trial = new Trial(plans.trial, subproblem.step);
    this.policy = plans.createPolicy(subproblem.stagewise.gains);
    this.noWeights = subproblem.stagewise.createRowVector();
  }

  shift(samples: number): void {
    this.curvature.shift(samples);
  }

  transfer(archive: Archive): void {
    this.curvature.transfer(archive);
  }

  /** Improves the iterate. Undefined if it declines to go on. */
  run(start: string, { budget, maxIterations }: Allowance): StopReason | undefined {
    const { subproblem, plans, feedback, trustRegion } = this.parts;
    const { trial, log } = this;
    trustRegion.lift();
    this.metNonConvexity = this.hasScales = false;
    let curvature: Curvature = this.curvature.exists ? 'kept' : 'none';
    while (log.count < maxIterations) {
      const { iterate } = plans;
      if (!budget.allows('matrices')) return 'budget';
      if (this.divergence.isReachedBy(iterate) || !subproblem.linearise(iterate.trajectory, true)) return undefined;
      feedback.noteTypicalCurvature(iterate, !this.hasScales);
      while (!this.findStep(curvature, budget)) {
        if (budget.wasSpent) return 'budget';
        if (curvature === 'none') return undefined;
        this.metNonConvexity ||= curvature === 'fresh' && !this.isConvex;
        this.curvature.exists = false;
        curvature = 'none';
      }
      if (this.isStationary(iterate)) {
        if (curvature !== 'fresh' && !(budget.allows('matrices') && this.findStep((curvature = 'fresh'), budget)))
          return budget.wasSpent ? 'budget' : undefined;
        if (this.isStationary(iterate)) return this.finish(start, budget);
      }
      if (!this.searchLine(budget)) return budget.wasSpent ? 'budget' : undefined;
      plans.acceptTrial();
      log.addDescent(start, plans.iterate, trial, trial.step);
      const isAsPredicted = trial.fraction === 1 && Math.abs(1 - trial.ratio) <= TOLERATED_MISS;
      curvature = !isAsPredicted ? 'fresh' : this.curvature.exists ? 'kept' : 'none';
    }
    return 'iterations';
  }

  private findStep(curvature: Curvature, budget: Budget): boolean {
    const { subproblem, feedback, plans, convergence } = this.parts;
    const { stagewise } = subproblem;
    const { iterate } = plans;
    if (curvature === 'fresh') this.curvature.refresh(iterate.trajectory);
    subproblem.writeGaussNewton(iterate.trajectory);
    if (curvature !== 'none') this.curvature.addTo(stagewise.hessians);
    const floor = curvature === 'fresh' ? -FLAT : CURVATURE_FLOOR;
    for (let i = 0; i < stagewise.floor.length; i++) stagewise.floor[i] = floor * feedback.typicalCurvature[i];
    stagewise.noteNewMatrices();
    this.isConvex = stagewise.factor(this.noWeights);
    if (this.isConvex) feedback.gains.data.set(stagewise.gains.data);
    if (!this.hasScales) {
      if (!this.isConvex) return false;
      feedback.measureScales(iterate, false);
      this.qp.readLimits();
      this.hasScales = true;
    }
    if (!this.qp.solve(iterate.rows, iterate, this.isConvex ? feedback.gains : undefined, budget)) return false;
    plans.largestMultiplier = convergence.withTolerance(this.qp.step, iterate).largestMultiplier;
    return true;
  }

  private isStationary(iterate: Plan): boolean {
    const { convergence } = this.parts;
    const { step, decrement } = this.qp;
    this.threshold = TOLERANCES * step.tolerance;
    this.decrement = decrement;
    return iterate.feasible && decrement <= this.threshold && convergence.isNegligible(step, iterate);
  }

  /** At a stationary point with a fresh Hessian. The last step is taken too, if it does no harm. */
  private finish(start: string, budget: Budget): StopReason | undefined {
    const { problem, subproblem, plans, convergence } = this.parts;
    const { qp, trial } = this;
    const { iterate } = plans;
    const moves = subproblem.stagewise.inputColumns.largest(qp.direction, problem.sizes.moves);
    const sizes = problem.inputSizes(iterate);
    this.stepSize = 0;
    for (let i = 0; i < sizes.length; i++) this.stepSize = Math.max(this.stepSize, moves[i] / sizes[i]);
    if (isNearInflection(this, iterate, problem) || problem.kinks?.isMetBy(iterate.trajectory)) return undefined;
    const isWorthTaking = !convergence.isNegligible(qp.step, iterate, POINTLESS) && budget.affords('rollOut');
    trial.fraction = 1;
    if (isWorthTaking) this.follow();
    if (!this.isConvex && !qp.isConvexWithout(WEAK_MULTIPLIER, iterate)) return undefined;
    plans.noteOptimum(qp.step);
    if (isWorthTaking && trial.reduction > 0) plans.acceptTrial();
    else trial.fraction = 0;
    this.log.addDescent(start, plans.iterate, trial, qp.step);
    return 'converged';
  }

  private searchLine(budget: Budget): boolean {
    const { trial } = this;
    budget.begin('rollOut');
    for (trial.fraction = 1; !this.follow().isAcceptable; trial.fraction /= 2)
      if (trial.fraction <= SHORTEST_STEP || !budget.allows('rollOut')) return false;
    return true;
  }

  /** Rolls the trial's share of the step out, under the gains that hold the active rows. */
  private follow(): Trial {
    const { trial, policy, qp } = this;
    const { plans, problem } = this.parts;
    const origin = (trial.origin = plans.iterate);
    const { vectors } = problem.arena;
    vectors.argument.value = trial.fraction;
    vectors.addScaled(policy.reference, origin.trajectory, qp.direction);
    trial.predicted = qp.step.meritReduction;
    return trial.judge(plans.rollOut(policy));
  }
}
