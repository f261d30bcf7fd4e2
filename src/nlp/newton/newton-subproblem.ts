import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { Archive } from '../archive.js';
import type { Components } from '../components.js';
import { CondensedQp } from '../linear/condensed-qp.js';
import { FLAT } from '../optimality/thresholds.js';
import { CURVATURE_FLOOR } from '../subproblem/feedback.js';
import type { Step } from '../subproblem/step.js';
import { compileNewtonKernels, NEEDS_SCALES, type NewtonKernels, type NewtonTables } from './newton-kernels.js';
import { NUMBERS } from './row-passes.js';

/** Guesses of the active set that are tried in a row. */
const MOST_ROUNDS = 8;
/** The numbers of the Gram matrix that the dual method keeps. */
const CACHED_NUMBERS = 2 ** 16;
/** Wider nodes would make saved states very large, and keep their curvature only within a sample. */
const WIDEST_CARRIED = 12;

/**
 * What a Hessian has beside Gauss-Newton's. The curvature of the dynamics and the rows changes slowly, so it is kept for
 * the steps of later iterations and of the next sample. Only a fresh one is evidence for an optimum.
 */
export type Curvature = 'none' | 'kept' | 'fresh';

/**
 * The subproblem with hard rows met exactly and no trust region, in the general one's tables. Its step comes from the
 * primal-dual active-set method, which does the same as `ActiveSetGuess` in one kernel a round. That may cycle when the
 * active set changes a lot, and the dual method then finds the set for it.
 */
export class NewtonSubproblem {
  readonly direction: Table;
  readonly step: Step;
  /** d'Hd / 2, which is the Newton decrement at a point where the active rows hold. */
  decrement = 0;
  hasCurvature = false;
  /** Of the last Hessian: whether it is so with no row held. */
  isConvex = false;
  private hasScales = false;
  private readonly tables: NewtonTables;
  private readonly corrected: Table;
  private readonly kernels: NewtonKernels;
  private readonly condensed: CondensedQp;
  private limitsRevision = -1;

  constructor(private readonly parts: Pick<Components, 'problem' | 'subproblem' | 'feedback'>) {
    const { problem, subproblem } = parts;
    const { arena, rows, limits, sizes } = problem;
    const { stagewise } = subproblem;
    const [multipliers, linearPenalty, weights, rowGradient, steps] = [0, 1, 2, 3, 4].map(() =>
      stagewise.createRowVector(),
    );
    const [scales, numbers, floor] = [rows.length, Object.keys(NUMBERS).length, sizes.inputs].map((n) =>
      arena.vector(n),
    );
    this.direction = stagewise.createVector();
    this.step = subproblem.step;
    this.tables = {
      ...{ multipliers, linearPenalty, weights, rowGradient, steps, scales, numbers, floor },
      bounds: subproblem.bounds.absolute,
      quadraticPenalty: limits.quadraticPenalties,
      curvature: arena.table(sizes.horizon + 1, sizes.width ** 2),
      direction: this.direction,
      isInMerit: arena.vector(rows.length),
    };
    this.tables.isInMerit.data.set(rows.map(({ soft, limit }) => Number(!soft && !limit)));
    this.corrected = stagewise.createRowVector();
    this.kernels = compileNewtonKernels(parts, this.tables);
    this.condensed = new CondensedQp(problem, subproblem, CACHED_NUMBERS);
  }

  /** The last interval keeps its own curvature, and so does the last node. */
  shift(samples: number): void {
    const { horizon, width } = this.parts.problem.sizes;
    const { data, stride } = this.tables.curvature;
    this.hasCurvature &&= samples < horizon && width <= WIDEST_CARRIED;
    if (this.hasCurvature) data.copyWithin(0, samples * stride, horizon * stride);
  }

  transfer(archive: Archive): void {
    if (this.parts.problem.sizes.width > WIDEST_CARRIED) return;
    this.hasCurvature = archive.flag(this.hasCurvature);
    archive.numbers(this.tables.curvature.data);
  }

  /** Call before a descent. */
  begin(): void {
    const { problem, subproblem } = this.parts;
    this.hasScales = false;
    subproblem.stagewise.noteNewMatrices();
    subproblem.noteNewMatrices();
    if (this.limitsRevision === problem.limits.revision) return;
    this.limitsRevision = problem.limits.revision;
    subproblem.bounds.refresh();
    problem.arena.vectors.argument.value = Infinity;
    problem.arena.vectors.fillGaps(this.tables.linearPenalty, subproblem.bounds.penalties);
  }

  /** Derivatives that are not finite make the step so, and `solve` then fails. `plan` gives the scale of the cost. */
  linearise(trajectory: Table, plan: Plan, withDynamics: boolean = true): void {
    const { problem, subproblem, feedback } = this.parts;
    const { riccati, gradient } = subproblem.stagewise;
    if (withDynamics) problem.lineariseDynamics(trajectory, riccati.jacobians, 0, problem.sizes.horizon);
    this.kernels.differentiate(trajectory.address);
    problem.lqr?.addGradient(trajectory, gradient);
    feedback.noteTypicalCurvature(plan, false);
  }

  /** After `linearise`. With fresh curvature it takes a little off, so that a flat direction does not pass as convex. */
  writeHessian(trajectory: Table, curvature: Curvature): void {
    const { problem, subproblem, feedback } = this.parts;
    const { kernels, tables } = this;
    if (curvature === 'fresh') {
      kernels.beginCurvature(trajectory.address);
      problem.dynamics.addCurvature?.(trajectory, subproblem.costates, tables.curvature, problem.sizes.horizon);
      this.hasCurvature = true;
    }
    const floor = curvature === 'fresh' ? -FLAT : CURVATURE_FLOOR;
    for (let i = 0; i < tables.floor.length; i++) tables.floor.data[i] = floor * feedback.typicalCurvature[i];
    kernels.writeHessians(trajectory.address, curvature === 'none' ? 0 : 1);
    problem.lqr?.addHessian(subproblem.stagewise.hessians);
    this.isConvex = kernels.factorFree() === 1;
  }

  /** From the subproblem's multipliers, which it replaces only if it succeeds. `values` are the rows at a zero step. */
  solve(values: Table, plan: Plan, budget: Budget): boolean {
    const { multipliers, numbers } = this.tables;
    multipliers.data.set(this.parts.subproblem.multipliers.data);
    numbers.data[NUMBERS.root] = Math.sqrt(plan.magnitude);
    numbers.data[NUMBERS.leastHeld] = 0;
    if (this.guessRepeatedly(values, plan, budget)) return this.predict(plan);
    if (!this.isConvex || budget.wasSpent || !this.findByDual(values, plan, budget)) return false;
    return this.guessRepeatedly(values, plan, budget) && this.predict(plan);
  }

  /** The second-order correction: the same QP, with each row moved by what its linear model got wrong at `trial`. */
  correctFor(trial: Plan, origin: Plan, budget: Budget): boolean {
    const { corrected } = this;
    const { rows, rowStride, arena } = this.parts.problem;
    arena.vectors.argument.value = -1;
    arena.vectors.addScaled(corrected, trial.rows, this.tables.steps);
    for (let row = 0; row < rows.length; row++)
      for (let i = row; rows[row].limit && i < corrected.length; i += rowStride)
        corrected.data[i] = origin.rows.data[i];
    return this.solve(corrected, origin, budget);
  }

  /** Factors with only those rows held whose scaled multipliers pass this share of the root of a node's cost. */
  isConvexWithout(leastMultiplier: number, plan: Plan): boolean {
    this.tables.numbers.data[NUMBERS.leastHeld] =
      leastMultiplier * Math.sqrt(plan.magnitude / this.parts.problem.sizes.horizon);
    return this.kernels.factorHeld(plan.rows.address) === 1;
  }

  /** Leaves in the back end the gains under which an input that is at a limit stays there. */
  holdOnlyLimits(plan: Plan): boolean {
    const numbers = this.tables.numbers.data;
    numbers[NUMBERS.releasesHard] = 1;
    const isConvex = this.kernels.factorHeld(plan.rows.address) === 1;
    numbers[NUMBERS.releasesHard] = 0;
    return isConvex;
  }

  private guessRepeatedly(values: Table, plan: Plan, budget: Budget): boolean {
    for (let round = 0; round < MOST_ROUNDS && budget.allows('factorisation'); round++) {
      const wrong = this.kernels.round(values.address, this.hasScales ? 1 : 0);
      if (wrong === NEEDS_SCALES && this.isConvex) this.measureScales(plan);
      else if (wrong <= 0) return wrong === 0;
    }
    return false;
  }

  /** Only rows that are not free need them. The last factorisation must be the free one. */
  private measureScales(plan: Plan): void {
    const { feedback, subproblem } = this.parts;
    const { scales } = this.tables;
    feedback.measureScales(plan, false);
    for (let row = 0; row < scales.length; row++) scales.data[row] = subproblem.stagewise.rowScale[row];
    this.hasScales = true;
  }

  private findByDual(values: Table, plan: Plan, budget: Budget): boolean {
    const { condensed, direction, tables } = this;
    const { stagewise, multipliers } = this.parts.subproblem;
    const { gains } = this.parts.feedback;
    condensed.condensing.gains.data.set(gains.data);
    condensed.noteNewMatrices();
    direction.data.set(stagewise.gradient.data);
    stagewise.riccati.solve(gains, direction);
    stagewise.multiplyRows(direction, tables.steps);
    stagewise.arena.vectors.add(tables.steps, values);
    condensed.rows.gather(condensed.dual.unconstrained, 0, tables.steps, direction);
    // Only its size matters here, for the tolerances.
    condensed.dual.unconstrainedCost.data[0] = plan.magnitude;
    if (!condensed.solve(multipliers, budget)) return false;
    condensed.method.writeMultipliers(tables.multipliers);
    return true;
  }

  /** At the solution Hd + g + A'y = 0, so d'Hd = -g'd - y'Ad. */
  private predict(plan: Plan): boolean {
    const { step, tables } = this;
    const numbers = tables.numbers.data;
    this.decrement = -(numbers[NUMBERS.slope] + numbers[NUMBERS.multiplierStep]) / 2;
    step.objectiveReduction = numbers[NUMBERS.penaltyReduction] - numbers[NUMBERS.slope] - this.decrement;
    step.violationReduction = plan.totalViolation;
    step.largestMultiplier = numbers[NUMBERS.largestMultiplier];
    step.multiplierSum = numbers[NUMBERS.multiplierSum];
    step.penalty = 2 * step.largestMultiplier;
    step.isSolved = step.isLinearlyFeasible = Number.isFinite(step.objectiveReduction + step.multiplierSum);
    if (step.isSolved) this.parts.subproblem.multipliers.data.set(tables.multipliers.data);
    return step.isSolved;
  }
}
