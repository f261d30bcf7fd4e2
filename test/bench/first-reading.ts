import type { Scenario } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';

/** What `step` is given at a built-in's first sample. A transfer model starts at its operating point. */
export function firstReadingOf({ model, simulation }: Scenario): Record<string, number> {
  const outputs = Object.keys(model.transfer ?? {});
  return { ...byName(outputs, (i) => model.operatingPoint?.[outputs[i]] ?? 0), ...simulation.initialState };
}
