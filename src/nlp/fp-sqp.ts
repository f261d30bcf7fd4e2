/**
 * Feasibility-perturbed SQP: algorithm 2.1 of M. J. Tenny, S. J. Wright and J. B. Rawlings, "Nonlinear model predictive
 * control via feasibility-perturbed sequential quadratic programming" (2002). Every iterate is a true roll-out with its
 * inputs inside their limits, so the solver can stop anywhere. docs/solvers.md says where it departs from the paper.
 */
import type { Table } from '../kernel/arena.js';
import { addScaled } from '../kernel/vectors.js';
import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { ControllerSettings } from '../model/scenario/types.js';
import type { Budget } from '../qp/backend.js';
import { Feedback } from './feedback.js';
import { Convexifier } from './hessians/convexifier.js';
import { createHessianModel } from './hessians/create.js';
import type { HessianModel } from './hessians/hessian-model.js';
import { Merit } from './merit.js';
import { type Policy, RollOut, TrackingPolicy } from './roll-out.js';
import { Subproblem } from './subproblem.js';
import { TrustRegion } from './trust-region.js';

export type Ending = 'converged' | 'stalled' | 'iterations' | 'budget';

const CONVERGED = 1e-8;
const ROUNDING = 1e-12;
const NEGLIGIBLE_COST = 1e-20;
const ACCEPTED = 1e-4;
const MAX_CORRECTIONS = 3;
const BACKTRACKS = [0.5, 0.25, 0.1, 0.03, 0.01, 1e-3];
const MAX_FAILURES = 6;

export class FpSqp {
  readonly subproblem: Subproblem;
  readonly feedback: Feedback;
  readonly rollOut: RollOut;
  readonly best: Plan;
  iterate: Plan;
  trial: Plan;
  iterations = 0;
  readonly hessian: HessianModel;
  private readonly convexifier: Convexifier;
  private readonly trustRegion: TrustRegion;
  private readonly merit: Merit;
  private readonly policy: TrackingPolicy;
  private readonly savedStep: Float64Array;
  matricesRevision = -1;

  constructor(
    private readonly problem: StageProblem,
    settings: ControllerSettings,
  ) {
    const subproblem = (this.subproblem = new Subproblem(problem, settings.qp));
    this.feedback = new Feedback(problem, subproblem);
    this.convexifier = new Convexifier(problem, subproblem, this.feedback);
    this.hessian = createHessianModel(settings.hessian ?? 'auto', problem, subproblem, this.convexifier);
    this.trustRegion = new TrustRegion(problem, subproblem, this.feedback.gains);
    this.merit = new Merit(problem, subproblem);
    this.rollOut = new RollOut(problem, subproblem.stagewise.inputScale);
    this.policy = new TrackingPolicy(problem, subproblem.stagewise.createVector(), this.feedback.gains);
    this.best = problem.createPlan();
    this.iterate = problem.createPlan();
    this.trial = problem.createPlan();
    this.savedStep = new Float64Array(subproblem.step.data.length);
  }

  begin(state: Float64Array, lastInput: Float64Array): void {
    this.rollOut.startFrom(state, lastInput);
    this.best.discard();
    this.iterations = 0;
  }

  shift(samples: number): void {
    this.hessian.shift?.(samples);
    if (samples < Infinity) return this.subproblem.shiftMultipliers(samples);
    this.subproblem.forgetMultipliers();
    this.matricesRevision = -1;
  }

  offer(policy: Policy, isPreferred = false): void {
    this.rollOut.run(policy, this.trial);
    const isBest = this.trial.isBetterThan(this.best);
    if (isBest) this.best.copyFrom(this.trial);
    if (isBest || (isPreferred && this.trial.exists)) [this.iterate, this.trial] = [this.trial, this.iterate];
  }

  solve(budget: Budget, maxIterations: number): Ending {
    const { subproblem, trustRegion, merit, problem } = this;
    trustRegion.lift();
    let isLinearised = false;
    let failures = 0;
    for (this.iterations = 0; ; ) {
      if (this.iterations >= maxIterations) return 'iterations';
      if (budget.isSpent()) return 'budget';
      if (!isLinearised && !this.linearise()) return 'stalled';
      isLinearised = true;
      if (this.iterations++ === 0) merit.start(this.iterate);

      subproblem.centreOn(this.iterate, merit.price);
      let status = subproblem.solve(budget);
      if (status !== 'optimal' && !budget.isSpent() && !trustRegion.isBounded) {
        subproblem.forgetMultipliers();
        trustRegion.tighten(this.iterate.magnitude);
        status = subproblem.solve(budget);
      }
      const prediction = subproblem.predict();
      merit.reweigh();
      const promised = merit.predictedGain();
      const tolerance = this.tolerance();
      const isFree = status === 'optimal' && !trustRegion.isBinding;
      const isSmall = this.iterate.feasible ? Math.abs(prediction.objective) <= tolerance || promised <= tolerance : promised <= tolerance + ROUNDING * merit.weight * this.iterate.totalViolation;
      const isFinal = isFree && (isSmall || (problem.isQuadratic && problem.stage.isLeastSquares && problem.terminal.isLeastSquares));
      if (this.hessian.needsMultipliers) subproblem.updateCostates(this.feedback.gains);

      this.policy.gains = problem.isQuadratic ? this.feedback.gains : this.feedback.forStep();
      this.savedStep.set(subproblem.step.data);
      let fraction = 1;
      let gain = this.tryStep(subproblem.step.data, 1);
      let corrections = 0;
      for (; !isFinal && corrections < MAX_CORRECTIONS && !budget.isSpent() && this.needsCorrection(gain, promised); corrections++) {
        const before = this.trial.totalViolation;
        subproblem.correctFor(this.trial);
        if (subproblem.solve(budget) !== 'optimal') break;
        const corrected = this.tryStep(subproblem.step.data, 1);
        gain = corrected;
        if (!(this.trial.totalViolation < before / 2)) break;
      }
      subproblem.step.data.set(this.savedStep);
      for (let i = 0; !isFinal && !isSmall && !(gain > ACCEPTED * fraction * promised && gain > 0) && i < BACKTRACKS.length && !budget.isSpent(); i++) {
        gain = this.tryStep(this.savedStep, (fraction = BACKTRACKS[i]));
      }
      const ratio = gain / (fraction * promised);
      const isAccepted = gain > 0 && ratio > ACCEPTED || (isFinal && gain > -tolerance);
      if (globalThis.SQP) console.log(this.iterations, status, 'qp', subproblem.qp.iterations, 'J', this.iterate.objective, 'viol', this.iterate.maxViolation.toExponential(1), 'pred', promised.toExponential(2), 'ratio', ratio.toFixed(3), 'a', fraction, 'soc', corrections, 'R', trustRegion.radius.toExponential(1), isFree, 'w', merit.weight.toExponential(1), this.hessian.isSecondOrder);
      this.hessian.observe?.(this.iterate.trajectory, fraction < 1 ? 0 : ratio, isAccepted);
      if (!isFinal) trustRegion.adapt(ratio, fraction);
      if (isAccepted) {
        [this.iterate, this.trial] = [this.trial, this.iterate];
        isLinearised = false;
      }
      if (isFinal) {
        if (this.iterate.feasible || !merit.raisePrice(this.iterate)) return 'converged';
        continue;
      }
      failures = isAccepted && !isSmall ? 0 : failures + 1;
      if (failures >= MAX_FAILURES) return 'stalled';
    }
  }

  private needsCorrection(gain: number, promised: number): boolean {
    const { trial, iterate } = this;
    if (!trial.exists || this.problem.isQuadratic) return false;
    const expected = iterate.totalViolation - this.subproblem.prediction.violation;
    return !trial.feasible && trial.totalViolation > 1.01 * expected + 1e-6;
  }

  private tolerance(): number {
    const gradient = this.subproblem.stagewise.gradient.data;
    const { data } = this.iterate.trajectory;
    let sensitivity = 0;
    for (let i = 0; i < data.length; i++) sensitivity += Math.abs(gradient[i] * data[i]);
    return CONVERGED * this.iterate.magnitude + ROUNDING * sensitivity + NEGLIGIBLE_COST;
  }

  private tryStep(step: Float64Array, fraction: number): number {
    const { policy, trial, iterate } = this;
    policy.reference.data.set(iterate.trajectory.data);
    addScaled(policy.reference.data, fraction, step);
    this.rollOut.run(policy, trial);
    if (trial.isBetterThan(this.best)) this.best.copyFrom(trial);
    return this.merit.gain(iterate, trial);
  }

  private linearise(): boolean {
    const { problem, subproblem, feedback } = this;
    const { trajectory } = this.iterate;
    const isCurrent = problem.hasConstantMatrices && this.matricesRevision === problem.revision;
    if (!subproblem.linearise(trajectory, !isCurrent)) return false;
    if (isCurrent) return true;
    feedback.noteTypicalCurvature(this.iterate);
    this.hessian.write(trajectory);
    globalThis.CUR = trajectory;
    if (!this.convexifier.makeConvex()) {
      feedback.clear();
      return false;
    }
    feedback.measureScales();
    subproblem.noteNewMatrices();
    this.trustRegion.rescale();
    this.matricesRevision = problem.revision;
    return true;
  }
}
