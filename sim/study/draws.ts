import type { Scenario } from '../../src/scenario/config.js';
import { seedOf, uniform } from '../plant/random.js';

/** With more uncertain parameters than these, no study could visit the corners, and all runs are drawn from the inside. */
const MOST_CORNER_PARAMETERS = 20;

/** The true parameters of a study's nth run, counted from 0. The corners of their ranges come first. */
export function drawParameters({ model }: Scenario, seed: number, run: number): Record<string, number> {
  const ranges = Object.entries(model.uncertainty?.parameters ?? {});
  const varied = ranges.filter(([, [low, high]]) => low < high).map(([name]) => name);
  const isCorner = varied.length <= MOST_CORNER_PARAMETERS && run < 2 ** varied.length;
  const draw = uniform(seedOf(seedOf(seed, run), 0));
  return Object.fromEntries(
    ranges.map(([name, [low, high]]) => [
      name,
      isCorner ? [low, high][(run >> varied.indexOf(name)) & 1] : low + draw() * (high - low),
    ]),
  );
}

/** The scenario of that run. Its plant gets the disturbances that the model allows for, unless the simulation has its own. */
export function drawScenario(scenario: Scenario, seed: number, run: number): Scenario {
  const { model, simulation } = scenario;
  const { disturbances = model.uncertainty?.disturbances } = simulation;
  const parameters = { ...simulation.parameters, ...drawParameters(scenario, seed, run) };
  return { ...scenario, simulation: { ...simulation, parameters, disturbances, seed: seedOf(seed, run) } };
}
