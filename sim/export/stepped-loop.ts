import type { Status } from '../../src/control/controller-types.js';
import type { RecordedRun } from '../../src/export/example.js';
import { STATUSES } from '../../src/export/interface.js';
import type { Scenario } from '../../src/index.js';
import { measuredNamesOf } from '../../src/scenario/settings.js';
import { Scorecard } from '../loop/scorecard.js';
import { SimulatedPlant } from '../plant/simulated-plant.js';
import { heldAt, type References } from '../scenario/references.js';
import { loopConfig } from '../scenario/scenario-controller.js';

/** What a controller makes of one sample's readings. `steady` and `variables` are for the cost, if it has such terms. */
export interface Decision {
  readonly status: Status;
  readonly input: Float64Array;
  readonly steady?: Record<string, number>;
  readonly variables?: Record<string, number>;
}

export interface SteppedRun extends Omit<RecordedRun, 'forecasts'> {
  readonly decisions: readonly Decision[];
  readonly cost: number;
}

export function readingOf(plant: SimulatedPlant, scenario: Scenario): Float64Array {
  const named = plant.read();
  return Float64Array.from(measuredNamesOf(scenario), (name) => named[name]);
}

/** A scenario's closed loop with no clock and no faults, under any controller. It ends early if the plant escapes. */
export async function stepLoop(
  scenario: Scenario,
  references: References,
  decide: (reading: Float64Array, sample: number) => Decision | Promise<Decision>,
): Promise<SteppedRun> {
  const plant = new SimulatedPlant(scenario);
  const score = new Scorecard(loopConfig(scenario), scenario.simulation.parameters);
  const [readings, decisions]: [Float64Array[], Decision[]] = [[], []];
  for (let sample = 0; sample < (scenario.simulation.steps ?? 0) && !plant.escape; sample++) {
    const reading = readingOf(plant, scenario);
    const decision = await decide(reading, sample);
    const { input, steady, variables } = decision;
    readings.push(reading);
    decisions.push(decision);
    const interval = plant.pass(input);
    if (!plant.escape) score.add(interval, { ...heldAt(references, sample), ...variables }, steady);
  }
  const [inputs, statuses] = [
    decisions.map(({ input }) => input),
    decisions.map(({ status }) => STATUSES.indexOf(status)),
  ];
  return { readings, decisions, inputs, statuses, cost: plant.escape ? Infinity : score.cost };
}
