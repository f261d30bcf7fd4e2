import { TruePlant } from '../../sim/plant/true-plant.js';
import { controllerConfig } from '../../sim/scenario/scenario-controller.js';
import { mean } from '../../src/format.js';
import { createController, type Scenario } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import type { ControllerSettings } from '../../src/scenario/config.js';

export const RUNS = 3;

const AMPLITUDES: Record<string, number> = {
  cstr: 2,
  cartpole: 2,
  'scara-tracking': 0.1,
  'rotorcraft-trajectory': 0.03,
  'rotorcraft-altitude': 0.01,
  quadrotor: 0.1,
  chain: 0.2,
};

/** With a fast load on every input, so that no warm start is already the answer. */
export function disturbed(scenario: Scenario): Scenario {
  const { name = '', model, controller, simulation } = scenario;
  const rate = (perSample: number): string => (perSample / (controller.sampleTime ?? 1)).toFixed(6);
  const inputDisturbance = byName(
    model.inputs,
    (i) => `${AMPLITUDES[name]} * sin(${rate(1.3 + 0.37 * i)} * t + ${i}) * cos(${rate(0.21)} * t)`,
  );
  return { ...scenario, name: `${name}, disturbed`, simulation: { ...simulation, inputDisturbance } };
}

/** The mean ms of the whole `step` call over a closed loop, of each sample's least time over the runs. */
export async function timeLoop(scenario: Scenario, settings: Partial<ControllerSettings> = {}): Promise<number> {
  const { model, simulation } = scenario;
  const config = { ...controllerConfig(scenario), ...settings };
  const controller = await createController(config);
  const plant = new TruePlant(readModel({ ...config, model }), simulation, config.sampleTime);
  const states: Record<string, number>[] = [];
  const timed = (state: Record<string, number>, times: number[]): Record<string, number> => {
    const start = performance.now();
    const { input } = controller.step(state);
    times.push(performance.now() - start);
    return input;
  };
  const runs = Array.from({ length: RUNS }, (): number[] => []);
  for (let sample = 0; sample < (simulation.steps ?? 0); sample++) {
    states.push(byName(model.states, (i) => plant.state[i]));
    const named = timed(states[sample], runs[0]);
    const input = model.inputs.map((name) => named[name]);
    plant.advance(input, sample * controller.sampleTime, 0, controller.sampleTime);
    plant.path.length = 0;
  }
  // The loop is deterministic, so later runs meet the same states.
  for (const times of runs.slice(1)) {
    controller.reset();
    for (const state of states) timed(state, times);
  }
  const least = states.map((_, sample) => Math.min(...runs.map((times) => times[sample])));
  return mean(least);
}
