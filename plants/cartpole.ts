// Figures as in the introductory example of acados, so that the two compare on its home ground.
import { defineScenario } from './define.js';

/** A pendulum on a cart, swung up from hanging. */
export const cartpole = defineScenario({
  version: 1,
  name: 'cartpole',
  model: {
    states: ['x', 'theta', 'v', 'omega'],
    inputs: ['F'],
    parameters: { M: 1, m: 0.1, l: 0.8, g: 9.81 },
    definitions: { den: 'M + m * sin(theta)^2' },
    derivatives: {
      x: 'v',
      theta: 'omega',
      v: '(F - m * l * sin(theta) * omega^2 + m * g * cos(theta) * sin(theta)) / den',
      omega: '(F * cos(theta) - m * l * cos(theta) * sin(theta) * omega^2 + (M + m) * g * sin(theta)) / (l * den)',
    },
  },
  controller: {
    sampleTime: 0.05,
    horizon: 20,
    integrator: { method: 'rk4', steps: 1 },
    cost: {
      stage: [
        { track: 'x', target: 0, weight: 50 },
        { track: 'theta', target: 0, weight: 50 },
        { track: 'v', target: 0, weight: 0.0005 },
        { track: 'omega', target: 0, weight: 0.0005 },
        { track: 'F', target: 0, weight: 0.0005 },
      ],
      terminal: [
        { track: 'x', target: 0, weight: 1000 },
        { track: 'theta', target: 0, weight: 1000 },
        { track: 'v', target: 0, weight: 0.01 },
        { track: 'omega', target: 0, weight: 0.01 },
      ],
    },
    constraints: ['-80 <= F <= 80'],
  },
  simulation: { initialState: { x: 0, theta: Math.PI, v: 0, omega: 0 }, initialInput: { F: 0 }, steps: 100 },
});
