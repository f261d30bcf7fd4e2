/** Questions that several layers ask of a configuration. */
import { InputError } from '../input-error.js';
import { namedVector } from './named-values.js';
import type { ControllerConfig, LoopConfig, MatrixLike, Model, Sensor } from './config.js';

export function readSampleTime({ sampleTime, duration }: ControllerConfig): number {
  if (duration)
    throw new InputError(
      ['duration'],
      'a loop needs a fixed sampleTime; use solve for a time-optimal move, or make it a scenario\'s "plan" to follow it',
    );
  if (sampleTime === undefined) throw new InputError(['sampleTime'], 'is missing');
  return sampleTime;
}

/** A setting by input name, as a vector. An input that is left out is 0 in `initialInput`, and NaN in `safeInput`. */
export function inputSetting(
  config: Pick<ControllerConfig, 'model' | 'initialInput' | 'safeInput'>,
  key: 'initialInput' | 'safeInput',
): Float64Array {
  const { inputs } = config.model;
  const defaults = inputs.map(() => (key === 'initialInput' ? 0 : NaN));
  return namedVector(config[key] ?? {}, inputs, 'input', [key], defaults);
}

export function measuredNamesOf({ model, estimator }: Pick<LoopConfig, 'model' | 'estimator'>): readonly string[] {
  return estimator ? Object.keys(estimator.measurements) : model.states;
}

export const sensorOf = (given: number | Sensor): Sensor => (typeof given === 'number' ? { noise: given } : given);

export const rowsOf = (matrix: MatrixLike): readonly ArrayLike<number>[] =>
  'to2DArray' in matrix ? matrix.to2DArray() : matrix;

/** Such a model cannot be sent to a worker or stored. */
export const isFunctionModel = ({ derivatives, next }: Model): boolean => typeof (derivatives ?? next) === 'function';
