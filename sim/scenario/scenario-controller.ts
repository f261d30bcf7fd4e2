import {
  type ControllerConfig,
  type ControllerSettings,
  InputError,
  type LoopConfig,
  type Scenario,
} from '../../src/index.js';
import { type NamedSystem, readModel } from '../../src/scenario/read-model.js';

/** The plant as it is simulated, on the real clock and with nothing estimated. */
export function plantOf(scenario: Scenario): NamedSystem {
  return readModel({ ...controllerConfig(scenario), duration: undefined });
}

export function controllerConfig({ model, controller, simulation }: Scenario): ControllerConfig {
  return { model, ...controller, initialInput: simulation.initialInput };
}

export type Overrides = Pick<ControllerSettings, 'maxIterations' | 'budgetMs' | 'solver' | 'hessian'> & {
  readonly steps?: number;
};

export function withOverrides(scenario: Scenario, overrides: Overrides): Scenario {
  const { controller, simulation } = scenario;
  const {
    maxIterations = controller.maxIterations,
    budgetMs = controller.budgetMs,
    solver = controller.solver,
    hessian = controller.hessian,
    steps = simulation.steps,
  } = overrides;
  return {
    ...scenario,
    controller: { ...controller, maxIterations, budgetMs, solver, hessian },
    simulation: { ...simulation, steps },
  };
}

/** The estimator starts from the true state, except where the scenario says otherwise. */
export function loopConfig(scenario: Scenario): LoopConfig {
  const { estimator, simulation } = scenario;
  const initialState = { ...simulation.initialState, ...estimator?.initialState };
  return { ...controllerConfig(scenario), estimator: estimator && { ...estimator, initialState } };
}

/** A real plant is not where a simulation starts, so that is only a guess for what the first reading does not show. */
export function servedConfig(scenario: Scenario): LoopConfig {
  const { estimator, simulation } = scenario;
  const guess = { ...simulation.initialState, ...estimator?.guess };
  return { ...controllerConfig(scenario), estimator: estimator && { ...estimator, guess } };
}

/** Where the keys of a controller's configuration and of `step` live in a scenario. Any other is the controller's. */
const HOMES: Record<string, string[]> = {
  model: ['model'],
  simulation: ['simulation'],
  controller: ['controller'],
  estimator: ['estimator'],
  plan: ['plan'],
  options: ['options'],
  faults: ['faults'],
  window: ['window'],
  initialInput: ['simulation', 'initialInput'],
  state: ['simulation', 'initialState'],
};

/** Runs `work`, and makes any complaint about its input point into the scenario. */
export async function inScenarioTerms<Result>(work: () => Promise<Result>): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof InputError) || error.path.length === 0) throw error;
    const [first, ...rest] = error.path;
    throw new InputError([...(HOMES[first] ?? ['controller', first]), ...rest], error.reason);
  }
}
