/** Steam heats a vessel, and water cools it and raises its level. */
export const BOILER = {
  model: {
    inputs: ['steam', 'water'],
    transfer: {
      T: { steam: '0.8 / (60 * s + 1)', water: '-0.2 / (40 * s + 1)' },
      level: { water: '0.5 / (90 * s + 1)' },
    },
    operatingPoint: { T: 80, level: 50, steam: 30, water: 40 },
  },
  sampleTime: 10,
  horizon: 20,
  cost: {
    stage: [
      { track: 'T', target: 85 },
      { track: 'level', target: 55 },
      { track: 'delta(steam)' },
      { track: 'delta(water)' },
    ],
  },
  constraints: ['0 <= steam <= 100', '0 <= water <= 100', 'T <= 95'],
};

/** Its plant, by the exact solution of its three lags. */
export function boiler(gain = 0.8) {
  const lags = [0, 0, 0];
  return {
    read: () => ({ T: 80 + lags[0] + lags[1], level: 50 + lags[2] }),
    apply({ steam, water }) {
      const settled = [gain * (steam - 30), -0.2 * (water - 40), 0.5 * (water - 40)];
      [60, 40, 90].forEach((lag, i) => (lags[i] += (1 - Math.exp(-10 / lag)) * (settled[i] - lags[i])));
    },
  };
}

/** The moves of so many samples. `sense` may spoil the readings, and `options` are those of the first sample. */
export function drive(controller, plant, samples: number, options?, sense = (readings) => readings) {
  return Array.from({ length: samples }, (_, k) => {
    const move = controller.step(sense(plant.read()), k === 0 ? options : undefined);
    plant.apply(move.input);
    return move;
  });
}
