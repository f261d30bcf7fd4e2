import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { LevelBounds } from '../../compile/level-bounds.js';
import type { Table } from '../../kernel/table.js';
import { ConstantPolicy, type Policy } from '../../nlp/plans/policies.js';
import { distanceTo, isInReach } from '../../ocp/levels.js';
import type { Stay } from './stays.js';

/** How many combinations of levels are tried for one that meets the limits which couple inputs. */
const MOST_COMBINATIONS = 256;

/** Finds the input nearest to a wanted one that is on its levels, for a command that comes from no fresh plan. */
export class LevelProjection {
  private readonly node: Table;

  /** `projector` moves a policy's first inputs into the limits as they are confined, and says whether it met them. */
  constructor(
    private readonly problem: CompiledProblem,
    private readonly projector: { first(policy: Policy, node: Table): boolean },
  ) {
    this.node = problem.arena.vector(problem.sizes.width);
  }

  /** Where `wanted` is NaN, the last input stays. Read the result before the next call. */
  project(wanted: Float64Array, lastInput: Float64Array, stays: readonly Stay[]): Float64Array {
    const { levelBounds } = this.problem.limits;
    const policy = new ConstantPolicy(wanted, lastInput);
    const choices = levelBounds.map((bounds, i) => {
      const { index } = bounds.input;
      const value = Number.isNaN(wanted[index]) ? lastInput[index] : wanted[index];
      return levelChoices(this.problem, bounds, 0, stays[i], value, lastInput[index]);
    });
    const apply = (levels: readonly number[]): boolean => {
      levelBounds.forEach((bounds, i) => bounds.confine(0, levels[i], levels[i]));
      return this.projector.first(policy, this.node);
    };
    const combinations = byTotalRank(choices);
    if (!combinations.some(apply)) apply(combinations[0]);
    return this.node.data;
  }
}

/** The levels that an input may take at a node, nearest to `value` first. The bounds come before the dwell, and that before the rate limits. */
export function levelChoices(
  { limits, sizes }: CompiledProblem,
  bounds: LevelBounds,
  node: number,
  { level, samplesLeft }: Stay,
  value: number,
  last: number,
): number[] {
  if (samplesLeft > 0 && bounds.permits(node, level)) return [level];
  const { levels, index } = bounds.input;
  const [fall, rise] = [limits.inputRates.lower, limits.inputRates.upper].map(
    (rates) => rates[node * sizes.inputs + index],
  );
  const permitted = levels.flatMap((_, i) => (bounds.permits(node, i) ? i : []));
  const reachable = permitted.filter((i) => isInReach({ low: last, high: last }, levels[i], fall, rise));
  const [choices, target] = reachable.length > 0 ? [reachable, value] : [permitted, last];
  return choices.sort((a, b) => distanceTo(levels[a], target) - distanceTo(levels[b], target));
}

/** One choice from each list, with the earliest choices first. */
export function byTotalRank(lists: readonly (readonly number[])[]): number[][] {
  let combinations = [{ rank: 0, choices: [] as number[] }];
  for (const list of lists) {
    combinations = combinations
      .flatMap(({ rank, choices }) => list.map((choice, i) => ({ rank: rank + i, choices: [...choices, choice] })))
      .sort((a, b) => a.rank - b.rank)
      .slice(0, MOST_COMBINATIONS);
  }
  return combinations.map(({ choices }) => choices);
}
