import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { Plans } from '../plans/plans.js';
import type { TrackingPolicy } from '../plans/policies.js';
import type { Feedback } from '../subproblem/feedback.js';
import type { Step } from '../subproblem/step.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import { Trial } from '../subproblem/trial.js';

/** Each costs a QP. A step that needs more is too long for its model. */
const MAX_CORRECTIONS = 3;
/** Shares of a step. A roll-out is cheaper than a new QP, and they fall ever faster to bound how many are made. */
const BACKTRACKS = [0.5, 0.25, 0.1, 0.03, 0.01, 1e-3];

/**
 * Turns the QP's step d into a true roll-out: the feasibility perturbation of section 5 of Tenny, Wright and Rawlings.
 * With K the feedback gains, and r = z + a d + a^2 c the reference for a share a of the step and a correction c,
 *
 *     u[k] = projection(r_u[k] + K[k] (x[k] - r_x[k])),  x[k+1] = F(x[k], u[k]).
 */
export class Perturbation extends Compiled {
  static override compiledAs = 'Perturbation';
  readonly trial: Trial;
  readonly policy: TrackingPolicy;
  /** The step d, since a second-order correction overwrites the subproblem's. */
  private readonly direction: Table;
  /** What the first correction added to it. */
  private readonly correction: Table;
  private isCorrected = false;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly feedback: Feedback,
    private readonly plans: Plans,
    /** A violation that needs no correcting. */
    private readonly violationGoal: number,
  ) {
    super(problem.arena);
    this.trial = new Trial(problem.arena, plans.trial, subproblem.step);
    this.policy = plans.createPolicy(feedback.gains);
    [this.direction, this.correction] = [0, 1].map(() => subproblem.stagewise.createVector());
  }

  /** With `pins`, an input that the QP puts at a limit gets no feedback. A linear roll-out never needs any. */
  tryWholeStep(iterate: Plan, step: Step, budget: Budget, pins: boolean = !this.problem.isQuadratic): Trial {
    const { trial } = this;
    budget.begin('rollOut');
    this.policy.gains = pins ? this.feedback.forStep() : this.feedback.gains;
    this.direction.data.set(this.subproblem.direction.data);
    this.isCorrected = false;
    trial.origin = iterate;
    trial.predicted = step.meritReduction;
    trial.fraction = 1;
    return this.follow(this.direction, false);
  }

  /** Halves the step, along the arc of its correction, until it passes. */
  halveUntil(trial: Trial, passes: (trial: Trial) => boolean, maxHalvings: number, budget: Budget): Trial {
    for (let n = 1; n <= maxHalvings && !passes(trial) && budget.allows('rollOut'); n++) {
      trial.fraction = 2 ** -n;
      this.follow(this.direction, this.isCorrected);
    }
    return trial;
  }

  /** Shortens a rejected step. That costs a roll-out and no QP, and lets a single iteration make progress. */
  backtrack(trial: Trial, budget: Budget): Trial {
    for (let i = 0; i < BACKTRACKS.length && !trial.isAcceptable && budget.allows('rollOut'); i++) {
      trial.fraction = BACKTRACKS[i];
      this.follow(this.direction, this.isCorrected);
    }
    return trial;
  }

  /** For an interior-point method, whose iterates may be outside the input limits. The best plan still never is. */
  tryUnprojected(iterate: Plan, fraction: number): Trial {
    this.policy.gains = this.feedback.gains;
    this.trial.origin = iterate;
    this.trial.fraction = fraction;
    this.follow(this.subproblem.direction, false);
    this.plans.tryUnprojected(this.policy);
    return this.trial;
  }

  /** Second-order corrections, for as long as curvature makes the step break hard constraints that the QP met. */
  correct(trial: Trial, budget: Budget): Trial {
    const { origin, step, predicted } = trial;
    // Even a violation that is within the goal can cost the merit more than a small step gains.
    const goal = Math.min(this.violationGoal, predicted > 0 ? predicted / step.penalty / 10 : Infinity);
    const allowed = 1.01 * (origin.totalViolation - step.violationReduction) + goal;
    for (let count = 0, last = Infinity; count < MAX_CORRECTIONS && !this.problem.isQuadratic; count++) {
      const { exists, maxViolation, totalViolation } = trial.plan;
      if (!exists || maxViolation <= goal || totalViolation <= allowed || totalViolation > last / 2) break;
      last = totalViolation;
      if (!this.correctOnce(trial, budget)) break;
    }
    return trial;
  }

  /**
   * One second-order correction: the same QP, with each row's bounds moved by the error of its linear model at the
   * trial, and then by `tighten`. Returns whether it gave a new trial.
   */
  correctOnce(trial: Trial, budget: Budget, tighten?: () => void): boolean {
    const { subproblem, direction } = this;
    subproblem.bounds.correctFor(trial.plan);
    tighten?.();
    const isSolved = !budget.wasSpent && subproblem.solve(budget);
    if (isSolved) {
      budget.begin('rollOut');
      if (!this.isCorrected) this.problem.arena.vectors.distance(this.correction, subproblem.direction, direction);
      this.isCorrected = true;
      trial.fraction = 1;
      this.follow(subproblem.direction, false);
    }
    subproblem.direction.data.set(direction.data);
    return isSolved;
  }

  /** How far corrections have taken the trial's inputs from the whole step's, against the length of that step. */
  projectionRatio({ origin, plan }: Trial): number {
    const { moves, inputs, width } = this.problem.sizes;
    const step = this.direction.data;
    let [correction, length] = [0, 0];
    const usualSizes = this.problem.inputSizes(origin);
    for (let i = 0; i < inputs; i++) {
      const size = usualSizes[i];
      for (let at = i; at < moves * width; at += width) {
        correction += ((plan.trajectory.data[at] - origin.trajectory.data[at] - step[at]) / size) ** 2;
        length += (step[at] / size) ** 2;
      }
    }
    return Math.sqrt(correction / length);
  }

  /** Rolls out the trial's share of a step from its origin, under the policy's gains. @compiled */
  follow(direction: Table, isCorrected: boolean): Trial {
    const { policy, trial } = this;
    const { origin, fraction } = trial;
    const { vectors } = this.problem.arena;
    vectors.addScaled(policy.reference, origin.trajectory, fraction, direction);
    if (isCorrected) vectors.addScaled(policy.reference, policy.reference, fraction * fraction, this.correction);
    return trial.judge(this.plans.track(policy));
  }
}
