// The masses and lengths are those of the double inverted pendulum among do-mpc's examples. The task and its tuning are ours.
import { defineScenario } from './define.js';

/** Two poles on a cart, moved 1.6 m while upright. Each algebraic equation is a row of the mass matrix. */
export const doublePendulum = defineScenario({
  version: 1,
  name: 'double-pendulum',
  model: {
    states: ['x', 'a', 'b', 'v', 'wa', 'wb'],
    inputs: ['F'],
    angles: ['a', 'b'],
    parameters: { h1: 1, h2: 0.15, h3: 0.05, h4: 1 / 15, h5: 0.025, h6: 1 / 60, g: 9.80665 },
    algebraic: {
      dv: 'h1 * dv + h2 * cos(a) * dwa + h3 * cos(b) * dwb == h2 * wa^2 * sin(a) + h3 * wb^2 * sin(b) + F',
      dwa: 'h2 * cos(a) * dv + h4 * dwa + h5 * cos(a - b) * dwb == h2 * g * sin(a) - h5 * wb^2 * sin(a - b)',
      dwb: 'h3 * cos(b) * dv + h5 * cos(a - b) * dwa + h6 * dwb == h5 * wa^2 * sin(a - b) + h3 * g * sin(b)',
    },
    derivatives: { x: 'v', a: 'wa', b: 'wb', v: 'dv', wa: 'dwa', wb: 'dwb' },
  },
  controller: {
    sampleTime: 0.04,
    horizon: 40,
    integrator: { steps: 2 },
    cost: {
      stage: [
        { track: 'x', target: -0.8, weight: 10 },
        { track: 'a', weight: 10 },
        { track: 'b', weight: 10 },
        { track: 'delta(F)', weight: 0.1 },
      ],
      terminal: [{ lqr: { x: -0.8, a: 0, b: 0, v: 0, wa: 0, wb: 0 } }],
    },
    constraints: ['-4 <= F <= 4'],
  },
  simulation: { initialState: { x: 0.8, a: 0, b: 0, v: 0, wa: 0, wb: 0 }, steps: 125 },
});
