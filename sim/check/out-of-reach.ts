/** Parts of a problem that can never come into play. */
import { interpret } from '../../src/expression/interpreter.js';
import { isConstant } from '../../src/expression/graph.js';
import { isInReach } from '../../src/ocp/levels.js';
import type { Ocp } from '../../src/ocp/ocp.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import { short } from '../../src/format.js';

/** A condition is tried at so many points between two nodes. */
const CELLS = 60;

/**
 * A `when` of the time that is true at no node of the run. One that is simply about a later time is left alone, so it
 * must be true between two nodes, or be an equality.
 */
export function conditionsBetweenNodes(ocp: Ocp, steps: number): string[] {
  const { graph, grid, parameters, constraints } = ocp;
  const values = nominalParametersOf(ocp);
  return constraints.flatMap(({ when, name }) => {
    if (!when?.usesTime || grid.duration) return [];
    const evaluate = interpret([graph.time, ...parameters], [when]);
    const isTrueIn = (cells: number): boolean => {
      for (let point = 0; point <= cells * (steps + grid.horizon); point++)
        if (evaluate([(point * grid.interval) / cells, ...values])[0] !== 0) return true;
      return false;
    };
    return !isTrueIn(1) && (when.operation === 'equal' || isTrueIn(CELLS))
      ? `the condition of "${name}" is true at no sampling instant of the run, so the constraint never holds; make it true for at least one sample time`
      : [];
  });
}

export function levelsBeyondRates(given: Ocp): string[] {
  const { discrete, constraints } = inStandardForm(given);
  return discrete.flatMap(({ name, index, levels }) =>
    constraints.flatMap(({ limit, lower, upper, name: text }) => {
      if (limit?.kind !== 'rate' || limit.input !== index || !isConstant(lower) || !isConstant(upper)) return [];
      const joins = (i: number): boolean =>
        [0, 1].every((n) => isInReach(levels[i + n], levels[i + 1 - n], lower.value, upper.value));
      const gap = levels.findIndex((_, i) => i + 1 < levels.length && !joins(i));
      return gap < 0
        ? []
        : `the rate limit "${text}" keeps ${name} from crossing between its levels ${short(levels[gap].high)} and ${short(levels[gap + 1].low)}; widen it, or make it soft`;
    }),
  );
}
