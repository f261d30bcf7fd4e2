import { interpret } from '../../src/expression/interpreter.js';
import { namesOf, previousInputsOf } from '../../src/ocp/system.js';
import { byName } from '../../src/scenario/named-values.js';
import type { NamedSystem } from '../../src/scenario/read-model.js';
import { sensorOf } from '../../src/scenario/settings.js';
import type { EstimatorSettings } from '../../src/scenario/config.js';

/** Standard normal numbers, the same for the same seed: SplitMix32 and the Box-Muller transform. */
export function gaussian(seed: number): () => number {
  let state = seed | 0;
  const uniform = (): number => {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return (((bits ^ (bits >>> 15)) >>> 0) + 0.5) / 2 ** 32;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

export type Sensors = (state: Float64Array, input: Float64Array, time: number) => Record<string, number>;

/** What the estimator measures, with its noise, or without one the exact state. `parameters` are the true plant's. */
export function createSensors(
  system: NamedSystem,
  estimator: EstimatorSettings | undefined,
  parameters: Float64Array,
  seed: number,
): Sensors {
  const { graph, scope, states, inputs } = system;
  const stateNames = namesOf(states);
  if (!estimator) return (state) => byName(stateNames, (i) => state[i]);
  const names = Object.keys(estimator.measurements);
  const outputs = names.map((name) => scope.read(name, ['estimator', 'measurements', name]));
  const evaluate = interpret(
    [...states, ...inputs, ...previousInputsOf(system), graph.time, ...system.parameters],
    outputs,
  );
  const noise = gaussian(seed);
  return (state, input, time) => {
    const values = evaluate([...state, ...input, ...input, time, ...parameters]);
    return byName(names, (i) => values[i] + sensorOf(estimator.measurements[names[i]]).noise * noise());
  };
}
