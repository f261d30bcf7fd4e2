import { namedVector } from '../model/input-error.js';
import type { ControllerConfig } from '../model/scenario/types.js';

/**
 * A setting by input name, as a vector. An input that is left out is 0 in `initialInput`, and NaN in `safeInput`. A
 * free duration comes last.
 */
export function inputSetting(config: ControllerConfig, key: 'initialInput' | 'safeInput'): Float64Array {
  const { inputs } = config.model;
  const values = namedVector(
    config[key] ?? {},
    inputs,
    'input',
    [key],
    inputs.map(() => (key === 'initialInput' ? 0 : NaN)),
  );
  return config.duration ? Float64Array.of(...values, config.duration.guess) : values;
}
