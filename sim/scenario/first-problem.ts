import {
  type ControllerOptions,
  createController,
  type Move,
  type Prediction,
  type Scenario,
} from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import { TruePlant } from '../plant/true-plant.js';
import type { References } from './references.js';
import { controllerConfig, inScenarioTerms } from './scenario-controller.js';

const REPORTED = [
  'status',
  'stopReason',
  'feasible',
  'objective',
  'maxViolation',
  'violated',
  'violations',
  'duration',
  'steady',
  'reason',
  'iterations',
  'solveMs',
] as const;
type Reported = (typeof REPORTED)[number];
export type Solution = Pick<Move, Reported> & Prediction;

/** Solves the problem that a scenario poses at its first sample. */
export function solveFirstProblem(
  scenario: Scenario,
  references: References,
  options?: ControllerOptions,
): Promise<Solution> {
  return inScenarioTerms(async () => {
    const controller = await createController(controllerConfig(scenario), options);
    // Built only to be checked, so that a scenario that solves also runs.
    new TruePlant(readModel(scenario), scenario.simulation);
    const { input, ...move } = controller.step(scenario.simulation.initialState, { parameters: references });
    const { states, inputs } = scenario.model;
    const prediction = controller.prediction() ?? {
      time: [0],
      states: byName(states, (i) => [scenario.simulation.initialState[states[i]]]),
      inputs: byName(inputs, (i) => [input[inputs[i]]]),
    };
    return { ...(Object.fromEntries(REPORTED.map((key) => [key, move[key]])) as Pick<Move, Reported>), ...prediction };
  });
}
