import type { VectorScenario } from '../src/scenario/vector-config.js';

/** Each has its centre at t = 0, its velocity and its radius. */
const SPHERES = [
  [2, -0.6, 1, 0, 0.5, 0, 0.6],
  [4, 1.5, 1.1, 0, -0.8, 0, 0.7],
  [7, 0.3, 0.9, -0.4, 0, 0, 0.5],
] as const;

/** A quadrotor, written with vectors and a quaternion, that flies to a goal between three spheres that move. */
export const quadrotorObstacles = {
  name: 'quadrotor-obstacles',
  model: {
    states: { p: 3, v: 3, q: 4, w: 3 },
    inputs: { thrust: 1, torque: 3 },
    quaternions: ['q'],
    parameters: { mass: 1, J: [0.01, 0.01, 0.02], goal: [8, 0, 1], obstacles: { rows: SPHERES, maxRows: 8 } },
    derivatives: {
      p: 'v',
      v: 'rotate(q, [0, 0, thrust / mass]) - [0, 0, 9.81]',
      q: 'qmul(q, [0, w[0], w[1], w[2]]) / 2',
      w: 'solve(diag(J), torque - cross(w, diag(J) * w))',
    },
  },
  controller: {
    sampleTime: 0.05,
    horizon: 30,
    cost: {
      stage: [
        { track: 'p', target: 'goal', weight: [1, 1, 10] },
        { track: 'v', weight: 0.5 },
        { track: 'q', target: [1, 0, 0, 0], weight: 20 },
        { track: 'w', weight: 0.2 },
        { track: 'thrust', target: '9.81 * mass', weight: 0.05 },
        { track: 'torque', weight: 10 },
      ],
      terminal: [
        { track: 'p', target: 'goal', weight: 5 },
        { track: 'v', weight: 2 },
      ],
    },
    constraints: [
      '0 <= thrust <= 20',
      '-0.3 <= torque <= 0.3',
      '-2.5 <= v <= 2.5',
      { name: 'clearance', expr: 'norm(p - o[0:3] - t * o[3:6]) >= o[6]', forEach: { o: 'obstacles' } },
    ],
  },
  simulation: {
    initialState: { p: [0, 0, 1], v: [0, 0, 0], q: [1, 0, 0, 0], w: [0, 0, 0] },
    initialInput: { thrust: 9.81 },
    steps: 140,
  },
} as const satisfies VectorScenario;
