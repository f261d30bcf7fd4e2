import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { isConvex } from '../../compile/shape.js';
import type { Iteration, StopReason } from '../../nlp/iteration.js';
import { memoryOf, recall } from '../../nlp/memory.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import type { LeastViolation } from '../../ocp/transforms/priorities.js';
import { type Budget, UNLIMITED } from '../../qp/backend.js';
import type { ManualInputs } from '../manual-inputs.js';
import type { PlanSnapshot } from '../plan-snapshot.js';
import type { Planner } from '../planner.js';
import type { Sample } from '../sample.js';
import { LeastViolationPlanner, type Shortfall, withInputsOf } from './least-violation.js';

/** Violations that agree to this share are the same. */
const SAME = 1e-6;
/** A violation that has fallen to this share was found in too large a unit, and is sought again. */
const RESCALE = 1e-2;
const MOST_RESCALINGS = 4;

/**
 * Lexicographic optimisation, for a sample on which the hard constraints cannot all be met. One solve for each priority
 * that is broken, from the highest down, makes its violation least without adding to those above. A last solve makes the
 * cost least within what is then broken. The plan in hand only ever improves in that order, so it can stop anywhere.
 */
export class PrioritySequence {
  /** Of the last sample, over all of its solves. */
  iterations = 0;
  /** Present if the last sample's plan is the sequence's, and the planner's own reason does not apply. */
  stopReason: StopReason | undefined = undefined;
  private wasRelaxed = false;
  private readonly least: LeastViolationPlanner;
  private readonly isConvex: boolean;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly planner: Planner,
    private readonly manual: ManualInputs,
    leastViolation: LeastViolation,
  ) {
    this.least = new LeastViolationPlanner(problem, leastViolation);
    this.isConvex = isConvex(problem) && problem.ocp.discrete.length + problem.ocp.concavities.length === 0;
  }

  forget(): void {
    this.wasRelaxed = false;
  }

  get remembered(): string[] {
    return ['wasRelaxed'];
  }

  /** Leaves the result in the planner. While a conflict lasts, the sequence has the first call on the allowance. */
  plan(sample: Sample, budget: Budget): void {
    this.iterations = 0;
    this.stopReason = undefined;
    if (this.wasRelaxed) this.rollOut(sample);
    const ranksFirst = this.wasRelaxed && this.isRelaxed;
    if (!ranksFirst) this.solve(this.planner, sample, budget);
    if (this.isRelaxed) this.rank(sample, budget);
    if (this.isRelaxed && ranksFirst && !this.isConvex && this.hasAllowance(sample, budget)) {
      // Another start may meet them all.
      const ranked = this.planner.last.snapshot();
      this.solve(this.planner, sample, budget);
      if (!this.planner.best.feasible) this.rollOut(sample, ranked);
    }
    this.wasRelaxed = this.isRelaxed;
    if (!this.wasRelaxed) this.stopReason = undefined;
  }

  private get isRelaxed(): boolean {
    return this.planner.status === 'relaxed';
  }

  private hasAllowance({ maxIterations }: Sample, budget: Budget): boolean {
    return this.iterations < maxIterations && !budget.wasSpent;
  }

  private rank(sample: Sample, budget: Budget): void {
    const { least, planner } = this;
    let [plan, shortfalls] = [planner.last.snapshot(), least.measure(planner.best)];
    // These solves are of other problems, and must teach the search nothing about the controller's own.
    const memory = memoryOf(planner);
    const totals: number[] = [];
    let isLeast = true;
    for (let level = 0; level < shortfalls.length; level++) {
      for (let round = 0; round < MOST_RESCALINGS && !shortfalls[level].isMet; round++) {
        if (!this.hasAllowance(sample, budget)) {
          isLeast = false;
          break;
        }
        const before = shortfalls[level].total;
        least.pose(level, plan, shortfalls, totals, sample.times);
        this.manual.impose(least.problem);
        this.solve(least.planner, sample, budget);
        const candidate = withInputsOf(planner.last.snapshot(), least.planner.last.snapshot(), least.sharedInputs);
        const found = this.rollOut(sample, candidate);
        if (found && compare(found, shortfalls, level) < 0) [plan, shortfalls] = [candidate, found];
        if (shortfalls[level].total < RESCALE * before) continue;
        isLeast &&= least.planner.status === 'optimal';
        break;
      }
      totals.push(shortfalls[level].total);
    }
    this.rollOut(sample, plan);
    if (planner.best.feasible) return this.solve(planner, sample, budget);
    if (this.hasAllowance(sample, budget)) this.makeCheapest(sample, budget, plan, shortfalls);
    recall(planner, memory);
    const cut = budget.wasSpent ? 'budget' : this.iterations >= sample.maxIterations ? 'iterations' : 'stalled';
    this.stopReason = isLeast ? 'infeasible' : cut;
  }

  /** The controller's own problem, with its bounds moved out to where the planner's plan, which is `plan`, has its rows. */
  private makeCheapest(sample: Sample, budget: Budget, plan: PlanSnapshot, shortfalls: readonly Shortfall[]): void {
    const { limits, continuous } = this.problem;
    const [paths, amounts] = [this.least.paths.flat(), shortfalls.flatMap((own) => own.amounts)];
    limits.widenTo(this.planner.best.rows.data);
    continuous?.inequalities.forEach(({ source }, n, { length }) =>
      amounts[paths.indexOf(source.path)]?.forEach((amount, node) => {
        if (amount > FEASIBILITY_TOLERANCE) continuous.allowances[node * length + n] = amount;
      }),
    );
    this.solve(this.planner, sample, budget);
    const cheapest = this.planner.last.snapshot();
    continuous?.allowances.fill(0);
    limits.refresh();
    this.manual.impose();
    const found = this.rollOut(sample, cheapest);
    if (!found || compare(found, shortfalls, shortfalls.length - 1) > 0) this.rollOut(sample, plan);
  }

  /** Makes a plan, or else the last one, the planner's result as it is. Undefined if it has no roll-out. */
  private rollOut(sample: Sample, plan?: PlanSnapshot): Shortfall[] | undefined {
    const { planner } = this;
    if (plan) planner.adopt(plan);
    planner.plan(sample, UNLIMITED, 0, undefined);
    return planner.best.exists ? this.least.measure(planner.best) : undefined;
  }

  private solve(planner: Planner, sample: Sample, budget: Budget): void {
    const { iterations } = this;
    const { onIteration, maxIterations } = sample;
    const renumbered =
      onIteration && ((given: Iteration): void => onIteration({ ...given, iteration: given.iteration + iterations }));
    planner.plan(sample, budget, Math.max(maxIterations - iterations, 0), renumbered);
    this.iterations += planner.iterations;
  }
}

/** Negative if `a` is the better in the order of the priorities down to `last`, and zero if they are as good. */
function compare(a: readonly Shortfall[], b: readonly Shortfall[], last: number): number {
  for (let level = 0; level <= last; level++) {
    const [own, other] = [a[level], b[level]];
    if (own.isMet !== other.isMet) return own.isMet ? -1 : 1;
    // A solve may miss each row by the tolerance.
    const rows = other.amounts.reduce((count, amounts) => count + amounts.filter((amount) => amount > 0).length, 0);
    const rise = own.total - other.total;
    if (!own.isMet && rise > 2 * SAME * other.total + rows * FEASIBILITY_TOLERANCE) return 1;
    if (!own.isMet && rise < -SAME * other.total && level === last) return -1;
  }
  return 0;
}
