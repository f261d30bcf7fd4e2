/** A first-order lag whose target lies beyond its limit, so that the limit is always active. */
export const LAG = {
  model: { states: ['x'], inputs: ['u'], parameters: { k: 1 }, derivatives: { x: '-0.5 * x + k * u' } },
  controller: {
    sampleTime: 0.2,
    horizon: 15,
    cost: {
      stage: [
        { track: 'x', target: 2 },
        { track: 'u', weight: 0.01 },
      ],
    },
    constraints: ['-3 <= u <= 3', 'x <= 1'],
  },
  simulation: { initialState: { x: 0 }, steps: 20 },
};

export const withGain = (low: number, high: number) => ({
  ...LAG,
  model: { ...LAG.model, uncertainty: { parameters: { k: [low, high] } } },
});
