/** Questions that several layers ask of a configuration. */
import { partNames } from '../expression/tensor.js';
import { InputError } from '../input-error.js';
import {
  type ControllerConfig,
  type EstimatorSettings,
  type LoopConfig,
  type MatrixLike,
  type Model,
  type Sensor,
  TIME_UNITS_MS,
} from './config.js';
import { byName, namedVector, ownValue } from './named-values.js';

export function readSampleTime({ sampleTime, duration }: ControllerConfig): number {
  if (duration)
    throw new InputError(
      ['duration'],
      'a loop needs a fixed sampleTime; use solve for a time-optimal move, or make it a scenario\'s "plan" to follow it',
    );
  if (sampleTime === undefined) throw new InputError(['sampleTime'], 'is missing');
  return sampleTime;
}

/** By what share of an interval a loop's delays put the nodes of its plans after the sampling instants. */
export function nodeShiftOf(config: ControllerConfig): number {
  const samples = delayInSamples(config);
  return Math.abs(samples - Math.round(samples)) < 1e-12 ? 0 : samples % 1;
}

/** A setting by input name, as a vector. An input that is left out is NaN in `safeInput`, and at its operating point in `initialInput`. */
export function inputSetting(
  config: Pick<ControllerConfig, 'model' | 'initialInput' | 'safeInput'>,
  key: 'initialInput' | 'safeInput',
): Float64Array {
  const { inputs, operatingPoint = {} } = config.model;
  const defaults = inputs.map((name) => (key === 'initialInput' ? (ownValue(operatingPoint, name) ?? 0) : NaN));
  return namedVector(config[key] ?? {}, inputs, 'input', [key], defaults);
}

/** Those of `linear.C` or of `transfer`. */
export const outputNamesOf = ({ outputs = [], transfer }: Model): readonly string[] =>
  transfer ? Object.keys(transfer) : outputs;

/** What can be measured, or be an angle. */
export function valueNamesOf(model: Model): string[] {
  const named = Object.keys({ ...model.algebraic, ...model.definitions });
  const parts = named.flatMap((name) => partNames(name, ownValue(model.shapes ?? {}, name) ?? []));
  return [...model.states, ...outputNamesOf(model), ...parts];
}

/** What `step` takes if there is no `estimator` section, and `initialState` gives. */
export const knownNamesOf = (model: Model): readonly string[] => (model.transfer ? outputNamesOf(model) : model.states);

/** What an `estimator` section estimates: the known names, and any parameters that have process noise. */
export function estimatedNamesOf({ model, estimator }: Pick<LoopConfig, 'model' | 'estimator'>): readonly string[] {
  return estimator ? [...new Set([...knownNamesOf(model), ...Object.keys(estimator.processNoise ?? {})])] : [];
}

export function measuredNamesOf({ model, estimator }: Pick<LoopConfig, 'model' | 'estimator'>): readonly string[] {
  return estimator ? Object.keys(estimator.measurements) : knownNamesOf(model);
}

/**
 * A transfer model always has an estimator. Its own takes the readings to be all but exact, and puts whatever the model
 * does not explain down to a disturbance. Only the ratio of the noises counts, so it suits any units, and no reading is wild.
 */
export function estimatorOf({
  model,
  estimator,
}: Pick<LoopConfig, 'model' | 'estimator'>): EstimatorSettings | undefined {
  if (estimator || !model.transfer) return estimator;
  const names = outputNamesOf(model);
  return {
    method: 'ekf',
    measurements: byName(names, () => ({ noise: 1e-3, gate: Infinity })),
    processNoise: byName(names, () => 1),
  };
}

/** The length of a day, in the model's unit. */
export const dayOf = ({ timeUnit = 's' }: Model): number => (24 * TIME_UNITS_MS.h) / TIME_UNITS_MS[timeUnit];

export const sensorOf = (given: number | Sensor): Sensor => (typeof given === 'number' ? { noise: given } : given);

export const rowsOf = (matrix: MatrixLike): readonly ArrayLike<number>[] =>
  'to2DArray' in matrix ? matrix.to2DArray() : matrix;

/** Such a model cannot be sent to a worker or stored. */
export const isFunctionModel = ({ derivatives, next }: Model): boolean => typeof (derivatives ?? next) === 'function';

/** From a sampling instant until its command acts. */
export function delayInSamples(config: ControllerConfig): number {
  const { model, computationDelayMs = 0, actuatorDelayMs = 0 } = config;
  return (computationDelayMs + actuatorDelayMs) / (readSampleTime(config) * TIME_UNITS_MS[model.timeUnit ?? 's']);
}
