import { namesOf } from '../ocp/system.js';
import { byName, ownValue } from './named-values.js';
import type { NamedSystem } from './read-model.js';
import { sensorOf } from './settings.js';
import type { EstimatorSettings } from './config.js';

/** A first reading may be so many standard deviations of its noise from the operating point, and is then believed. */
const FIRST_OFFSET = 1e4;
/** A drift is learnt over about so many samples. */
const DRIFT_SAMPLES = 10;

/**
 * Restates an estimator's settings for the outputs of a transfer model, in terms of the states and biases that the product
 * added. Stable states follow the model alone, as in dynamic matrix control, and the bias takes the rest. An integrator or
 * an unstable pole cannot be left to the model: its states take the jumps of a reading, and the bias takes its drift.
 */
export function withTransferNoise(
  { states, transfer }: NamedSystem,
  settings: EstimatorSettings,
  interval: number,
): EstimatorSettings {
  const isOutput = (name: string): boolean => namesOf(transfer).includes(name);
  const ofParameters = (values: Readonly<Record<string, number>> = {}): Record<string, number> =>
    Object.fromEntries(Object.entries(values).filter(([name]) => !isOutput(name)));
  const zeros = byName(namesOf(states), () => 0);
  const [processNoise, initialUncertainty] = (['processNoise', 'initialUncertainty'] as const).map((key) => ({
    ...zeros,
    ...ofParameters(settings[key]),
  }));
  const initialState = ofParameters(settings.initialState);
  const namesNoNoise = Object.keys(settings.processNoise ?? {}).length === 0;
  for (const { name, states: own, lasting, bias, resting, timeScales } of transfer) {
    const sensor = ownValue(settings.measurements, name);
    const readingNoise = sensor === undefined ? 0 : sensorOf(sensor).noise;
    const noise =
      ownValue(settings.processNoise ?? {}, name) ?? (namesNoNoise && sensor !== undefined ? readingNoise || 1 : 0);
    const offset =
      ownValue(settings.initialUncertainty ?? {}, name) ?? FIRST_OFFSET * (noise > 0 ? noise + readingNoise : 0);
    const drift = (noise * timeScales[0]) / interval / DRIFT_SAMPLES;
    initialState[bias.name] = own.length > 0 ? 0 : (ownValue(settings.initialState ?? {}, name) ?? resting) - resting;
    [processNoise[bias.name], initialUncertainty[bias.name]] = lasting.length > 0 ? [drift, drift] : [noise, offset];
    lasting.forEach((state, i) => {
      processNoise[state.name] = noise;
      initialUncertainty[state.name] = i === 0 ? offset || FIRST_OFFSET * readingNoise : noise || readingNoise;
    });
  }
  return { ...settings, processNoise, initialState, initialUncertainty, guess: ofParameters(settings.guess) };
}
