import { interpret } from '../../src/expression/interpreter.js';
import { wrapAngle } from '../../src/expression/periodic.js';
import { previousInputsOf } from '../../src/ocp/system.js';
import type { Scenario } from '../../src/scenario/config.js';
import { byName } from '../../src/scenario/named-values.js';
import type { NamedSystem } from '../../src/scenario/read-model.js';
import { measuredNamesOf, sensorOf } from '../../src/scenario/settings.js';
import { gaussian, uniform } from './random.js';
import type { TruePlant } from './true-plant.js';

export type Sensors = (time: number) => Record<string, number>;

/** What the estimator measures, with its noise, or without one the exact states or outputs. Angles wrap round. */
export function createSensors(system: NamedSystem, scenario: Scenario, plant: TruePlant): Sensors {
  const { graph, scope, states, delays, inputs, parameters } = system;
  const { model, estimator, simulation } = scenario;
  const names = measuredNamesOf(scenario);
  const outputs = names.map((name) => scope.read(name, ['estimator', 'measurements', name]));
  const evaluate = interpret(
    [...states, ...delays, ...inputs, ...previousInputsOf(system), graph.time, ...parameters],
    outputs,
  );
  const noise = gaussian(uniform(simulation.seed ?? 0));
  return (time) => {
    const values = evaluate([...plant.state, ...plant.received, ...plant.received, time, ...plant.parameters]);
    return byName(names, (i) => {
      const reading = estimator ? values[i] + sensorOf(estimator.measurements[names[i]]).noise * noise() : values[i];
      return model.angles?.includes(names[i]) ? wrapAngle(reading) : reading;
    });
  };
}
