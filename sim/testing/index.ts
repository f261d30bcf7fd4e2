import type {} from 'vitest';
import type { LoopOptions, Scenario } from '../../src/index.js';
import { scenarioSchema } from '../../src/model/scenario/schema.js';
import { validate } from '../../src/model/scenario/schema-parts.js';
import { VirtualClock, type VirtualClockOptions } from '../../src/runtime/virtual-clock.js';
import { withScenario } from '../files/scenario-source.js';
import type { Run } from '../run-log.js';
import { simulate as run } from '../simulate.js';
import type { DeadlineMatchers } from './matchers.js';

export { deadlineMatchers, type MissAllowance } from './matchers.js';
export { type Run, VirtualClock, type VirtualClockOptions };

declare module 'vitest' {
  // The parameter must be declared as vitest declares it.
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type, @typescript-eslint/no-explicit-any
  interface Assertion<T = any> extends DeadlineMatchers<T> {}
}

export interface SimulateOptions extends VirtualClockOptions, Omit<LoopOptions, 'scheduler' | 'worker'> {
  /** A clock of your own, on which to schedule setpoints or other streams. */
  readonly clock?: VirtualClock;
  /** The number of samples in which the worst count of misses is sought. 100 by default. */
  readonly window?: number;
}

/** Reads a YAML or JSON scenario as the command line does, with any tables that it keeps in CSV files. */
export function loadScenario(path: string): Promise<Scenario> {
  return withScenario(path, async (scenario) => scenario);
}

/**
 * Runs a scenario's plant under the real loop on a virtual clock, so that the result is the same every time.
 *
 * ```ts
 * expect(await simulate(scenario, { workMs: 0.2, faults: [{ kind: 'stall', at: 50, ms: 30 }] })).toMeetDeadlines({ inARow: 2 });
 * ```
 */
export async function simulate(
  scenario: Scenario,
  { workMs, restartMs, clock, ...options }: SimulateOptions = {},
): Promise<Run> {
  return run(validate(scenarioSchema, scenario), {
    ...options,
    scheduler: clock ?? new VirtualClock({ workMs, restartMs }),
  });
}
