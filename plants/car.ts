// The textbook kinematic bicycle, about the rear axle. The track and all figures are ours.
import { defineScenario } from './define.js';

const LAP_SECONDS = 24;
const POINTS = 48;

/** An oval that is pinched on one side, as one coordinate against the time into a lap. */
function coordinate(project: (angle: number) => number): {
  x: number[];
  y: number[];
  interpolation: 'smooth';
  periodic: true;
} {
  const shares = Array.from({ length: POINTS + 1 }, (_, i) => i / POINTS);
  const y = shares.map((share) => Number(project(2 * Math.PI * (share % 1)).toFixed(3)) + 0);
  return {
    x: shares.map((share) => Number((share * LAP_SECONDS).toFixed(3))),
    y,
    interpolation: 'smooth',
    periodic: true,
  };
}

/** Two laps behind a point that goes round a closed track, with a compass that wraps round. */
export const car = defineScenario({
  version: 1,
  name: 'car',
  model: {
    states: ['x', 'y', 'heading', 'speed'],
    inputs: ['steer', 'throttle'],
    angles: ['heading'],
    parameters: { wheelbase: 2.7 },
    tables: {
      east: coordinate((angle) => 50 * Math.sin(angle)),
      north: coordinate((angle) => -28 * Math.cos(angle) - 8 * Math.cos(2 * angle)),
    },
    definitions: { course: 'atan2(north(t + 0.2) - north(t - 0.2), east(t + 0.2) - east(t - 0.2))' },
    derivatives: {
      x: 'speed * cos(heading)',
      y: 'speed * sin(heading)',
      heading: 'speed * tan(steer) / wheelbase',
      speed: 'throttle',
    },
  },
  controller: {
    sampleTime: 0.1,
    horizon: 20,
    cost: {
      stage: [
        { track: 'x', target: 'east(t)' },
        { track: 'y', target: 'north(t)' },
        { track: 'heading', target: 'course', weight: 10 },
        { track: 'delta(steer)', weight: 100 },
        { track: 'throttle', weight: 0.05 },
      ],
    },
    constraints: ['-0.5 <= steer <= 0.5', '-6 <= throttle <= 4'],
  },
  estimator: {
    method: 'ekf',
    measurements: { x: 0.05, y: 0.05, heading: 0.01 },
    processNoise: { x: 0.01, y: 0.01, heading: 0.002, speed: 0.02 },
  },
  simulation: { initialState: { x: 0, y: -37, heading: 0, speed: 12 }, steps: 480, seed: 1 },
});
