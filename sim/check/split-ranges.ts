import { interpret } from '../../src/expression/interpreter.js';
import { type Constraint, FEASIBILITY_TOLERANCE, isEquality, type Ocp } from '../../src/ocp/ocp.js';
import { nominalParametersOf } from '../../src/ocp/system.js';
import { inStandardForm } from '../../src/ocp/transforms/standard-form.js';
import { short } from '../../src/format.js';

const CELLS = 6000;
/** Where an input has no bound, it is tried this far. */
const REACH = 30;
const MOST_SHOWN = 8;

/** Constraints that split an input's range into parts, between which a local solver cannot move. */
export function splitRanges(given: Ocp): string[] {
  const ocp = inStandardForm(given);
  const { graph, inputs, parameters } = ocp;
  return inputs.flatMap((input, index) => {
    const own = ocp.constraints.filter(({ body, soft }) => !soft && body.variables === input.variables);
    const culprits = own.filter(({ limit }) => limit?.kind !== 'bound');
    if (culprits.length === 0 || ocp.discrete.some((other) => other.index === index)) return [];
    const evaluate = interpret(
      [input, graph.time, ...parameters],
      own.flatMap(({ lower, body, upper }) => [lower, body, upper]),
    );
    const rowsAt = (value: number): (Constraint & { values: number[] })[] => {
      const values = evaluate([value, 0, ...nominalParametersOf(ocp)]);
      return own.map((row, i) => ({ ...row, values: values.slice(3 * i, 3 * i + 3) }));
    };
    const bounds = rowsAt(0).flatMap(({ limit, values }) => (limit?.kind === 'bound' ? [values] : []));
    const [lowest, highest] = [
      Math.max(...bounds.map(([lower]) => lower)),
      Math.min(...bounds.map(([, , upper]) => upper)),
    ];
    const low = lowest > -Infinity ? lowest : Math.min(highest, 0) - REACH;
    const high = highest < Infinity ? highest : Math.max(lowest, 0) + REACH;
    const grid = Array.from({ length: CELLS + 1 }, (_, i) => low + ((high - low) * i) / CELLS);
    const points = [...grid, ...(low < 0 && high > 0 ? [0] : [])].sort((a, b) => a - b);
    const parts: [number, number][] = [];
    let [before, wasAllowed] = [rowsAt(low), false];
    for (const value of points) {
      const rows = rowsAt(value);
      const isAllowed = rows.every((row, i) => {
        const [lower, body, upper] = row.values;
        const crosses = isEquality(row) && (body - lower) * (before[i].values[1] - lower) < 0;
        return crosses || Math.max(lower - body, body - upper) <= FEASIBILITY_TOLERANCE;
      });
      if (isAllowed && wasAllowed) parts[parts.length - 1][1] = value;
      else if (isAllowed) parts.push([value, value]);
      [before, wasAllowed] = [rows, isAllowed];
    }
    if (parts.length < 2) return [];
    const isPoint = (from: number, to: number): boolean => to - from < (10 * (high - low)) / CELLS;
    const levels = parts
      .slice(0, MOST_SHOWN)
      .map(([from, to]) =>
        isPoint(from, to)
          ? short(Math.abs(from) < Math.abs(to) ? from : to, 3)
          : `[${short(from, 3)}, ${short(to, 3)}]`,
      );
    const names = [...new Set(culprits.map(({ name }) => `"${name}"`))].join(' and ');
    return `${names} splits the range of ${input.name}, and the solver may never cross from one part to another; use controller.levels in its place, as in levels: { ${input.name}: [${levels.join(', ')}] }`;
  });
}
