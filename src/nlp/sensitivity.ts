/**
 * How an optimum moves with its problem, while its active constraints stay active: the implicit function theorem on the
 * optimality conditions. One Newton step from the old optimum, with the old factors, solves a nearby problem to first
 * order. So the difference of two such steps gives the derivative by anything that the problem depends on.
 */
import type { CompiledProblem } from '../compile/compiled-problem.js';
import type { Plan } from '../compile/plan.js';
import { type Components, createComponents } from './components.js';
import { lagrangianHessian } from './hessians/choose-hessian.js';
import type { HessianModel } from './hessians/hessian-model.js';
import { METHODS } from './methods/catalogue.js';
import { FixedRows } from './optimality/fixed-rows.js';
import { NEGLIGIBLE_MULTIPLIER } from './optimality/thresholds.js';
import type { TrackingPolicy } from './plans/policies.js';
import { chooseStrategy } from './strategy.js';

/** Newton steps at the optimum itself. They take what a control solve leaves of the gradient down to rounding. */
const POLISHING_STEPS = 2;

export class OptimumSensitivity {
  /** Its own, so that a controller's solver does not notice. */
  private readonly parts: Components;
  private readonly hessian: HessianModel;
  private readonly fixed: FixedRows;
  private readonly policy: TrackingPolicy;
  private readonly plan: Plan;
  private readonly firstInputs: Float64Array;

  constructor(private readonly problem: CompiledProblem) {
    const strategy = chooseStrategy(problem, { solver: 'fp-sqp', qp: { backend: 'stagewise' } }, 'single');
    const { subproblem, plans } = (this.parts = createComponents(problem, METHODS['fp-sqp'], strategy));
    this.hessian = lagrangianHessian(problem, subproblem);
    this.fixed = new FixedRows(problem, subproblem);
    this.policy = plans.createPolicy();
    this.plan = problem.createPlan();
    this.firstInputs = new Float64Array(problem.sizes.inputs);
  }

  /** Takes an optimum of the problem as it is posed. Returns why it has no derivatives, if it has none. */
  start(
    optimum: TrackingPolicy,
    multipliers: Float64Array,
    state: Float64Array,
    lastInput: Float64Array,
  ): string | undefined {
    const { problem, policy, plan } = this;
    const { subproblem, feedback } = this.parts;
    const { stagewise } = subproblem;
    subproblem.stagewise.forgetScales();
    policy.reference.data.set(optimum.reference.data);
    for (const gains of [policy.gains, feedback.gains]) gains.data.set(optimum.gains.data);
    subproblem.multipliers.data.set(multipliers);
    if (!this.linearise(state, lastInput)) return 'the model has no finite slopes along the plan';
    if (problem.kinks?.isMetBy(plan.trajectory))
      return 'the plan stands on a kink, where the slopes on either side differ';
    feedback.noteTypicalCurvature(plan, true);
    subproblem.writeGaussNewton(plan.trajectory);
    if (feedback.update()) feedback.measureScales(plan, false);
    feedback.gains.data.set(optimum.gains.data);
    this.fixed.fixActive(plan, NEGLIGIBLE_MULTIPLIER);
    for (let steps = 0; ; steps++) {
      subproblem.updateCostatesAtOrigin(feedback.gains);
      this.hessian.write(plan.trajectory);
      stagewise.noteNewMatrices();
      if (!stagewise.factor(this.fixed.weights))
        return 'the optimum is not unique, or is too flat, along the active constraints';
      if (steps === POLISHING_STEPS) return undefined;
      this.writeNewtonStep();
      const { rowGradient, stepValues, step } = subproblem.state;
      this.fixed.weights.data.forEach(
        (weight, i) => (subproblem.multipliers.data[i] = rowGradient.data[i] + weight * stepValues.data[i]),
      );
      problem.arena.vectors.addScaled(policy.reference, plan.trajectory, 1, step);
      if (!this.linearise(state, lastInput)) return 'the model has no finite slopes along the plan';
    }
  }

  /** The optimal first inputs of the problem as it is posed now, which must be near that of `start`. NaN if it has no value. */
  firstInputsAt(state: Float64Array, lastInput: Float64Array): Float64Array {
    const { firstInputs, plan } = this;
    if (!this.linearise(state, lastInput)) return firstInputs.fill(NaN);
    this.writeNewtonStep();
    const { step } = this.parts.subproblem.state;
    for (let i = 0; i < firstInputs.length; i++) firstInputs[i] = plan.trajectory.data[i] + step.data[i];
    // A weight lets an input give a little, where its limit gives not at all.
    this.problem.rows.forEach(({ limit }, row) => {
      if (!limit || limit.kind === 'coupled' || !this.fixed.isFixed(row)) return;
      const { multipliers, state } = this.parts.subproblem;
      const room = (multipliers.data[row] < 0 ? state.bounds.lower : state.bounds.upper)[row];
      if (Number.isFinite(room)) firstInputs[limit.input] = plan.trajectory.data[limit.input] + room;
    });
    return firstInputs;
  }

  /** Without projection, which would hide how the limits move. */
  private linearise(state: Float64Array, lastInput: Float64Array): boolean {
    const { plan } = this;
    const { plans, subproblem } = this.parts;
    plans.roller.startFrom(state, lastInput);
    plans.roller.run(this.policy, plan, false);
    if (plan.exists) subproblem.bounds.moveTo(plan.rows, plan, Infinity);
    return plan.exists && subproblem.linearise(plan.trajectory, true);
  }

  /** Of the augmented Lagrangian. A soft row that is broken has its penalty's slope in place of its multiplier. */
  private writeNewtonStep(): void {
    const { state, multipliers } = this.parts.subproblem;
    const { lower, upper } = state.bounds;
    multipliers.data.forEach((multiplier, i) => {
      const [weight, room] = [this.fixed.weights.data[i], (multiplier < 0 ? lower : upper)[i]];
      if (this.fixed.isFixed(i)) state.rowGradient.data[i] = multiplier - weight * room;
      else if (multiplier === 0 || Math.abs(multiplier) < state.linearPenalty[i] / 2) state.rowGradient.data[i] = 0;
      else
        state.rowGradient.data[i] =
          Math.sign(multiplier) * state.linearPenalty[i] - 2 * state.quadraticPenalty[i] * room;
    });
    state.moveToOrigin();
    state.solveNewtonEquations();
  }
}
