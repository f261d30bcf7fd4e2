import { Attitudes } from '../../src/scenario/attitudes.js';
import type { Scenario } from '../../src/scenario/config.js';
import { namedVector } from '../../src/scenario/named-values.js';
import { wholeOf } from '../../src/scenario/shapes.js';
import { gaussian, seedOf, uniform } from './random.js';

/** Returns what adds one sample's process noise and disturbances to a plant's state. Undefined if it has neither. */
export function createPushes({ model, simulation }: Scenario): ((state: Float64Array) => void) | undefined {
  const none = model.states.map(() => 0);
  const [deviations, bounds] = (['processNoise', 'disturbances'] as const).map((key) =>
    namedVector(simulation[key] ?? {}, model.states, 'state', ['simulation', key], none),
  );
  if (![...deviations, ...bounds].some(Boolean)) return undefined;
  const [normal, share] = [
    gaussian(uniform(seedOf(simulation.seed ?? 0, 1))),
    uniform(seedOf(simulation.seed ?? 0, 2)),
  ];
  const attitudes = new Attitudes(
    model.states.map((name) => ({ name, isAttitude: model.quaternions?.includes(wholeOf(name)) })),
  );
  return (state) => {
    for (let i = 0; i < none.length; i++) state[i] += deviations[i] * normal() + bounds[i] * (2 * share() - 1);
    attitudes.normalise(state);
  };
}
