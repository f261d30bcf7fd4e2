// The house and its three days of weather, load and prices are made up.
import type { LookupTable } from '../src/index.js';
import { defineScenario } from './define.js';

const HOURS = Array.from({ length: 144 }, (_, i) => i / 2);

/** A bump around an hour of each day. */
const daily = (time: number, hour: number, width: number): number => Math.exp(-((((time % 24) - hour) / width) ** 2));

const halfHourly = (valueAt: (time: number) => number): LookupTable => ({
  x: HOURS,
  y: HOURS.map((time) => Number(valueAt(time).toFixed(3))),
  interpolation: 'hold',
});

/**
 * A room with a heavy floor. Its heat pump is off or at 40 to 100 %, and stays so for an hour. Power is in kW, energy
 * in kWh and temperatures in degrees Celsius.
 */
export const house = defineScenario({
  version: 1,
  name: 'house',
  model: {
    timeUnit: 'h',
    calendar: { start: '2025-03-03', timeZone: 'Europe/Berlin' },
    states: ['room', 'floor', 'stored'],
    inputs: ['pump', 'battery'],
    parameters: { pumpPower: 2.5, cop: 3.2, feedIn: 0.07, wear: 0.02 },
    tables: {
      price: halfHourly(
        (t) =>
          0.22 + 0.12 * daily(t, 8, 2) + 0.2 * daily(t, 18.5, 2.2) - 0.07 * daily(t, 3, 2.5) + 0.02 * Math.sin(1.7 * t),
      ),
      solar: halfHourly((t) => 4 * daily(t, 12.5, 2.8) * (0.8 + 0.2 * Math.cos(t / 7))),
      load: halfHourly((t) => 0.3 + 0.9 * daily(t, 7.5, 1) + 1.4 * daily(t, 19, 1.8)),
      outside: halfHourly((t) => 1 + 6 * daily(t, 14, 5) - t / 36),
    },
    definitions: {
      grid: 'load(t) - solar(t) + pumpPower * pump + battery',
      coolest: 'if(6 <= hourOfDay(t) < 22, 20.5, 18.5)',
    },
    derivatives: {
      room: '(1.5 * (floor - room) - 0.2 * (room - outside(t)) + load(t)) / 2',
      floor: '(cop * pumpPower * pump - 1.5 * (floor - room)) / 8',
      stored: 'battery',
    },
  },
  controller: {
    sampleTime: 0.5,
    horizon: 48,
    levels: { pump: [0, [0.4, 1]] },
    dwell: { pump: 1 },
    cost: {
      stage: [{ minimize: '0.5 * (price(t) * max(grid, 0) + feedIn * min(grid, 0) + wear * abs(battery))' }],
      terminal: [{ minimize: '-0.15 * stored - 0.4 * (floor - 22)' }],
    },
    constraints: [
      '-3 <= battery <= 3',
      '0 <= stored <= 8',
      { expr: 'coolest <= room <= 23', soft: { linear: 1 }, name: 'comfort' },
    ],
    safeInput: { pump: 0.4, battery: 0 },
  },
  simulation: { initialState: { room: 20, floor: 22, stored: 2 }, steps: 48 },
});
