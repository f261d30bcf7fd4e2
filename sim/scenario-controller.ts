import { type ControllerConfig, InputError, type Scenario } from '../src/index.js';

export function controllerConfig({ model, controller, simulation }: Scenario): ControllerConfig {
  return { model, ...controller, initialInput: simulation.initialInput };
}

/** Where the keys of a controller's configuration and of `step` live in a scenario. Any other is the controller's. */
const HOMES: Record<string, string[]> = {
  model: ['model'],
  simulation: ['simulation'],
  controller: ['controller'],
  initialInput: ['simulation', 'initialInput'],
  state: ['simulation', 'initialState'],
};

/** Runs `work`, and makes any complaint about its input point into the scenario. */
export async function inScenarioTerms<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const [first, ...rest] = error.path;
    throw new InputError([...(HOMES[first] ?? ['controller', first]), ...rest], error.reason);
  }
}
