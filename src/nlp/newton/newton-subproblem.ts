import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';
import { dot } from '../../kernel/vectors.js';
import type { Budget } from '../../qp/backend.js';
import type { Components } from '../components.js';
import { CondensedQp } from '../linear/condensed-qp.js';
import { FLAT } from '../optimality/thresholds.js';
import { CURVATURE_FLOOR } from '../subproblem/feedback.js';

/** Guesses of the active set that are tried in a row. A run of active rows may shrink by only one in each. */
const MOST_ROUNDS = 8;
/** For the method that changes one row at a time. */
const ROUNDS_A_ROW = 10;
/** The numbers of the Gram matrix that the dual method keeps: half a megabyte, since they last for one solve. */
const CACHED_NUMBERS = 2 ** 16;
/** Wider nodes would make saved states very large, and keep their curvature only within a sample. */
const WIDEST_CARRIED = 12;

/**
 * What a Hessian has beside Gauss-Newton's. The curvature of the dynamics and the rows changes slowly, so it is kept for
 * the steps of later iterations and of the next sample. Only a fresh one is evidence for an optimum.
 */
export type Curvature = 'none' | 'kept' | 'fresh';

/**
 * Poses the subproblem with hard rows met exactly and no trust region, and solves it by the primal-dual active-set method
 * alone. That may cycle when the active set changes a lot, and the dual method then finds the set for it.
 */
export class NewtonSubproblem extends Compiled {
  static override compiledAs = 'NewtonSubproblem';
  hasCurvature = false;
  /** Of the last Hessian: whether it is so with no row fixed. */
  isConvex = false;
  /** Those of the first convex Hessian serve a whole descent. */
  hasScales = false;
  private readonly curvature: Table;
  /** Absent where memory is short. The primal-dual method then goes on by one row at a time, and no curvature is kept. */
  private readonly condensed: CondensedQp | undefined;
  private readonly found: IndexList;

  constructor(
    private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'feedback'>,
    isCompact: boolean,
  ) {
    const { problem, subproblem } = parts;
    super(problem.arena);
    this.curvature = isCompact
      ? subproblem.stagewise.hessians
      : problem.arena.table(problem.sizes.horizon + 1, problem.sizes.width ** 2);
    this.found = new IndexList(problem.arena, subproblem.stagewise.rows);
    this.condensed = isCompact ? undefined : new CondensedQp(problem, subproblem, CACHED_NUMBERS);
  }

  get remembered(): string[] {
    return this.parts.problem.sizes.width > WIDEST_CARRIED ? [] : ['hasCurvature', 'curvature'];
  }

  /** The last interval keeps its own curvature, and so does the last node. */
  shift(samples: Integer): void {
    const { horizon, width } = this.parts.problem.sizes;
    const { data, stride } = this.curvature;
    this.hasCurvature &&= samples < horizon && width <= WIDEST_CARRIED;
    if (this.hasCurvature) data.copyWithin(0, samples * stride, horizon * stride);
  }

  /**
   * Derivatives that are not finite make the step so, and `solve` then fails. `plan` gives the scale of the cost.
   * @compiled
   */
  linearise(plan: Plan, withDynamics: boolean): void {
    const { problem, subproblem, feedback } = this.parts;
    const { riccati, gradient, rowSlopes } = subproblem.stagewise;
    if (withDynamics) problem.lineariseDynamics(plan.trajectory, riccati.jacobians, 0, problem.sizes.horizon);
    problem.differentiate(plan.trajectory, gradient, rowSlopes);
    feedback.noteTypicalCurvature(plan, false);
  }

  /**
   * After `linearise`. With fresh curvature it takes a little off, so that a flat direction does not pass as convex.
   * @compiled
   */
  writeHessian({ trajectory }: Plan, kind: Curvature): void {
    const { problem, subproblem, feedback } = this.parts;
    const { hessians } = subproblem.stagewise;
    const { curvature } = this;
    if (kind === 'fresh') {
      subproblem.updateCostatesAtOrigin(feedback.gains);
      curvature.data.fill(0);
      problem.addCurvature(trajectory, subproblem.costates, subproblem.multipliers, curvature);
      this.hasCurvature = curvature !== hessians;
    }
    if (kind === 'none') hessians.data.fill(0);
    else if (curvature !== hessians) hessians.data.set(curvature.data);
    problem.addGaussNewton(trajectory, hessians);
    subproblem.damp(kind === 'fresh' ? -FLAT : CURVATURE_FLOOR, feedback.typicalCurvature);
    this.isConvex = feedback.updateAsItIs();
  }

  /** From the subproblem's multipliers. `values` are the rows at a zero step. @compiled */
  solve(values: Table, plan: Plan, budget: Budget): boolean {
    const { subproblem, feedback } = this.parts;
    if (!this.hasScales && !this.isConvex) return false;
    if (!this.hasScales) feedback.measureScales(plan, false);
    this.hasScales = true;
    subproblem.bounds.moveTo(values, plan, Infinity);
    if (this.solveAsPosed(plan, budget)) return true;
    if (!this.isConvex || budget.wasSpent) return false;
    if (this.condensed) return this.findByDual(this.condensed, values, plan, budget) && this.solveAsPosed(plan, budget);
    subproblem.state.moveToOrigin();
    return subproblem.qp.activeSet.attempt(ROUNDS_A_ROW * values.length, budget, false, true) && this.predict(plan);
  }

  /**
   * After `linearise`: the step that the last factors give for the new gradient, with no factorisation of its own. While no
   * row is active, those are the feedback gains. Returns false if a row is, or if the step would break one.
   */
  solveWithOldFactors(plan: Plan): boolean {
    const { subproblem, feedback } = this.parts;
    const { state, stagewise, bounds } = subproblem;
    if (this.found.nonZero(state.multipliers).count > 0) return false;
    state.x.data.set(stagewise.gradient.data);
    stagewise.riccati.solve(feedback.gains, state.x);
    stagewise.multiplyRows(state.x, state.values);
    bounds.moveTo(plan.rows, plan, Infinity);
    return this.found.outside(state.values, state.bounds).count === 0 && this.predict(plan) && state.curvedPart >= 0;
  }

  /** After `linearise`: roughly the Newton decrement, from the factors of this descent's last step. */
  estimateDecrement(): number {
    const { stagewise, multipliers, state } = this.parts.subproblem;
    const { riccati, gains, sizes } = stagewise;
    state.step.data.set(stagewise.gradient.data);
    stagewise.addRowsTransposed(multipliers, state.step);
    riccati.sweepBack(gains, state.step);
    state.slope.data.set(state.step.data);
    riccati.kernels.feedForward(gains.address, state.step.address, sizes.moves);
    let sum = 0;
    for (let n = 0; n < sizes.freeNodes.length; n++)
      sum -= dot(
        state.slope.data,
        sizes.freeNodes[n] * sizes.width,
        state.step.data,
        sizes.freeNodes[n] * sizes.width,
        sizes.inputs,
      );
    return sum / 2;
  }

  /** With the bounds that the subproblem has. */
  solveAsPosed(plan: Plan, budget: Budget): boolean {
    const { subproblem } = this.parts;
    subproblem.state.moveToOrigin();
    if (!subproblem.qp.activeSet.attempt(MOST_ROUNDS, budget, false)) return false;
    return this.predict(plan);
  }

  private predict(plan: Plan): boolean {
    const { subproblem } = this.parts;
    subproblem.state.inferObjective();
    const step = subproblem.predict(0);
    step.violationReduction = plan.totalViolation;
    step.penalty = 2 * step.largestMultiplier;
    return (step.isSolved = step.isLinearlyFeasible = Number.isFinite(step.objectiveReduction + step.multiplierSum));
  }

  private findByDual(condensed: CondensedQp, values: Table, plan: Plan, budget: Budget): boolean {
    const { stagewise, multipliers, state } = this.parts.subproblem;
    const { gains } = this.parts.feedback;
    condensed.condensing.gains.data.set(gains.data);
    condensed.noteNewMatrices();
    state.step.data.set(stagewise.gradient.data);
    stagewise.riccati.solve(gains, state.step);
    stagewise.multiplyRows(state.step, state.stepValues);
    stagewise.arena.vectors.add(state.stepValues, values);
    condensed.rows.gather(condensed.dual.unconstrained, 0, state.stepValues, state.step);
    // Only its size matters here, for the tolerances.
    condensed.dual.unconstrainedCost = plan.magnitude;
    if (!condensed.solve(multipliers, budget)) return false;
    condensed.method.writeMultipliers(multipliers);
    return true;
  }
}
