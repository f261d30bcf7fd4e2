import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { clamp } from '../../kernel/vectors.js';
import type { Incumbent } from './incumbent.js';
import { roundToNearest, type Sequences } from './rounding.js';
import type { Subproblems } from './subproblems.js';
import type { SwitchingRules } from './switching-rules.js';

/** Sets one input to a level at some nodes. */
type Change = readonly (readonly [node: number, level: number])[];

/**
 * Tries small changes to the best plan's levels, and optimises the continuous inputs for each, which a beam can only
 * approximate. The plan's multipliers give each change's effect to first order, and the most promising go first. For a
 * convex problem that is a lower bound, so a change that it says is no gain is left out.
 */
export class LocalSearch {
  constructor(
    private readonly problem: CompiledProblem,
    private readonly rules: readonly SwitchingRules[],
    private readonly subproblems: Subproblems,
    private readonly incumbent: Incumbent,
  ) {}

  run(lastIteration: number): void {
    const { subproblems, incumbent } = this;
    const isSpent = (): boolean => subproblems.isSpent || subproblems.iterations >= lastIteration;
    for (let isBetter = incumbent.plan.feasible; isBetter && !isSpent();) {
      incumbent.optimiseBest();
      const { sequences } = incumbent;
      for (const neighbour of this.neighbours()) {
        if (isSpent() || incumbent.sequences !== sequences) break;
        if (!incumbent.hasOptimised(neighbour))
          incumbent.optimise(neighbour, 'a change of levels', incumbent.follower());
      }
      isBetter = incumbent.sequences !== sequences;
    }
  }

  private neighbours(): Sequences[] {
    const { sequences, plan, multipliers } = this.incumbent;
    const { width, horizon } = this.problem.sizes;
    const found = this.rules.flatMap((rules, discrete) => {
      const { index, levels, bounds } = rules;
      return changesOf(sequences[discrete], levels.length).map((change) => {
        const { reference } = this.incumbent.follower();
        for (const [node, level] of change) reference.data[node * width + index] = levels[level].low;
        const changed = roundToNearest(rules, reference);
        let effect = 0;
        for (let node = 0; node < horizon; node++) {
          if (changed[node] === sequences[discrete][node]) continue;
          const slope = -multipliers[node * this.problem.rowStride + bounds.hullRow];
          const value = clamp(slope > 0 ? -Infinity : Infinity, levels[changed[node]].low, levels[changed[node]].high);
          effect += slope * (value - plan.trajectory.data[node * width + index]);
        }
        return { effect, sequences: sequences.with(discrete, changed) };
      });
    });
    const { isConvex } = this.subproblems.solver;
    return found
      .filter(({ effect }) => effect < 0 || !isConvex)
      .sort((a, b) => a.effect - b.effect)
      .map((neighbour) => neighbour.sequences);
  }
}

/** One node or one stay goes to the next level, a stay moves by a node, or the nodes on either side of a switch swap. */
function changesOf(sequence: Int32Array, levels: number): Change[] {
  const changes: Change[] = [];
  const besides = (level: number): number[] => [level - 1, level + 1].filter((other) => other >= 0 && other < levels);
  for (let from = 0, to = 1; from < sequence.length; from = to++) {
    const level = sequence[from];
    while (sequence[to] === level) to++;
    const nodes = Array.from({ length: to - from }, (_, i) => from + i);
    for (const other of besides(level)) {
      changes.push(...nodes.map((node): Change => [[node, other]]));
      if (nodes.length > 1) changes.push(nodes.map((node) => [node, other]));
    }
    if (from > 0)
      changes.push([
        [from - 1, level],
        [to - 1, sequence[to] ?? sequence[from - 1]],
      ]);
    if (to < sequence.length)
      changes.push([
        [to, level],
        [from, sequence[from - 1] ?? sequence[to]],
      ]);
    if (to < sequence.length)
      changes.push([
        [to, level],
        [to - 1, sequence[to]],
      ]);
  }
  return changes;
}
