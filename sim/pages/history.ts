import type { Revised } from '../../src/control/forecasts.js';
import type { Scenario } from '../../src/index.js';
import { Setpoints } from '../../src/scenario/setpoints.js';
import { inputSetting, knownNamesOf } from '../../src/scenario/settings.js';
import type { Run } from '../loop/run-log.js';
import { Scorecard, type TermCost } from '../loop/scorecard.js';
import { heldAt, type References } from '../scenario/references.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import type { Instant } from './plotter.js';

/** The signals of a run, a recording or a plan. Inputs may end an instant before the rest. */
export interface History extends Pick<
  Run,
  'time' | 'states' | 'inputs' | 'outputs' | 'estimates' | 'steady' | 'variables' | 'changes'
> {
  readonly references?: References;
  /** Of a recording, by name: each reading at its own time, and what the actuators said that they did. */
  readonly readings?: Record<string, { time: number[]; values: number[] }>;
  readonly applied?: Record<string, number[]>;
}

export interface Score extends Pick<Run, 'costTerms' | 'constraints' | 'maxViolation' | 'mostViolated'> {
  readonly terminalTerms?: TermCost[];
}

/** The same scenario, in which each setpoint that can be moved is a parameter. */
export function withMovableSetpoints(scenario: Scenario): { scenario: Scenario; setpoints: Setpoints } {
  const setpoints = new Setpoints(loopConfig(scenario));
  const { model, cost } = setpoints.config;
  return { scenario: { ...scenario, model, controller: { ...scenario.controller, cost } }, setpoints };
}

/** `tables` is present where they have just changed. Setpoints must have been made parameters. */
export function* instantsOf(scenario: Scenario, history: History): Generator<Instant & { tables?: Revised }> {
  const { time, states, inputs, outputs, estimates, steady, variables = {}, references = {}, changes = [] } = history;
  const changeAt = new Map(changes.map((change) => [change.sample, change]));
  const lastInput = Object.values(inputs)[0].length - 1;
  let previousInput = Array.from(inputSetting(loopConfig(scenario), 'initialInput')).slice(
    0,
    scenario.model.inputs.length,
  );
  let changed = {};
  for (const sample of time.keys()) {
    const change = changeAt.get(sample);
    if (change) changed = { ...changed, ...change.parameters };
    const input = Object.values(heldAt(inputs, sample));
    yield {
      time: time[sample],
      state: Object.values(heldAt(states, sample)),
      outputs: heldAt(outputs, sample),
      input,
      previousInput,
      parameters: { ...heldAt(references, sample), ...changed, ...heldAt(variables, sample) },
      estimate: estimates && sample <= lastInput ? heldAt(estimates, sample) : undefined,
      steady: steady && heldAt(steady, sample),
      tables: change?.tables,
    };
    previousInput = input;
  }
}

/** For a plan or a recording, of which only the instants are known. An integral follows straight lines between them. */
export function scoreOf(scenario: Scenario, history: History, plan?: { duration?: number }): Score {
  const { model } = scenario;
  const score = new Scorecard(loopConfig(scenario), {}, true);
  const [held, timeScale] = plan?.duration === undefined ? [[], 1] : [[plan.duration], plan.duration];
  const inputCount = Object.values(history.inputs)[0].length;
  let last: { time: number; state: Float64Array; input: number[]; previous: number[] } | undefined;
  let sample = 0;
  for (const instant of instantsOf(scenario, history)) {
    const time = instant.time / timeScale;
    const state = Float64Array.from(
      model.transfer ? knownNamesOf(model).map((name) => instant.outputs[name]) : instant.state,
    );
    const [input, previous] = [instant.input, instant.previousInput].map((values) => [...Array.from(values), ...held]);
    if (last) {
      const from = last;
      const slope = state.map((value, i) => (value - from.state[i]) / (time - from.time));
      score.addArrival(time, state, from.input);
      score.addIntegrals(
        [
          { ...from, slope },
          { time, state, slope, input },
        ],
        from.previous,
      );
    }
    if (instant.tables) score.useTables(instant.tables);
    score.aim(instant.time, instant.parameters, instant.steady);
    const isKnown = state.every(Number.isFinite);
    if (sample++ < inputCount && isKnown) score.addSample(time, state, input, previous);
    last = isKnown ? { time, state, input, previous } : undefined;
  }
  const terminalTerms = plan && last && score.addEnd(last.time, last.state, last.input);
  const { maxViolation, mostViolated } = score;
  return {
    costTerms: score.costTerms(),
    terminalTerms,
    constraints: score.constraintUse(),
    maxViolation,
    mostViolated,
  };
}
