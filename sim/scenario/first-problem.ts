import { buildController, type MpcController } from '../../src/control/controller.js';
import { REAL_STOPWATCH } from '../../src/control/time-budget.js';
import type { ControllerOptions, LoopConfig, Move, Prediction, Scenario } from '../../src/index.js';
import { namesOf } from '../../src/ocp/system.js';
import { readConfig } from '../../src/scenario/expand.js';
import { byName } from '../../src/scenario/named-values.js';
import { TruePlant } from '../plant/true-plant.js';
import { inScenarioTerms, loopConfig, plantOf } from './scenario-controller.js';

const REPORTED = [
  'status',
  'stopReason',
  'feasible',
  'objective',
  'gap',
  'gapKind',
  'maxViolation',
  'violated',
  'violations',
  'duration',
  'variables',
  'steady',
  'reason',
  'problems',
  'iterations',
  'solveMs',
] as const;
type Reported = (typeof REPORTED)[number];
export type Solution = Pick<Move, Reported> & Prediction & Required<Pick<Prediction, 'outputs'>>;

interface Options extends Pick<ControllerOptions, 'warmUp' | 'onIteration'> {
  /** For what else there is to know about the solve. */
  readonly inspect?: (controller: MpcController) => void;
}

/** Solves the problem that a scenario poses at its first sample. */
export function solveFirstProblem(
  scenario: Scenario,
  references: Record<string, number[]>,
  options?: Options,
): Promise<Solution> {
  return inScenarioTerms(async () => solveFromStart(scenario, loopConfig(scenario), references, options));
}

/** From the true plant's first state, whatever an estimator would make of it. */
export function solveFromStart(
  scenario: Scenario,
  config: LoopConfig,
  parameters: Record<string, number[]>,
  { warmUp, onIteration, inspect }: Options = {},
): Solution {
  const controller = buildController(readConfig(config), REAL_STOPWATCH, warmUp);
  const system = plantOf({ ...scenario, model: config.model });
  const { state } = new TruePlant(system, scenario.simulation, scenario.controller.sampleTime);
  const { input, ...move } = controller.step(
    byName(namesOf(system.states), (i) => state[i]),
    { parameters, onIteration },
  );
  const { states, inputs } = config.model;
  const prediction = controller.prediction() ?? {
    time: [0],
    states: byName(states, (i) => [state[i]]),
    inputs: byName(inputs, (i) => [input[inputs[i]]]),
    outputs: byName(namesOf(controller.ocp.outputs), () => [NaN]),
  };
  inspect?.(controller);
  return {
    ...(Object.fromEntries(REPORTED.map((key) => [key, move[key]])) as Pick<Move, Reported>),
    outputs: {},
    ...prediction,
  };
}
