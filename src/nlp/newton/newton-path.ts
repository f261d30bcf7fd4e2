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
import type { Budget } from '../../qp/backend.js';
import type { Archive } from '../archive.js';
import type { Components } from '../components.js';
import type { Divergence } from '../divergence.js';
import type { IterationLog, StopReason } from '../iteration.js';
import { isNearInflection, type NewtonStep, TOLERANCES, WEAK_MULTIPLIER } from '../optimality/thresholds.js';
import type { Allowance } from '../options.js';
import type { TrackingPolicy } from '../plans/roll-out.js';
import { Trial } from '../subproblem/trial.js';
import { CarriedIterate } from './carried-iterate.js';
import { type Curvature, NewtonSubproblem } from './newton-subproblem.js';

/** The shortest share of a step that is tried. */
const SHORTEST_STEP = 1 / 16;
/** A step that misses its predicted reduction by more than this share shows that the curvature is out of date. */
const TOLERATED_MISS = 0.1;
/** A violation that is worth less than this share of its step's gain needs no correction, if an iteration follows. */
const SLIGHT = 0.01;
const MAX_CORRECTIONS = 4;
/** A last step this many times below the tolerance is not worth its roll-out. */
const POINTLESS = 100;

export class NewtonPath implements NewtonStep {
  threshold = 0;
  decrement = 0;
  stepSize = 0;
  /** Whether the last run met an exact Hessian that was not convex along the active rows. */
  metNonConvexity = false;
  private readonly qp: NewtonSubproblem;
  private readonly carried: CarriedIterate;
  private carriesIterate = false;
  /** Whether the last step's violation is left to the next iteration. */
  private mendsLater = false;
  private readonly trial: Trial;
  private readonly policy: TrackingPolicy;

  static suits(problem: CompiledProblem): boolean {
    const { ocp, dynamics, isQuadratic } = problem;
    const hasNoHinges = !problem.epigraphs && !problem.concaveHinges && ocp.concavities.length === 0;
    return (
      hasNoHinges && !isQuadratic && !problem.continuous && problem.sizes.taps.length === 0 && !!dynamics.addCurvature
    );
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
    this.qp = new NewtonSubproblem(parts);
    this.carried = new CarriedIterate(parts, this.qp, log);
    this.trial = new Trial(plans.trial, subproblem.step);
    this.policy = plans.createPolicy(subproblem.stagewise.gains);
  }

  shift(samples: number): void {
    this.qp.shift(samples);
    this.carried.shift(samples);
  }

  transfer(archive: Archive): void {
    this.qp.transfer(archive);
    this.carried.transfer(archive);
  }

  /** Improves the iterate. Undefined if it declines to go on. `isFar` is for a first guess that does not reach its targets. */
  run(start: string, { budget, maxIterations }: Allowance, isFar: boolean): StopReason | undefined {
    const { plans, trustRegion } = this.parts;
    const { qp, carried, trial, log } = this;
    trustRegion.lift();
    qp.begin();
    this.metNonConvexity = false;
    const mayCarry = CarriedIterate.suits(this.parts.problem);
    this.carriesIterate = mayCarry && maxIterations === 1;
    if (!this.carriesIterate) carried.shift(Infinity);
    // Whatever the allowance, so that a larger one goes through the same plans.
    if (mayCarry && isFar && log.count === 0 && maxIterations > 0) carried.startOnLine(plans.iterate);
    if (log.count < maxIterations) carried.iterate(budget);
    if (!this.carriesIterate) carried.shift(Infinity);
    let curvature: Curvature = qp.hasCurvature ? 'kept' : 'none';
    while (log.count < maxIterations) {
      const { iterate } = plans;
      if (!budget.allows('matrices')) return 'budget';
      if (this.divergence.isReachedBy(iterate)) return undefined;
      qp.linearise(iterate.trajectory, iterate);
      while (!this.findStep(curvature, budget)) {
        if (budget.wasSpent) return 'budget';
        if (curvature === 'none') return undefined;
        this.metNonConvexity ||= curvature === 'fresh' && !qp.isConvex;
        qp.hasCurvature = false;
        curvature = 'none';
      }
      if (this.isStationary(iterate)) {
        if (curvature !== 'fresh' && !(budget.allows('matrices') && this.findStep((curvature = 'fresh'), budget)))
          return budget.wasSpent ? 'budget' : undefined;
        if (this.isStationary(iterate)) return this.finish(start, budget);
      }
      if (!this.searchLine(budget, maxIterations - log.count > 2)) return budget.wasSpent ? 'budget' : undefined;
      // The general path is better at giving each iteration a feasible plan.
      if (!trial.plan.feasible && !this.mendsLater && !budget.wasSpent) return undefined;
      plans.acceptTrial();
      log.addDescent(start, plans.iterate, trial, trial.step);
      const isAsPredicted = trial.fraction === 1 && Math.abs(1 - trial.ratio) <= TOLERATED_MISS;
      curvature = !isAsPredicted ? 'fresh' : qp.hasCurvature ? 'kept' : 'none';
    }
    return 'iterations';
  }

  private findStep(curvature: Curvature, budget: Budget): boolean {
    const { plans, convergence } = this.parts;
    const { iterate } = plans;
    this.qp.writeHessian(iterate.trajectory, curvature);
    if (!this.qp.solve(iterate.rows, iterate, budget)) return false;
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
    if (!qp.isConvex && !qp.isConvexWithout(WEAK_MULTIPLIER, iterate)) return undefined;
    plans.noteOptimum(qp.step);
    if (isWorthTaking && trial.reduction > 0) plans.acceptTrial();
    else trial.fraction = 0;
    this.log.addDescent(start, plans.iterate, trial, qp.step);
    return 'converged';
  }

  private searchLine(budget: Budget, hasIterationsLeft: boolean): boolean {
    const { trial } = this;
    budget.begin('rollOut');
    trial.fraction = 1;
    trial.predicted = this.qp.step.meritReduction;
    this.follow();
    if (this.carriesIterate) this.carried.keepIfMissed(trial, this.policy.reference);
    this.mendsLater =
      !trial.plan.feasible && hasIterationsLeft && this.isNearlyFeasible() && budget.affords('lookAhead');
    if (!this.mendsLater) this.correct(budget);
    while (!trial.isAcceptable) {
      if (trial.fraction <= SHORTEST_STEP || !budget.allows('rollOut')) return false;
      trial.fraction /= 2;
      this.follow();
    }
    return true;
  }

  private isNearlyFeasible(): boolean {
    const { plan, step, predicted, ratio } = this.trial;
    return step.penalty * plan.totalViolation <= SLIGHT * predicted && Math.abs(1 - ratio) <= TOLERATED_MISS;
  }

  /** Second-order corrections, while curvature makes the step break hard constraints that the QP met. */
  private correct(budget: Budget): void {
    const { trial, qp } = this;
    for (let count = 0, last = Infinity; count <= MAX_CORRECTIONS; count++) {
      const { exists, feasible, totalViolation } = trial.plan;
      if (!exists || feasible || totalViolation > last / 2) return;
      if (count > 0) last = totalViolation;
      if (count > 0 && !qp.correctFor(trial.plan, trial.origin, budget)) return;
      // Gains that hold a row would force it to the corrected reference, and so apply the correction twice.
      if (!budget.allows('factorisation') || !qp.holdOnlyLimits(trial.origin)) return;
      budget.begin('rollOut');
      this.follow();
    }
  }

  /** Rolls the trial's share of the step out, under the gains that hold the active rows. */
  private follow(): Trial {
    const { trial, policy, qp } = this;
    const { plans, problem } = this.parts;
    const origin = (trial.origin = plans.iterate);
    const { vectors } = problem.arena;
    vectors.argument.value = trial.fraction;
    vectors.addScaled(policy.reference, origin.trajectory, qp.direction);
    return trial.judge(plans.rollOut(policy));
  }
}
