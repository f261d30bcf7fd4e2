import { EMPTY, type Observable, startWith } from 'rxjs';
import { InputError, type Prediction, type Scenario } from '../../src/index.js';
import { unknown } from '../../src/input-error.js';
import { checkKeys, ownValue } from '../../src/scenario/named-values.js';
import { knownNamesOf, readSampleTime } from '../../src/scenario/settings.js';
import type { PlanSettings } from '../../src/scenario/config.js';
import { solveFromStart } from './first-problem.js';
import { controllerConfig, inScenarioTerms } from './scenario-controller.js';

/** Parameters' values at successive samples. The last of each is held. */
export type References = Record<string, number[]>;

/** Each series' value at a sample, or its last if it has ended. */
export function heldAt(series: Record<string, number[]>, sample: number): Record<string, number> {
  return Object.fromEntries(
    Object.entries(series).map(([name, values]) => [name, values[Math.min(sample, values.length - 1)]]),
  );
}

/** Solves a scenario's `plan`, if it has one, and samples it for the controller. */
export function referencesOf(scenario: Scenario): Promise<References> {
  return inScenarioTerms(async () => (scenario.plan ? samplePlan(scenario, scenario.plan) : {}));
}

function samplePlan(scenario: Scenario, plan: PlanSettings): References {
  const { model } = scenario;
  const path = ['plan', 'references'];
  const signals = [...knownNamesOf(model), ...model.inputs, ...(plan.inputs ?? [])];
  checkKeys(plan.references, Object.keys(model.parameters ?? {}), 'parameter', path);
  for (const [parameter, name] of Object.entries(plan.references))
    if (!signals.includes(name)) throw new InputError([...path, parameter], unknown('state or input', name, signals));
  const sampleTime = readSampleTime(controllerConfig(scenario));
  const planned = solvePlan(scenario, plan);
  const count = Math.ceil(planned.time[planned.time.length - 1] / sampleTime) + 1;
  const sample = (name: string): number[] =>
    Array.from({ length: count }, (_, i) =>
      valueAt(
        planned,
        name,
        i * sampleTime,
        scenario.simulation.initialInput?.[name] ?? ownValue(model.operatingPoint ?? {}, name) ?? 0,
      ),
    );
  return Object.fromEntries(Object.entries(plan.references).map(([parameter, name]) => [parameter, sample(name)]));
}

export function startingWith<Values>(
  references: References,
  later: Observable<Values> | undefined,
): Observable<Values | References> | undefined {
  return Object.keys(references).length > 0 ? (later ?? EMPTY).pipe(startWith(references)) : later;
}

function solvePlan(scenario: Scenario, { inputs = [], controller }: PlanSettings): Prediction {
  const { model, simulation } = scenario;
  const config = {
    model: { ...model, inputs: [...model.inputs, ...inputs] },
    ...controller,
    initialInput: simulation.initialInput,
  };
  let solution;
  try {
    solution = solveFromStart(scenario, config, {}, { warmUp: false });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const [first, second, third] = error.path;
    if (second === 'inputs' && Number(third) >= model.inputs.length)
      throw new InputError(['plan', 'inputs', Number(third) - model.inputs.length], error.reason);
    throw ['model', 'initialInput', 'simulation'].includes(String(first))
      ? error
      : new InputError(['plan', 'controller', ...error.path], error.reason);
  }
  const { feasible, violated, reason } = solution;
  if (feasible) return solution;
  throw new InputError(
    ['plan'],
    `has no feasible solution: ${reason ?? `the nearest breaks ${violated.join(' and ')}`}`,
  );
}

/** States are joined by straight lines and stay at their end. Inputs are held, and afterwards go back to `resting`. */
function valueAt({ time, inputs, ...rest }: Prediction, name: string, instant: number, resting: number): number {
  const states = { ...rest.states, ...rest.outputs };
  const node = time.findLastIndex((start) => start <= instant);
  if (!Object.hasOwn(states, name)) return inputs[name][node] ?? resting;
  const [from, to] = states[name].slice(node, node + 2);
  return to === undefined ? from : from + ((to - from) * (instant - time[node])) / (time[node + 1] - time[node]);
}
