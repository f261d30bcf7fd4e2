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
  readonly cost: number;
}

export function readingOf(plant: SimulatedPlant, scenario: Scenario): Float64Array {
  const named = plant.read();
  return Float64Array.from(measuredNamesOf(scenario), (name) => named[name]);
}

/** A scenario's closed loop with no clock and no faults, under any controller. It ends early if the plant escapes. */
export function stepLoop(
  scenario: Scenario,
  references: References,
  decide: (reading: Float64Array, sample: number) => Decision,
): SteppedRun {
  const plant = new SimulatedPlant(scenario);
  const score = new Scorecard(loopConfig(scenario), scenario.simulation.parameters);
  const [readings, inputs, statuses]: [Float64Array[], Float64Array[], number[]] = [[], [], []];
  for (let sample = 0; sample < (scenario.simulation.steps ?? 0) && !plant.escape; sample++) {
    const reading = readingOf(plant, scenario);
    const { status, input, steady, variables } = decide(reading, sample);
    readings.push(reading);
    inputs.push(input);
    statuses.push(STATUSES.indexOf(status));
    const interval = plant.pass(input);
    if (!plant.escape) score.add(interval, { ...heldAt(references, sample), ...variables }, steady);
  }
  return { readings, inputs, statuses, cost: plant.escape ? Infinity : score.cost };
}
