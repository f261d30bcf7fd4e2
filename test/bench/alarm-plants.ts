/** Plants to try the alarms on. Each rests at first, and tracks one output to the parameter `goal`. */
import { cartpole, column, cstr } from '../../plants/index.js';
import type { LoopConfig, Model, TrackTerm } from '../../src/index.js';

export interface AlarmPlant {
  readonly name: string;
  /** Its `initialInput` is where the plant rests, and the first input drives `output`. */
  readonly config: LoopConfig & { readonly initialInput: Record<string, number> };
  readonly initialState: Record<string, number>;
  readonly output: string;
  /** The dead time and the slowest lag together. For an integrator or an unstable plant, that of the closed loop. */
  readonly timeConstant: number;
  /** An ordinary change of the setpoint, and an ordinary load on the first input. */
  readonly step: number;
  readonly load: number;
  /** The standard deviation of each sensor's noise. */
  readonly noise: Record<string, number>;
}

const tracking = (output: string, input: string, weight: number, ...others: TrackTerm[]): LoopConfig['cost'] => ({
  stage: [{ track: output, target: 'goal' }, { track: `delta(${input})`, weight }, ...others],
});

function transfer(
  name: string,
  text: string,
  [sampleTime, horizon, timeConstant]: number[],
  [step, load, noise, weight]: number[],
  hasEstimator: boolean,
): AlarmPlant {
  const model = {
    states: [],
    inputs: ['u'],
    parameters: { goal: 70 },
    transfer: { y: { u: text } },
    operatingPoint: { y: 70, u: 45 },
  };
  return {
    name,
    config: {
      ...{
        model,
        sampleTime,
        horizon,
        cost: tracking('y', 'u', weight),
        constraints: ['0 <= u <= 100'],
        initialInput: { u: 45 },
      },
      estimator: hasEstimator ? { method: 'ekf', measurements: { y: noise } } : undefined,
    },
    ...{ initialState: {}, output: 'y', timeConstant, step, load, noise: { y: noise } },
  };
}

const TANK: Model = {
  states: ['level'],
  inputs: ['flow'],
  parameters: { goal: 1, leak: 0 },
  derivatives: { level: '(flow - leak - 0.5 * sqrt(max(level, 0.0001))) / 5' },
};

function tank(name: string, method?: 'ekf' | 'mhe'): AlarmPlant {
  return {
    name,
    config: {
      ...{
        model: TANK,
        sampleTime: 2,
        horizon: 25,
        cost: tracking('level', 'flow', 2),
        constraints: ['0 <= flow <= 1'],
      },
      initialInput: { flow: 0.5 },
      estimator: method && { method, measurements: { level: 0.004 }, processNoise: { leak: 0.003 } },
    },
    ...{
      initialState: { level: 1 },
      output: 'level',
      timeConstant: 20,
      step: 0.25,
      load: 0.06,
      noise: { level: 0.004 },
    },
  };
}

const withGoal = (model: Model, goal: number): Model => ({ ...model, parameters: { ...model.parameters, goal } });

export const ALARM_PLANTS: readonly AlarmPlant[] = [
  transfer('heat exchanger', '0.8 * exp(-25 * s) / (90 * s + 1)', [10, 40, 115], [5, 6, 0.1, 2], false),
  transfer('long dead time', '1.5 * exp(-12 * s) / (5 * s + 1)', [1, 40, 17], [5, 3, 0.1, 20], true),
  transfer('inverse response', '(1 - 4 * s) / ((10 * s + 1) * (3 * s + 1))', [1, 40, 17], [5, 5, 0.1, 5], true),
  transfer('surge tank', '0.05 * exp(-2 * s) / s', [1, 40, 15], [5, 4, 0.1, 3], true),
  transfer('quick flow loop', '1.2 / (2 * s + 1)', [1, 10, 3], [10, 5, 0.2, 1], false),
  transfer('finely sampled oven', '2 / ((300 * s + 1) * (30 * s + 1))', [3, 80, 330], [10, 4, 0.1, 20], true),
  {
    name: 'column',
    config: {
      ...{ model: withGoal(column.model, 96.25), ...column.controller, initialInput: { R: 1.95, S: 1.71 } },
      cost: tracking('xD', 'R', 100, { track: 'xB', target: 0.5 }, { track: 'delta(S)', weight: 100 }),
      constraints: ['1.5 <= R <= 2.4', '1.3 <= S <= 2.1'],
      estimator: { method: 'ekf', measurements: { xD: 0.01, xB: 0.01 } },
    },
    ...{ initialState: {}, output: 'xD', timeConstant: 24, step: 0.5, load: 0.03, noise: { xD: 0.01, xB: 0.01 } },
  },
  tank('tank, read directly'),
  tank('tank, Kalman filter', 'ekf'),
  tank('tank, moving horizon', 'mhe'),
  {
    name: 'servo',
    config: {
      model: {
        states: ['p', 'v'],
        inputs: ['f'],
        parameters: { goal: 0, drag: 0 },
        derivatives: { p: 'v', v: 'f + drag - 0.5 * v' },
      },
      ...{
        sampleTime: 0.05,
        horizon: 30,
        cost: tracking('p', 'f', 0.05),
        constraints: ['-5 <= f <= 5'],
        initialInput: { f: 0 },
      },
      estimator: { method: 'ekf', measurements: { p: 0.001 }, processNoise: { drag: 0.02 } },
    },
    ...{ initialState: { p: 0, v: 0 }, output: 'p', timeConstant: 0.7, step: 0.2, load: 0.5, noise: { p: 0.001 } },
  },
  {
    name: 'motor in rpm',
    config: {
      model: {
        timeUnit: 'ms',
        states: ['rpm', 'amps'],
        inputs: ['volts'],
        parameters: { goal: 3000 },
        derivatives: { rpm: '(500 * amps - rpm / 3) / 100', amps: '(volts - 2 * amps - rpm / 150) / 10' },
      },
      ...{
        sampleTime: 5,
        horizon: 20,
        cost: tracking('rpm', 'volts', 2e4),
        constraints: ['0 <= volts <= 48'],
        initialInput: { volts: 24 },
      },
    },
    ...{
      initialState: { rpm: 3000, amps: 2 },
      output: 'rpm',
      timeConstant: 50,
      step: 400,
      load: 2,
      noise: { rpm: 4, amps: 0.02 },
    },
  },
  {
    name: 'reactor',
    config: {
      ...{ model: withGoal(cstr.model, 350), ...cstr.controller, horizon: 30, initialInput: { Tc: 300 } },
      ...{ cost: tracking('T', 'Tc', 0.3), constraints: ['250 <= Tc <= 350'] },
      estimator: { method: 'ekf', measurements: { T: 0.05 }, processNoise: { Tf: 0.3, ca: 0.001 } },
    },
    ...{ initialState: { ca: 0.5, T: 350 }, output: 'T', timeConstant: 0.5, step: 3, load: 2, noise: { T: 0.05 } },
  },
  {
    name: 'cart-pole',
    config: {
      ...{ model: withGoal(cartpole.model, 0), ...cartpole.controller, horizon: 40, initialInput: { F: 0 } },
      cost: tracking('x', 'F', 0.002, { track: 'theta', weight: 2 }, { track: 'v', weight: 0.05 }),
    },
    ...{ initialState: { x: 0, theta: 0, v: 0, omega: 0 }, output: 'x', timeConstant: 1, step: 0.3, load: -0.3 },
    noise: { x: 0.002, theta: 0.001, v: 0.005, omega: 0.005 },
  },
];
