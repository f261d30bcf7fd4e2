// Five-bar parallel SCARA. Geometry, masses and limits: Kiessling, Vanaret, Astudillo, Decre and Swevers (2024) and
// their public model. Each link is a point mass at its middle; q1 drives the right arm, q3 the left.
import type { ConstraintOptions, ControllerSettings, TrackTerm } from '../src/scenario/config.js';
import { defineScenario } from './define.js';

const model = {
  states: ['q1', 'q3', 'w1', 'w3'],
  inputs: ['tau1', 'tau3'],
  parameters: { base: 0.15, lp: 0.18, ld: 0.28, Ip: 0.00425169, md: 0.8165 },
  definitions: {
    // proximal links
    r1x: 'lp * cos(q1)',
    r1y: 'lp * sin(q1)',
    r3x: 'lp * cos(q3)',
    r3y: 'lp * sin(q3)',
    // from the left elbow to the right, and the tool above its middle
    gx: 'base + r1x - r3x',
    gy: 'r1y - r3y',
    rise: 'sqrt(ld^2 / (gx^2 + gy^2) - 0.25)',
    px: '(r1x + r3x) / 2 - rise * gy',
    py: '(r1y + r3y) / 2 + rise * gx',
    // distal links
    ax: 'px - base / 2 - r1x',
    ay: 'py - r1y',
    bx: 'px + base / 2 - r3x',
    by: 'py - r3y',
    det: 'ax * by - ay * bx',
    // tool Jacobian and velocity
    s1: '(ay * r1x - ax * r1y) / det',
    s3: '(by * r3x - bx * r3y) / det',
    J11: 'by * s1',
    J12: '-ay * s3',
    J21: '-bx * s1',
    J22: 'ax * s3',
    vx: 'J11 * w1 + J12 * w3',
    vy: 'J21 * w1 + J22 * w3',
    // tool acceleration at zero joint acceleration
    c1: '-w1^2 * (ax * r1x + ay * r1y) - (vx + r1y * w1)^2 - (vy - r1x * w1)^2',
    c3: '-w3^2 * (bx * r3x + by * r3y) - (vx + r3y * w3)^2 - (vy - r3x * w3)^2',
    nx0: '(by * c1 - ay * c3) / det',
    ny0: '(ax * c3 - bx * c1) / det',
    // mass matrix and bias torques
    M11: 'Ip + md / 4 * ((J11 - r1y)^2 + (J21 + r1x)^2 + J11^2 + J21^2)',
    M22: 'Ip + md / 4 * ((J12 - r3y)^2 + (J22 + r3x)^2 + J12^2 + J22^2)',
    M12: 'md / 4 * ((J11 - r1y) * J12 + (J21 + r1x) * J22 + J11 * (J12 - r3y) + J21 * (J22 + r3x))',
    b1x: 'nx0 - w1^2 * r1x',
    b1y: 'ny0 - w1^2 * r1y',
    b3x: 'nx0 - w3^2 * r3x',
    b3y: 'ny0 - w3^2 * r3y',
    f1: 'tau1 - md / 4 * ((J11 - r1y) * b1x + (J21 + r1x) * b1y + J11 * b3x + J21 * b3y)',
    f3: 'tau3 - md / 4 * (J12 * b1x + J22 * b1y + (J12 - r3y) * b3x + (J22 + r3x) * b3y)',
  },
  derivatives: {
    q1: 'w1',
    q3: 'w3',
    w1: '(M22 * f1 - M12 * f3) / (M11 * M22 - M12^2)',
    w3: '(M11 * f3 - M12 * f1) / (M11 * M22 - M12^2)',
  },
} as const;

/** A fast joint-space figure at 250 Hz, against the torque and joint-speed limits. */
export const scaraTracking = defineScenario({
  version: 1,
  name: 'scara-tracking',
  model,
  controller: {
    sampleTime: 0.004,
    horizon: 25,
    integrator: { method: 'rk4', steps: 1 },
    cost: {
      stage: [
        { track: 'q1', target: '0.6 + 0.35 * sin(20 * t)', weight: 1000 },
        { track: 'q3', target: '2.5 + 0.35 * cos(20 * t)', weight: 1000 },
        { track: 'w1', target: 0, weight: 0.01 },
        { track: 'w3', target: 0, weight: 0.01 },
        { track: 'tau1', target: 0, weight: 0.01 },
        { track: 'tau3', target: 0, weight: 0.01 },
      ],
      terminal: [
        { track: 'q1', target: '0.6 + 0.35 * sin(20 * t)', weight: 5000 },
        { track: 'q3', target: '2.5 + 0.35 * cos(20 * t)', weight: 5000 },
      ],
    },
    constraints: ['-5 <= tau1 <= 5', '-5 <= tau3 <= 5', '-6.5 <= w1 <= 6.5', '-6.5 <= w3 <= 6.5'],
  },
  simulation: { initialState: { q1: 0.6, q3: 2.5, w1: 0, w3: 0 }, initialInput: { tau1: 0, tau3: 0 }, steps: 250 },
});

/** The 2 cm square at (0, 0.2) m, by its corners. */
export const OBSTACLE = [
  [-0.01, 0.19],
  [0.01, 0.19],
  [0.01, 0.21],
  [-0.01, 0.21],
];
/** At rest with the tool at (0, 0.115) and at (0, 0.405) m. */
const START = { q1: -0.0036274872, q3: 3.1452201408, w1: 0, w3: 0 };
const GOAL = { q1: 1.1692500171, q3: 1.9723426365, w1: 0, w3: 0 };
/** Not actuators: they are the line that separates the tool from the obstacle in each interval. */
const LINE = ['na', 'nb', 'nc'] as const;

function quickestMove({ torque = 5, clearance = 0.001, isContinuous = false }): ControllerSettings {
  const along = (name: string, expr: string): string | ConstraintOptions =>
    isContinuous ? { name, expr, at: 'continuous' } : expr;
  return {
    horizon: 20,
    duration: { min: 0.01, max: 10, guess: 0.7 },
    integrator: { method: 'rk4', steps: isContinuous ? 4 : 2 },
    cost: { terminal: [{ minimize: 'duration' }] },
    constraints: [
      ...model.inputs.map((input) => `-${torque} <= ${input} <= ${torque}`),
      '-pi / 6 <= q1 <= 5 * pi / 6',
      'pi / 6 <= q3 <= 7 * pi / 6',
      '(ax * r1x + ay * r1y) / (lp * ld) >= cos(11 * pi / 12)',
      '(bx * r3x + by * r3y) / (lp * ld) >= cos(11 * pi / 12)',
      along('speed', 'vx^2 + vy^2 <= 2^2'),
      ...LINE.map((name) => `-1 <= ${name} <= 1`),
      along('obstacle', `na * px + nb * py + nc + ${clearance} <= 0`),
      ...OBSTACLE.map(([x, y]) => `${x} * na + ${y} * nb + nc >= 0`),
      ...Object.entries(GOAL).map(([state, value]) => ({ expr: `${state} == ${value}`, at: 'terminal' as const })),
    ],
    guess: { na: -1, nb: 0, nc: 0.04 },
  };
}

/** From start to goal in least time, around the obstacle. */
export const scaraTimeOptimal = defineScenario({
  version: 1,
  name: 'scara-time-optimal',
  model: { ...model, inputs: [...model.inputs, ...LINE] },
  controller: quickestMove({}),
  simulation: { initialState: START },
});

/** The same, with the speed limit and the obstacle respected between the nodes too. */
export const scaraContinuous = defineScenario({
  ...scaraTimeOptimal,
  name: 'scara-continuous',
  controller: quickestMove({ isContinuous: true }),
});

const followed = [...model.states, ...model.inputs];
const follow = (name: string, weight: number): TrackTerm => ({ track: name, target: `${name}_planned`, weight });

/** That move, planned with torque and room to spare, and followed by an arm whose payload is 10 % over the model's. */
export const scaraMove = defineScenario({
  version: 1,
  name: 'scara-move',
  model: {
    ...model,
    parameters: { ...model.parameters, ...Object.fromEntries(followed.map((name) => [`${name}_planned`, 0])) },
  },
  plan: {
    inputs: LINE,
    controller: quickestMove({ torque: 4, clearance: 0.006 }),
    references: Object.fromEntries(followed.map((name) => [`${name}_planned`, name])),
  },
  controller: {
    sampleTime: 0.004,
    horizon: 25,
    cost: {
      stage: [
        follow('q1', 1000),
        follow('q3', 1000),
        follow('w1', 0.1),
        follow('w3', 0.1),
        follow('tau1', 0.01),
        follow('tau3', 0.01),
      ],
      terminal: [follow('q1', 5000), follow('q3', 5000)],
    },
    constraints: ['-5 <= tau1 <= 5', '-5 <= tau3 <= 5'],
  },
  simulation: { initialState: START, parameters: { md: 1.1 * model.parameters.md }, steps: 100 },
});
