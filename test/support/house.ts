/** A room and its walls, with an estimated heat gain, a steady target and a gate. */
export const HOUSE = {
  model: {
    timeUnit: 'h',
    states: ['Tin', 'Tw'],
    inputs: ['hp'],
    parameters: { gain: 0, Tout: 5, most: 3 },
    derivatives: {
      Tin: '((2.5 + 0.1 * Tout - 0.2 * hp) * hp + gain + 0.2 * sin(t) - 1.2 * (Tin - Tw) - 0.1 * (Tin - Tout)) / 2',
      Tw: '(1.2 * (Tin - Tw) - 0.12 * (Tw - Tout)) / 15',
    },
  },
  sampleTime: 0.25,
  horizon: 12,
  cost: { stage: [{ track: 'Tin', target: 20 }, { track: 'hp', target: 'steady' }, { track: 'delta(hp)' }] },
  constraints: ['0 <= hp <= most'],
  estimator: {
    method: 'ekf',
    measurements: { Tin: { noise: 0.1, range: [-30, 60], gate: 5 } },
    processNoise: { gain: 0.02, Tw: 0.01 },
    initialState: { Tw: 18.6 },
  },
};

export const houseReading = (sample: number) => 20 + 0.1 * Math.sin(sample * sample);
export const stored = (state) => JSON.parse(JSON.stringify(state));
