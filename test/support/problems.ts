/** Problems that the solver was not tuned on, each with the optimum that IPOPT finds for it by multiple shooting. */
import { cartpole, cstr, rotorcraftTrajectory, scaraTracking } from '../../plants/index.js';

const vary = (base, { add = [], from = {}, ...settings }) => ({
  ...base,
  controller: { ...base.controller, constraints: [...base.controller.constraints, ...add], ...settings },
  simulation: { ...base.simulation, initialState: { ...base.simulation.initialState, ...from } },
});

const track = (expression, weight, target = 0) => ({ track: expression, weight, target });

export const PROBLEMS = {
  'reactor from a hot start': { optimum: 33701.12243, scenario: vary(cstr, { from: { T: 353 } }) },
  'reactor with a rate limit': {
    optimum: 4620.665913,
    scenario: vary(cstr, { from: { ca: 0.7 }, add: ['-10 <= delta(Tc) <= 10'] }),
  },
  'reactor with five moves': {
    optimum: 1038.682347,
    scenario: vary(cstr, { from: { ca: 0.6 }, horizon: 20, moves: 5 }),
  },
  'reactor over 200 intervals': { optimum: 20331.7729, scenario: vary(cstr, { horizon: 200 }) },
  'reactor with an economic cost': {
    optimum: 1162.02946,
    scenario: vary(cstr, {
      from: { ca: 0.5 },
      horizon: 30,
      add: ['T <= 360', 'Tc <= 330'],
      cost: { stage: [{ minimize: '100 * ca' }, track('delta(Tc)', 0.01)] },
    }),
  },
  'cart on a short rail': { optimum: 4762.109572, scenario: vary(cartpole, { add: ['-1 <= x <= 1'] }) },
  'cart balanced for five seconds': {
    optimum: 250.4658406,
    scenario: vary(cartpole, { from: { theta: 0.5 }, horizon: 100 }),
  },
  'cart with terminal equalities': {
    optimum: 158.1709566,
    scenario: vary(cartpole, {
      from: { theta: 0.4 },
      add: cartpole.model.states.map((name) => ({ expr: `${name} == 0`, at: 'terminal' })),
    }),
  },
  'SCARA with a tool speed limit': {
    optimum: 1504.624484,
    scenario: vary(scaraTracking, { add: ['vx^2 + vy^2 <= 0.6^2'] }),
  },
  'SCARA with a shared torque limit': {
    optimum: 1329.798107,
    scenario: vary(scaraTracking, { add: ['-6 <= tau1 + tau3 <= 6'] }),
  },
  'SCARA with a power limit': {
    optimum: 1153.953614,
    scenario: vary(scaraTracking, { add: ['tau1 * w1 + tau3 * w3 <= 15'] }),
  },
  'rotorcraft with a ground speed limit': {
    optimum: 325.1225461,
    scenario: vary(rotorcraftTrajectory, { horizon: 30, add: ['vx^2 + vy^2 <= 1'] }),
  },
  'Van der Pol oscillator': {
    optimum: 15.05039136,
    scenario: {
      model: { states: ['a', 'b'], inputs: ['u'], derivatives: { a: '(1 - b^2) * a - b + u', b: 'a' } },
      controller: {
        sampleTime: 0.25,
        horizon: 40,
        integrator: { method: 'rk4', steps: 2 },
        cost: { stage: [track('a', 1), track('b', 1), track('u', 1)] },
        constraints: ['-1 <= u <= 1', 'a >= -0.25'],
      },
      simulation: { initialState: { a: 0, b: 1 }, initialInput: { u: 0 } },
    },
  },
  'unicycle around an obstacle': {
    optimum: 245.9695642,
    scenario: {
      model: { states: ['x', 'y', 'h'], inputs: ['v', 'w'], derivatives: { x: 'v * cos(h)', y: 'v * sin(h)', h: 'w' } },
      controller: {
        sampleTime: 0.2,
        horizon: 30,
        cost: {
          stage: [track('x', 1, 4), track('y', 1, 3), track('v', 0.1), track('w', 0.1)],
          terminal: [track('x', 10, 4), track('y', 10, 3)],
        },
        constraints: ['-1 <= v <= 1', '-1 <= w <= 1', '(x - 2)^2 + (y - 1.4)^2 >= 0.64'],
      },
      simulation: { initialState: { x: 0, y: 0, h: 0 }, initialInput: { v: 0, w: 0 } },
    },
  },
  'four tanks': {
    optimum: 183.5238915,
    scenario: {
      model: {
        states: ['h1', 'h2', 'h3', 'h4'],
        inputs: ['a', 'b'],
        derivatives: {
          h1: '-0.11*sqrt(h1) + 0.11*sqrt(h3) + 0.083*a',
          h2: '-0.08*sqrt(h2) + 0.08*sqrt(h4) + 0.063*b',
          h3: '-0.11*sqrt(h3) + 0.048*b',
          h4: '-0.08*sqrt(h4) + 0.031*a',
        },
      },
      controller: {
        sampleTime: 3,
        horizon: 30,
        integrator: { method: 'rk4', steps: 2 },
        cost: { stage: [track('h1', 1, 14), track('h2', 1, 10), track('delta(a)', 0.1), track('delta(b)', 0.1)] },
        constraints: ['0 <= a <= 10', '0 <= b <= 10', 'h3 >= 0.5', 'h4 >= 0.5'],
      },
      simulation: { initialState: { h1: 5, h2: 12, h3: 1.8, h4: 1.4 }, initialInput: { a: 3, b: 3 } },
    },
  },
  'planar quadrotor': {
    optimum: 1125.477122,
    scenario: {
      model: {
        states: ['x', 'z', 'r', 'vx', 'vz', 'w'],
        inputs: ['a', 'b'],
        derivatives: {
          x: 'vx',
          z: 'vz',
          r: 'w',
          vx: '-(a + b) * sin(r)',
          vz: '(a + b) * cos(r) - 9.81',
          w: '20 * (a - b)',
        },
      },
      controller: {
        sampleTime: 0.05,
        horizon: 40,
        cost: {
          stage: [
            track('x', 10, 3),
            track('z', 10, 1),
            track('r', 1),
            track('w', 0.1),
            track('a', 0.1, 4.905),
            track('b', 0.1, 4.905),
          ],
          terminal: [track('x', 100, 3), track('z', 100, 1), track('vx', 10), track('vz', 10)],
        },
        constraints: ['0 <= a <= 8', '0 <= b <= 8', 'z >= -0.05'],
      },
      simulation: { initialState: { x: 0, z: 0, r: 0, vx: 0, vz: 0, w: 0 }, initialInput: { a: 0, b: 0 } },
    },
  },
  'batch reactor': {
    optimum: -0.5734747687,
    scenario: {
      model: { states: ['a', 'b'], inputs: ['u'], derivatives: { a: '-(u + u^2 / 2) * a', b: 'u * a' } },
      controller: {
        sampleTime: 0.025,
        horizon: 40,
        cost: { terminal: [{ minimize: '-b' }] },
        constraints: ['0 <= u <= 5'],
      },
      simulation: { initialState: { a: 1, b: 0 }, initialInput: { u: 1 } },
    },
  },
  'battery trading, a linear program': {
    optimum: -18.38715599,
    scenario: {
      model: { states: ['e'], inputs: ['p'], next: { e: 'e + 0.5 * p' } },
      controller: {
        sampleTime: 0.5,
        horizon: 48,
        cost: { stage: [{ minimize: '(1 + 0.5 * sin(0.26 * t)) * p' }] },
        constraints: ['-2 <= p <= 2', '1 <= e <= 10'],
      },
      simulation: { initialState: { e: 5 }, initialInput: { p: 0 } },
    },
  },
  'economic growth': {
    optimum: -30.18491717,
    scenario: {
      model: { states: ['k'], inputs: ['c'], next: { k: '5 * k^0.34 - c' } },
      controller: {
        sampleTime: 1,
        horizon: 20,
        cost: { stage: [{ minimize: '-log(c)' }] },
        constraints: ['0.1 <= c <= 20', '0.1 <= k <= 10'],
      },
      simulation: { initialState: { k: 5 }, initialInput: { c: 2 } },
    },
  },
  'car with a grip limit': {
    optimum: 180.8237428,
    scenario: {
      model: {
        states: ['x', 'y', 'h', 'v'],
        inputs: ['a', 'd'],
        derivatives: { x: 'v * cos(h)', y: 'v * sin(h)', h: 'v * tan(d) / 2.7', v: 'a' },
      },
      controller: {
        sampleTime: 0.1,
        horizon: 30,
        cost: {
          stage: [track('y - 2 * sin(0.2 * x)', 10), track('v', 1, 12), track('a', 0.1), track('delta(d)', 100)],
        },
        constraints: ['-4 <= a <= 2', '-0.5 <= d <= 0.5', '-4 <= v^2 * tan(d) / 2.7 <= 4'],
      },
      simulation: { initialState: { x: 0, y: 1, h: 0, v: 8 }, initialInput: { a: 0, d: 0 } },
    },
  },
  'boiler in large units': {
    optimum: 182.1140478,
    scenario: {
      model: {
        states: ['P', 'T'],
        inputs: ['Q'],
        derivatives: { P: '-0.01 * P + 3 * T - 1e-8 * P^2', T: '1e-6 * Q - 0.02 * (T - 300)' },
      },
      controller: {
        sampleTime: 5,
        horizon: 30,
        cost: { stage: [track('P', 1e-8, 120000.0), track('delta(Q)', 1e-12)] },
        constraints: ['0 <= Q <= 8e6', 'T <= 480'],
      },
      simulation: { initialState: { P: 80000.0, T: 300 }, initialInput: { Q: 0 } },
    },
  },
  'soft limits': {
    optimum: 31.79839859,
    scenario: {
      model: { states: ['p', 'v'], inputs: ['f'], derivatives: { p: 'v', v: 'f - sin(p)' } },
      controller: {
        sampleTime: 0.1,
        horizon: 30,
        cost: { stage: [track('f', 0.1)] },
        constraints: [
          '-2 <= f <= 2',
          { expr: 'p >= 1', soft: { linear: 3 } },
          { expr: '-0.5 <= v <= 0.5', soft: { quadratic: 20 } },
        ],
      },
      simulation: { initialState: { p: 0, v: 0 }, initialInput: { f: 0 } },
    },
  },
};
