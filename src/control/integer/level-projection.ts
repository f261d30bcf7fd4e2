import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { LevelBounds } from '../../compile/level-bounds.js';
import type { Table } from '../../kernel/table.js';
import { ConstantPolicy, type Policy } from '../../nlp/plans/roll-out.js';
import { distanceTo, isInReach } from '../../ocp/levels.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import type { Stay } from './stays.js';

/** How many combinations of levels are tried for one that meets the limits which couple inputs. */
const MOST_COMBINATIONS = 256;

/** Finds the input nearest to a wanted one that is on its levels, for a command that comes from no fresh plan. */
export class LevelProjection {
  private readonly node: Table;
  private readonly work: Plan;
  private readonly coupledRows: number[];

  /** `projector` moves a policy's first inputs into the limits as they are confined. */
  constructor(
    private readonly problem: CompiledProblem,
    private readonly projector: { first(policy: Policy, node: Table): void },
  ) {
    this.work = problem.createPlan();
    this.node = this.work.trajectory;
    this.coupledRows = problem.rows.flatMap(({ limit }, row) => (limit?.kind === 'coupled' ? row : []));
  }

  /** Where `wanted` is NaN, the last input stays. Read the result before the next call. */
  project(wanted: Float64Array, lastInput: Float64Array, stays: readonly Stay[]): Float64Array {
    const { levelBounds } = this.problem.limits;
    const policy = new ConstantPolicy(wanted, lastInput);
    const choices = levelBounds.map((bounds, i) => {
      const { index } = bounds.input;
      return this.choicesOf(
        bounds,
        stays[i],
        Number.isNaN(wanted[index]) ? lastInput[index] : wanted[index],
        lastInput[index],
      );
    });
    const apply = (levels: readonly number[]): boolean => {
      levelBounds.forEach((bounds, i) => bounds.confine(0, levels[i], levels[i]));
      this.projector.first(policy, this.node);
      return this.meetsCoupledLimits();
    };
    const combinations = byTotalRank(choices);
    if (!combinations.some(apply)) apply(combinations[0]);
    return this.node.data;
  }

  /** Best first. The bounds come before the dwell, and that before the rate limits. */
  private choicesOf(bounds: LevelBounds, { level, samplesLeft }: Stay, value: number, last: number): number[] {
    if (samplesLeft > 0 && bounds.permits(0, level)) return [level];
    const { levels, index } = bounds.input;
    const { lower, upper } = this.problem.limits.inputRates;
    const permitted = levels.flatMap((_, i) => (bounds.permits(0, i) ? i : []));
    const reachable = permitted.filter((i) =>
      isInReach({ low: last, high: last }, levels[i], lower[index], upper[index]),
    );
    const [choices, target] = reachable.length > 0 ? [reachable, value] : [permitted, last];
    return choices.sort((a, b) => distanceTo(levels[a], target) - distanceTo(levels[b], target));
  }

  private meetsCoupledLimits(): boolean {
    const { problem, work, coupledRows } = this;
    if (coupledRows.length > 0) problem.stage.evaluate(0, 1, work.trajectory, work.nodeCosts, work.rows);
    return coupledRows.every((row) => problem.violation(work, row) <= FEASIBILITY_TOLERANCE);
  }
}

/** One choice from each list, with the earliest choices first. */
function byTotalRank(lists: readonly (readonly number[])[]): number[][] {
  let combinations = [{ rank: 0, choices: [] as number[] }];
  for (const list of lists) {
    combinations = combinations
      .flatMap(({ rank, choices }) => list.map((choice, i) => ({ rank: rank + i, choices: [...choices, choice] })))
      .sort((a, b) => a.rank - b.rank)
      .slice(0, MOST_COMBINATIONS);
  }
  return combinations.map(({ choices }) => choices);
}
