/**
 * FP-SQP for the usual sample of a smooth problem, with a line search in place of the trust region and the penalty. An
 * iteration is a linearisation, an active-set step and a roll-out.
 *
 * A point that it calls stationary has the same evidence as any other optimum. At the iterate itself, the exact Hessian of
 * the Lagrangian is positive definite where the strongly active rows are fixed, and its Newton step gains next to nothing.
 * At whatever is less plain than that it fails, and the strategy's own method goes on from its iterate.
 */
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { Components } from '../components.js';
import { POINTLESS, TOLERATED_MISS } from '../convergence.js';
import { DescentMethod } from '../descent.js';
import type { IterationLog } from '../iteration.js';
import { FixedRows } from '../optimality/fixed-rows.js';
import { isNearInflection, moveSize, TOLERANCES, WEAK_MULTIPLIER } from '../optimality/thresholds.js';
import type { Trial, Verdict } from '../subproblem/trial.js';
import { CarriedIterate } from './carried-iterate.js';
import { type Curvature, NewtonSubproblem } from './newton-subproblem.js';

/** The shortest share of a step that is tried. A step that needs less is better left to a trust region. */
const SHORTEST_STEP = 1 / 16;
/** And the shortest where there is none. */
const LAST_STEP = 1e-6;
/** A violation that is worth less than this share of its step's gain needs no correction, if an iteration follows. */
const SLIGHT = 0.01;
/** Each gains about two digits of the violation. */
const MAX_CORRECTIONS = 4;

export class NewtonMethod extends DescentMethod {
  static override compiledAs = 'NewtonMethod';
  /** Whether the last descent met an exact Hessian that was not convex along the active rows. */
  metNonConvexity = false;
  private readonly qp: NewtonSubproblem;
  private readonly fixed: FixedRows;
  private readonly carried: CarriedIterate;
  /** For when a correction fails. */
  private readonly lastStep: Table;
  private carriesIterate = false;
  /** Whether the last descent left the factors of an optimum in the gains, and whether the one before this did. */
  private leavesFactors = false;
  private hasFactors = false;
  /** For the next step. */
  private curvature: Curvature = 'none';

  constructor(
    private readonly parts: Pick<
      Components,
      'problem' | 'subproblem' | 'feedback' | 'plans' | 'convergence' | 'perturbation'
    >,
    log: IterationLog,
    /** Whether no other method follows it. */
    private readonly isAlone: boolean,
  ) {
    super(parts.problem.arena);
    this.qp = new NewtonSubproblem(parts, isAlone);
    this.fixed = new FixedRows(parts.problem, parts.subproblem);
    this.lastStep = parts.subproblem.stagewise.createVector();
    this.carried = new CarriedIterate(parts, this.qp, log);
  }

  get remembered(): string[] {
    return ['qp', 'carried', 'leavesFactors'];
  }

  shift(samples: Integer): void {
    this.qp.shift(samples);
    this.carried.shift(samples);
  }

  forget(): void {
    this.qp.hasCurvature = this.carried.exists = this.leavesFactors = false;
  }

  /** Before a descent. `isFar` is for a first guess that does not reach its targets. */
  begin(iterations: number, maxIterations: number, isFar: boolean, budget: Budget): void {
    const { carried, qp } = this;
    this.hasFactors = this.leavesFactors;
    this.metNonConvexity = this.leavesFactors = qp.hasScales = false;
    this.carriesIterate = carried.isPossible && maxIterations === 1;
    carried.exists &&= this.carriesIterate;
    // Whatever the allowance, so that a larger one goes through the same plans.
    if (carried.isPossible && isFar && iterations === 0 && maxIterations > 0)
      carried.startOnLine(this.parts.plans.iterate);
    if (carried.exists && iterations < maxIterations) carried.iterate(budget);
    carried.exists &&= this.carriesIterate;
    this.curvature = qp.hasCurvature ? 'kept' : 'none';
  }

  iterate(last: Verdict | undefined, iterationsLeft: number, budget: Budget): Verdict {
    const { qp } = this;
    const { subproblem, feedback, plans } = this.parts;
    const { iterate } = plans;
    if (!budget.allows('matrices')) return 'failed';
    qp.linearise(iterate, true);
    if (!last && this.hasFactors && iterate.feasible && iterationsLeft > 2 && qp.solveWithOldFactors(iterate)) {
      this.noteStep();
      if (this.isStationary()) this.curvature = 'fresh';
      else if (this.searchLine(feedback.gains, true, budget) === 'progress') return 'progress';
      else if (budget.wasSpent) return 'failed';
    }
    // A step that was solved for only to find the point stationary would have to be solved for again.
    const threshold = TOLERANCES * subproblem.step.tolerance;
    if (last && iterate.feasible && this.curvature !== 'fresh' && qp.estimateDecrement() <= threshold)
      this.curvature = 'fresh';
    while (!this.findStep(budget)) {
      if (budget.wasSpent || this.curvature === 'none') return 'failed';
      this.metNonConvexity ||= this.curvature === 'fresh' && !qp.isConvex;
      qp.hasCurvature = false;
      this.curvature = 'none';
    }
    if (this.isStationary() && this.curvature !== 'fresh') {
      this.curvature = 'fresh';
      if (!budget.allows('matrices') || !this.findStep(budget)) return 'failed';
    }
    return this.isStationary()
      ? this.finish(budget)
      : this.searchLine(subproblem.stagewise.gains, iterationsLeft > 2, budget);
  }

  canRaisePenalty(): boolean {
    return false;
  }

  private findStep(budget: Budget): boolean {
    const { iterate } = this.parts.plans;
    this.qp.writeHessian(iterate, this.curvature);
    if (!this.qp.solve(iterate.rows, iterate, budget)) return false;
    this.noteStep();
    return true;
  }

  private noteStep(): void {
    const { plans, convergence, subproblem } = this.parts;
    plans.largestMultiplier = convergence.withTolerance(subproblem.step, plans.iterate).largestMultiplier;
    this.penalty = subproblem.step.penalty;
  }

  /** d'Hd / 2 is the Newton decrement at a point where the active rows are on their bounds. A step that mends a violation is never negligible. */
  private isStationary(): boolean {
    const { step, state } = this.parts.subproblem;
    const { iterate } = this.parts.plans;
    return state.curvedPart <= TOLERANCES * step.tolerance && this.parts.convergence.isNegligible(step, iterate);
  }

  /** At a stationary point with a fresh Hessian. The last step is taken too, if it does no harm. */
  private finish(budget: Budget): Verdict {
    const { problem, subproblem, plans, convergence, perturbation } = this.parts;
    const { step, state, stagewise, direction } = subproblem;
    const { iterate } = plans;
    const size = moveSize(problem, iterate, direction);
    if (isNearInflection(problem, iterate, TOLERANCES * step.tolerance, state.curvedPart, size)) return 'failed';
    if (problem.kinks?.isMetBy(iterate.trajectory)) return 'failed';
    const isWorthTaking = !convergence.isNegligible(step, iterate, POINTLESS) && budget.affords('rollOut');
    if (isWorthTaking) this.follow(stagewise.gains, 1);
    if (!this.qp.isConvex) {
      this.fixed.fixActive(iterate, WEAK_MULTIPLIER);
      if (!stagewise.factor(this.fixed.weights)) return 'failed';
    }
    plans.noteOptimum(step);
    this.leavesFactors = this.qp.isConvex;
    const { reduction, plan } = perturbation.trial;
    this.fraction = Number(isWorthTaking && reduction > 0 && plan.feasible);
    return 'stationary';
  }

  private searchLine(gains: Table, hasIterationsLeft: boolean, budget: Budget): Verdict {
    const { subproblem, perturbation } = this.parts;
    const { trial, policy } = perturbation;
    budget.begin('rollOut');
    trial.predicted = subproblem.step.meritReduction;
    this.follow(gains, 1);
    if (this.carriesIterate) this.carried.keepIfMissed(trial, policy.reference);
    const leavesViolation =
      !trial.plan.feasible && hasIterationsLeft && this.isNearlyFeasible(trial) && budget.affords('lookAhead');
    if (!leavesViolation) this.correct(trial, budget);
    while (!trial.isAcceptable) {
      if (trial.fraction <= (this.isAlone ? LAST_STEP : SHORTEST_STEP) || !budget.allows('rollOut')) return 'failed';
      this.follow(policy.gains, trial.fraction / 2);
    }
    // A trust region is better at giving each iteration a feasible plan.
    if (!trial.plan.feasible && !leavesViolation && !budget.wasSpent) return 'failed';
    const isAsPredicted = trial.fraction === 1 && Math.abs(1 - trial.ratio) <= TOLERATED_MISS;
    this.curvature = !isAsPredicted ? 'fresh' : this.qp.hasCurvature ? 'kept' : 'none';
    this.fraction = trial.fraction;
    return 'progress';
  }

  private isNearlyFeasible({ plan, step, predicted, ratio }: Trial): boolean {
    const worth = step.penalty * plan.totalViolation;
    return worth <= SLIGHT * predicted && Math.abs(1 - ratio) <= TOLERATED_MISS;
  }

  /** Second-order corrections, while curvature makes the step break hard constraints that the QP met. */
  private correct(trial: Trial, budget: Budget): void {
    const { subproblem, feedback } = this.parts;
    for (let count = 0, last = Infinity; count <= MAX_CORRECTIONS; count++) {
      const { exists, feasible, totalViolation } = trial.plan;
      if (!exists || feasible || totalViolation > last / 2) return;
      if (count > 0) {
        last = totalViolation;
        subproblem.bounds.correctFor(trial.plan);
        if (!this.qp.solveAsPosed(trial.origin, budget)) return subproblem.direction.data.set(this.lastStep.data);
      }
      this.lastStep.data.set(subproblem.direction.data);
      if (!budget.allows('factorisation')) return;
      // Gains that fix a row would force it to the corrected reference, and so apply the correction twice.
      const gains = feedback.forStep();
      budget.begin('rollOut');
      this.follow(gains, 1);
    }
  }

  private follow(gains: Table, fraction: number): void {
    const { plans, perturbation, subproblem } = this.parts;
    perturbation.policy.gains = gains;
    perturbation.trial.origin = plans.iterate;
    perturbation.trial.fraction = fraction;
    perturbation.follow(subproblem.direction, false);
  }
}
