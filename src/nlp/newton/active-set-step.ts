import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { Components } from '../components.js';
import { CondensedQp } from '../linear/condensed-qp.js';
import type { Step } from '../subproblem/step.js';
import { compileRowPasses, NUMBERS, type RowPasses, type RowTables } from './row-passes.js';

/** Guesses of the active set that are tried in a row. */
const MOST_ROUNDS = 6;
/** The numbers of the Gram matrix that the dual method keeps. */
const CACHED_NUMBERS = 2 ** 16;

/**
 * The subproblem's step by the primal-dual active-set method, with hard rows met exactly and no trust region.
 * It does the same as `ActiveSetGuess`, in a few kernels a round. That method may cycle when the active set changes a
 * lot, and the dual method then finds the set for it.
 */
export class ActiveSetStep {
  readonly direction: Table;
  readonly step: Step;
  /** d'Hd / 2, which is the Newton decrement at a point where the active rows hold. */
  decrement = 0;
  private readonly tables: RowTables;
  private readonly passes: RowPasses;
  private readonly condensed: CondensedQp;
  private limitsRevision = -1;

  constructor(private readonly parts: Pick<Components, 'problem' | 'subproblem'>) {
    const { arena, rows } = parts.problem;
    const { stagewise, bounds, state, step } = parts.subproblem;
    const [multipliers, linearPenalty, quadraticPenalty, weights, rowGradient, steps] = Array.from({ length: 6 }, () =>
      stagewise.createRowVector(),
    );
    const [scales, numbers] = [rows.length, Object.keys(NUMBERS).length].map((length) => arena.vector(length));
    this.tables = {
      multipliers,
      bounds: bounds.absolute,
      linearPenalty,
      quadraticPenalty,
      scales,
      weights,
      rowGradient,
      steps,
      numbers,
    };
    this.passes = compileRowPasses(arena, this.tables, state.tolerances);
    this.direction = stagewise.createVector();
    this.step = step;
    this.condensed = new CondensedQp(parts.problem, parts.subproblem, CACHED_NUMBERS);
  }

  /** Call before a descent, and again when the scales have changed. */
  readLimits(): void {
    const { problem, subproblem } = this.parts;
    const { linearPenalty, quadraticPenalty, scales } = this.tables;
    for (let row = 0; row < scales.length; row++) scales.data[row] = subproblem.stagewise.rowScale[row];
    if (this.limitsRevision === problem.limits.revision) return;
    this.limitsRevision = problem.limits.revision;
    subproblem.bounds.refresh();
    problem.arena.vectors.argument.value = Infinity;
    problem.arena.vectors.fillGaps(linearPenalty, subproblem.bounds.penalties);
    quadraticPenalty.data.set(problem.limits.quadraticPenalty);
  }

  /**
   * From the subproblem's multipliers, which it replaces only if it succeeds. `values` are the rows at the point that
   * the back end is linearised about, and `plan` gives the scale of the cost. `freeGains` are the factors of the
   * Hessian with no row held, if it has such.
   */
  solve(values: Table, plan: Plan, freeGains: Table | undefined, budget: Budget): boolean {
    const { multipliers, numbers } = this.tables;
    multipliers.data.set(this.parts.subproblem.multipliers.data);
    numbers.data[NUMBERS.root] = Math.sqrt(plan.magnitude);
    numbers.data[NUMBERS.leastHeld] = 0;
    if (this.guessRepeatedly(values, budget)) return this.predict(plan);
    if (!freeGains || budget.wasSpent || !this.findByDual(values, plan, freeGains, budget)) return false;
    return this.guessRepeatedly(values, budget) && this.predict(plan);
  }

  private findByDual(values: Table, plan: Plan, freeGains: Table, budget: Budget): boolean {
    const { condensed, direction, tables } = this;
    const { stagewise, multipliers } = this.parts.subproblem;
    condensed.condensing.gains.data.set(freeGains.data);
    condensed.noteNewMatrices();
    direction.data.set(stagewise.gradient.data);
    stagewise.riccati.solve(freeGains, direction);
    stagewise.multiplyRows(direction, tables.steps);
    stagewise.arena.vectors.add(tables.steps, values);
    condensed.rows.gather(condensed.dual.unconstrained, 0, tables.steps, direction);
    // Only its size matters here, for the tolerances.
    condensed.dual.unconstrainedCost = plan.magnitude;
    if (!condensed.solve(multipliers, budget)) return false;
    condensed.writeMultipliers(tables.multipliers);
    return true;
  }

  private guessRepeatedly(values: Table, budget: Budget): boolean {
    const { direction, tables, passes } = this;
    const { stagewise } = this.parts.subproblem;
    for (let round = 0; round < MOST_ROUNDS && budget.allows('factorisation'); round++) {
      const hasActiveRows = passes.weigh(values.address) > 0;
      if (!stagewise.factor(tables.weights)) return false;
      direction.data.set(stagewise.gradient.data);
      if (hasActiveRows) stagewise.addRowsTransposed(tables.rowGradient, direction);
      stagewise.solve(direction);
      stagewise.multiplyRows(direction, tables.steps);
      if (passes.review(values.address) === 0) return true;
    }
    return false;
  }

  /** Factors with only those rows held whose scaled multipliers pass this share of the root of a node's cost. */
  isConvexWithout(leastMultiplier: number, plan: Plan): boolean {
    const { problem, subproblem } = this.parts;
    this.tables.numbers.data[NUMBERS.leastHeld] = leastMultiplier * Math.sqrt(plan.magnitude / problem.sizes.horizon);
    this.passes.weigh(plan.rows.address);
    return subproblem.stagewise.factor(this.tables.weights);
  }

  /** At the solution Hd + g + A'y = 0, so d'Hd = -g'd - y'Ad. */
  private predict(plan: Plan): boolean {
    const { step, tables } = this;
    const { stagewise, multipliers } = this.parts.subproblem;
    const numbers = tables.numbers.data;
    const slope = stagewise.arena.vectors.dot(stagewise.gradient, this.direction).value;
    this.decrement = -(slope + numbers[NUMBERS.multiplierStep]) / 2;
    step.objectiveReduction = numbers[NUMBERS.penaltyReduction] - slope - this.decrement;
    step.violationReduction = plan.totalViolation;
    step.largestMultiplier = numbers[NUMBERS.largestMultiplier];
    step.multiplierSum = numbers[NUMBERS.multiplierSum];
    step.penalty = 2 * step.largestMultiplier;
    step.isSolved = step.isLinearlyFeasible = Number.isFinite(step.objectiveReduction + step.multiplierSum);
    if (step.isSolved) multipliers.data.set(tables.multipliers.data);
    return step.isSolved;
  }
}
