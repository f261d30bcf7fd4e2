import type { CompiledProblem } from '../compile/compiled-problem.js';
import { REAL_ZERO } from '../kernel/scalar.js';
import type { Table } from '../kernel/table.js';
import type { Budget } from '../qp/backend.js';
import type { Feedback } from './feedback.js';
import type { StepQuality } from './hessians/hessian-model.js';
import type { Plans } from './plans.js';
import { TrackingPolicy } from './roll-out.js';
import type { Steering } from './steering.js';
import type { Subproblem } from './subproblem.js';

/** The least share of its predicted reduction that a step must deliver. */
const ACCEPTED = 1e-4;
const MAX_CORRECTIONS = 3;
const BACKTRACKS = [0.5, 0.25, 0.1, 0.03, 0.01, 1e-3];

/**
 * Turns the QP's step into a true roll-out, in `plans.trial`: the feasibility perturbation of section 5 of Tenny,
 * Wright and Rawlings. A roll-out that overflows or leaves a function's domain gains minus infinity, and so is
 * rejected.
 */
export class Perturbation implements StepQuality {
  /** The share of the step that the trial took. */
  fraction = REAL_ZERO;
  /** How much the trial improves the merit. */
  gain = REAL_ZERO;
  /**
   * That over the predicted reduction (2.5). The model is convex, so a share of the step predicts at least that share.
   */
  ratio = REAL_ZERO;
  private predicted = REAL_ZERO;
  private readonly policy: TrackingPolicy;
  private readonly step: Table;
  /** What the first second-order correction added to the step. Shorter steps follow the arc that it defines. */
  private readonly correction: Table;
  private isCorrected = false;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly feedback: Feedback,
    private readonly merit: Steering,
    private readonly plans: Plans,
    /** A violation that needs no correcting. */
    private readonly violationGoal: number,
  ) {
    this.policy = new TrackingPolicy(subproblem.stagewise, feedback.gains);
    [this.step, this.correction] = [0, 1].map(() => subproblem.stagewise.createVector());
  }

  get isAcceptable(): boolean {
    return this.gain > 0 && (this.predicted <= 0 || this.ratio > ACCEPTED);
  }

  /** A linear model's roll-out never leaves the QP's trajectory, so any gains will do for it. */
  tryWholeStep(
    budget: Budget,
    gains: Table | undefined = this.problem.isQuadratic ? this.feedback.gains : undefined,
  ): void {
    budget.begin('rollOut');
    this.policy.gains = gains ?? this.feedback.forStep();
    this.predicted = this.merit.predictedReduction().value;
    this.step.data.set(this.subproblem.step.data);
    this.isCorrected = false;
    this.tryShare(1);
  }

  tryShare(fraction: number): void {
    this.fraction = fraction;
    this.follow(this.step, this.isCorrected);
  }

  /** Backtracks from the whole step, which must have been tried. */
  halveUntil(isAcceptable: () => boolean, maxHalvings: number, budget: Budget): void {
    for (let n = 1; n <= maxHalvings && !isAcceptable() && budget.allows('rollOut'); n++) this.tryShare(2 ** -n);
  }

  /** For an interior-point method, whose iterates may be outside the input limits. The best plan still never is. */
  tryUnprojected(fraction: number): void {
    this.policy.gains = this.feedback.gains;
    this.fraction = fraction;
    this.follow(this.subproblem.step, false);
    this.plans.tryUnprojected(this.policy);
  }

  /** Re-aims the step while curvature makes it break hard constraints that the QP met. */
  correct(budget: Budget): void {
    const { subproblem, plans } = this;
    // Even a violation that is within the goal can cost the merit more than a small step gains.
    const violationGoal = Math.min(
      this.violationGoal,
      this.predicted > 0 ? this.predicted / this.merit.penalty / 10 : Infinity,
    );
    const allowed = 1.01 * (plans.iterate.totalViolation - subproblem.reduction.violation) + violationGoal;
    for (let count = 0, last = Infinity; count < MAX_CORRECTIONS && !this.problem.isQuadratic; count++) {
      const { exists, maxViolation, totalViolation } = plans.trial;
      if (!exists || maxViolation <= violationGoal || totalViolation <= allowed || totalViolation > last / 2) break;
      last = totalViolation;
      if (!this.correctOnce(budget)) break;
    }
    this.restoreStep();
  }

  /** One second-order correction: a new QP with no new derivatives. It overwrites the QP's step until `restoreStep`. */
  correctOnce(budget: Budget): boolean {
    this.subproblem.bounds.correctFor(this.plans.trial);
    return this.followCorrection(budget);
  }

  /** The rest of `correctOnce`, for a method that moves the bounds itself. */
  followCorrection(budget: Budget): boolean {
    const { subproblem } = this;
    if (budget.wasSpent || subproblem.solve(budget) !== 'optimal') return false;
    budget.begin('rollOut');
    if (!this.isCorrected) this.problem.arena.vectors.distance(this.correction, subproblem.step, this.step);
    this.isCorrected = true;
    this.fraction = 1;
    this.follow(subproblem.step, false);
    return true;
  }

  /** How far corrections have taken the trial's inputs from the whole step's, against the length of that step. */
  projectionRatio(): number {
    const { problem, plans, step } = this;
    const { moves, inputs, width } = problem.sizes;
    let [correction, length] = [0, 0];
    for (let i = 0; i < inputs; i++) {
      const size = problem.sizeOfInput(plans.iterate, i).value;
      for (let at = i; at < moves * width; at += width) {
        correction +=
          ((plans.trial.trajectory.data[at] - plans.iterate.trajectory.data[at] - step.data[at]) / size) ** 2;
        length += (step.data[at] / size) ** 2;
      }
    }
    return Math.sqrt(correction / length);
  }

  restoreStep(): void {
    this.subproblem.step.data.set(this.step.data);
  }

  /** Shortens a rejected step. That costs a roll-out and no QP, and lets a single iteration make progress. */
  backtrack(budget: Budget): void {
    for (let i = 0; i < BACKTRACKS.length && !this.isAcceptable && budget.allows('rollOut'); i++)
      this.tryShare(BACKTRACKS[i]);
  }

  /** Rolls out `fraction` of a step. */
  private follow(step: Table, isCorrected: boolean): void {
    const { policy, plans, fraction } = this;
    const { vectors } = this.problem.arena;
    vectors.argument.value = fraction;
    vectors.addScaled(policy.reference, plans.iterate.trajectory, step);
    vectors.argument.value *= fraction;
    if (isCorrected) vectors.addScaled(policy.reference, policy.reference, this.correction);
    plans.try(policy);
    this.gain = this.merit.gain(plans.iterate, plans.trial).value;
    this.ratio = this.gain / (fraction * this.predicted);
  }
}
