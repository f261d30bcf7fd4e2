// Westland Lynx about hover (Skogestad and Postlethwaite, Multivariable Feedback Control, 2005), with altitude and
// heading added as integrals of its outputs. Angles in rad, lengths in ft. Limits and weights are ours.
import { defineScenario } from './define.js';

const model = {
  states: ['pitch', 'roll', 'p', 'q', 'r', 'vx', 'vy', 'vz', 'altitude', 'heading'],
  inputs: ['collective', 'longitudinal', 'lateral', 'pedal'],
  definitions: { climb: '0.0595 * vx + 0.05329 * vy - 0.9968 * vz' },
  linear: {
    A: [
      [0, 0, 0, 0.99857378006, 0.053384274244, 0, 0, 0, 0, 0],
      [0, 0, 1, -0.003182219341, 0.059524655342, 0, 0, 0, 0, 0],
      [0, 0, -11.570495605469, -2.544637680054, -0.063602626324, 0.106780529022, -0.09491866827, 0.007107574493, 0, 0],
      [0, 0, 0.439356565475, -1.998182296753, 0, 0.016651883721, 0.018462046981, -0.001187470742, 0, 0],
      [0, 0, -2.040895462036, -0.458999156952, -0.73502779007, 0.019255757332, -0.00459562242, 0.002120360732, 0, 0],
      [-32.103607177734, 0, -0.503355026245, 2.297859191895, 0, -0.021215811372, -0.02116791904, 0.01581159234, 0, 0],
      [
        0.102161169052, 32.057830810547, -2.347217559814, -0.503611564636, 0.83494758606, 0.02122657001,
        -0.037879735231, 0.00035400386, 0, 0,
      ],
      [
        -1.910972595215, 1.713829040527, -0.004005432129, -0.057411193848, 0, 0.013989634812, -0.000906753354,
        -0.290513515472, 0, 0,
      ],
      [0, 0, 0, 0, 0, 0.0595, 0.05329, -0.9968, 0, 0],
      [0, 0, 0, -0.05348, 1, 0, 0, 0, 0, 0],
    ],
    B: [
      [0, 0, 0, 0],
      [0, 0, 0, 0],
      [0.124335050583, 0.082785844803, -2.752477645874, -0.017888769507],
      [-0.03635892272, 0.475095272064, 0.014290742576, 0],
      [0.304491519928, 0.014958016574, -0.496518373489, -0.206741929054],
      [0.287735462189, -0.544506072998, -0.016379356384, 0],
      [-0.019073486328, 0.016367435455, -0.544536113739, 0.234842300415],
      [-4.82063293457, -0.000381469727, 0, 0],
      [0, 0, 0, 0],
      [0, 0, 0, 0],
    ],
  },
} as const;

const actuatorLimits = model.inputs.flatMap((input) => [`-6 <= ${input} <= 6`, `-0.25 <= delta(${input}) <= 0.25`]);

const hover = {
  initialState: { pitch: 0, roll: 0, p: 0, q: 0, r: 0, vx: 0, vy: 0, vz: 0, altitude: 0, heading: 0 },
  initialInput: { collective: 0, longitudinal: 0, lateral: 0, pedal: 0 },
};

/** An 80 ft climb: few free moves and many constraints, the shape that constraint reduction is for. */
export const rotorcraftAltitude = defineScenario({
  version: 1,
  name: 'rotorcraft-altitude',
  model,
  controller: {
    sampleTime: 0.02,
    horizon: 150,
    moves: 10,
    cost: {
      stage: [
        { track: 'altitude', target: 80, weight: 0.1 },
        { track: 'climb', target: 0, weight: 0.1 },
        { track: 'pitch', target: 0, weight: 200 },
        { track: 'roll', target: 0, weight: 200 },
        { track: 'heading', target: 0, weight: 200 },
        { track: 'vx', target: 0, weight: 0.5 },
        { track: 'vy', target: 0, weight: 0.5 },
        { track: 'delta(collective)', target: 0, weight: 5 },
        { track: 'delta(longitudinal)', target: 0, weight: 5 },
        { track: 'delta(lateral)', target: 0, weight: 5 },
        { track: 'delta(pedal)', target: 0, weight: 5 },
      ],
    },
    constraints: [...actuatorLimits, '-12 <= climb <= 12', '-0.1 <= pitch <= 0.1', '-0.1 <= roll <= 0.1'],
  },
  simulation: { ...hover, steps: 600 },
});

/** A pitch manoeuvre seen ahead of time, which asks for more than the pitch-rate limit allows. */
export const rotorcraftTrajectory = defineScenario({
  version: 1,
  name: 'rotorcraft-trajectory',
  model,
  controller: {
    sampleTime: 0.02,
    horizon: 50,
    cost: {
      stage: [
        { track: 'pitch', target: '0.3 * sin(1.5 * t)', weight: 1000 },
        { track: 'roll', target: 0, weight: 500 },
        { track: 'heading', target: 0, weight: 500 },
        { track: 'climb', target: 0, weight: 0.5 },
        { track: 'collective', target: 0, weight: 0.01 },
        { track: 'longitudinal', target: 0, weight: 0.01 },
        { track: 'lateral', target: 0, weight: 0.01 },
        { track: 'pedal', target: 0, weight: 0.01 },
        { track: 'delta(collective)', target: 0, weight: 1 },
        { track: 'delta(longitudinal)', target: 0, weight: 1 },
        { track: 'delta(lateral)', target: 0, weight: 1 },
        { track: 'delta(pedal)', target: 0, weight: 1 },
      ],
      terminal: [
        { track: 'pitch', target: '0.3 * sin(1.5 * t)', weight: 5000 },
        { track: 'roll', target: 0, weight: 2500 },
        { track: 'heading', target: 0, weight: 2500 },
      ],
    },
    constraints: [...actuatorLimits, '-0.35 <= q <= 0.35', '-0.05 <= roll <= 0.05'],
  },
  simulation: { ...hover, steps: 400 },
});

/** A 50 ft side-step, sampled so slowly that the ground speed can peak between samples. */
export const rotorcraftSideStep = defineScenario({
  version: 1,
  name: 'rotorcraft-side-step',
  model: {
    ...model,
    // Adds the sideways position, which is the integral of vy.
    states: [...model.states, 'side'],
    linear: {
      A: [...model.linear.A.map((row) => [...row, 0]), [...model.states.map((name) => Number(name === 'vy')), 0]],
      B: [...model.linear.B, model.inputs.map(() => 0)],
    },
  },
  controller: {
    sampleTime: 0.5,
    horizon: 16,
    cost: {
      stage: [
        { track: 'side', target: 50, weight: 1 },
        ...['altitude', 'vx', 'vy'].map((track) => ({ track, weight: 1 })),
        ...['pitch', 'roll', 'heading'].map((track) => ({ track, weight: 200 })),
        ...model.inputs.map((track) => ({ track, weight: 0.5 })),
      ],
    },
    constraints: [
      ...model.inputs.map((input) => `-6 <= ${input} <= 6`),
      { name: 'ground speed', expr: 'norm(vx, vy) <= 10', at: 'continuous' },
    ],
  },
  simulation: { ...hover, initialState: { ...hover.initialState, side: 0 }, steps: 24 },
});
