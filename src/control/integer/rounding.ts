/** Sequences of levels that follow a trajectory's inputs as far as the switching rules allow. */
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import { distanceTo } from '../../ocp/levels.js';
import type { SwitchingRules } from './switching-rules.js';

/** For each discrete input, its level at each node. */
export type Sequences = readonly Int32Array[];

/** The nearest level at each node. */
export function roundToNearest(rules: SwitchingRules, { data, stride }: Table): Int32Array {
  return follow(rules, data.length / stride - 1, (node) => data[node * stride + rules.index]);
}

/**
 * Sum-up rounding (S. Sager, 2005), which keeps the running sum of the input near that of the relaxed one. It looks one
 * dwell ahead, since a switch decides that many nodes. The trajectory's inputs are replaced by the values chosen.
 */
export function roundBySums(rules: SwitchingRules, { data, stride }: Table): Int32Array {
  const { index, levels, longestDwell } = rules;
  const horizon = data.length / stride - 1;
  let deficit = 0;
  const wanted = (node: number): number => {
    const span = Math.min(longestDwell, horizon - node);
    let sum = deficit;
    for (let later = node; later < node + span; later++) sum += data[later * stride + index];
    return sum / span;
  };
  return follow(rules, horizon, wanted, (node, level) => {
    deficit += data[node * stride + index];
    deficit -= data[node * stride + index] = clamp(deficit, levels[level].low, levels[level].high);
  });
}

function follow(
  rules: SwitchingRules,
  horizon: number,
  wanted: (node: number) => number,
  onChoice?: (node: number, level: number) => void,
): Int32Array {
  const sequence = new Int32Array(horizon);
  let { startLevel: level, startUntil: until } = rules;
  for (let node = 0; node < horizon; node++) {
    const value = wanted(node) || 0;
    let [nearest, least] = [level, Infinity];
    rules.levels.forEach((next, i) => {
      const distance = distanceTo(next, value);
      if (rules.mayTake(node, level, until, i) && (distance < least || (distance === least && i === level)))
        [nearest, least] = [i, distance];
    });
    if (nearest !== level) until = rules.stayEnd(node, nearest);
    sequence[node] = level = nearest;
    onChoice?.(node, level);
  }
  return sequence;
}
