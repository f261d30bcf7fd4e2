// The model of R. K. Wood and M. W. Berry, Chemical Engineering Science 28 (1973), 1707. The tuning and the limits are ours.
import { defineScenario } from './define.js';

/** Top and bottom compositions, held by reflux and steam. The true plant has 20 % more gain and a minute more dead time. */
export const column = defineScenario({
  version: 1,
  name: 'column',
  model: {
    timeUnit: 'min',
    states: [],
    inputs: ['R', 'S'],
    parameters: { F: 2.45, k: 1, late: 0 },
    transfer: {
      xD: {
        R: '12.8 * k * exp(-(1 + late) * s) / (16.7 * s + 1)',
        S: '-18.9 * k * exp(-(3 + late) * s) / (21 * s + 1)',
        F: '3.8 * exp(-8.1 * s) / (14.9 * s + 1)',
      },
      xB: {
        R: '6.6 * k * exp(-(7 + late) * s) / (10.9 * s + 1)',
        S: '-19.4 * k * exp(-(3 + late) * s) / (14.4 * s + 1)',
        F: '4.9 * exp(-3.4 * s) / (13.2 * s + 1)',
      },
    },
    operatingPoint: { xD: 96.25, xB: 0.5, R: 1.95, S: 1.71, F: 2.45 },
  },
  controller: {
    sampleTime: 1,
    horizon: 60,
    moves: [1, 1, 2, 4, 8],
    cost: {
      stage: [
        { track: 'xD', target: 97 },
        { track: 'xB', target: 0.5 },
        { track: 'delta(R)', weight: 100 },
        { track: 'delta(S)', weight: 100 },
      ],
    },
    constraints: ['1.5 <= R <= 2.1', '1.4 <= S <= 2'],
  },
  simulation: { initialState: {}, parameters: { k: 1.2, late: 1 }, steps: 200 },
});
