import { byName } from '../scenario/named-values.js';
import type { ControllerConfig } from '../scenario/config.js';
import type { Prediction } from './controller-types.js';

/** Names the columns of a plan's trajectory. */
export function toPrediction(
  { model, horizon, duration }: ControllerConfig,
  trajectory: Float64Array,
  start: number,
  interval: number,
): Prediction {
  const [width, firstState] = [trajectory.length / (horizon + 1), model.inputs.length + (duration ? 1 : 0)];
  const column = (index: number, length: number): number[] =>
    Array.from({ length }, (_, node) => trajectory[node * width + index]);
  return {
    time: Array.from({ length: horizon + 1 }, (_, node) => start + node * interval),
    states: byName(model.states, (i) => column(firstState + i, horizon + 1)),
    inputs: byName(model.inputs, (i) => column(i, horizon)),
  };
}
