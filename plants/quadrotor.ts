// A rigid body of 1 kg with roll, pitch and yaw angles. The figures are ours.
import { defineScenario } from './define.js';

const states = ['x', 'y', 'z', 'vx', 'vy', 'vz', 'roll', 'pitch', 'yaw', 'p', 'q', 'r'] as const;
const inputs = ['front', 'left', 'back', 'right'] as const;
const GOAL = { x: 2, y: -1, z: 1, yaw: 0.5 } as Record<string, number>;
const HOVER = 9.81 / 4;
const track = (factor: number): { track: string; target: number; weight: number }[] =>
  states.map((name) => ({ track: name, target: GOAL[name] ?? 0, weight: factor * (name in GOAL ? 10 : 1) }));

/** From hover to a point 2.4 m away, against the limits of its four rotors. */
export const quadrotor = defineScenario({
  version: 1,
  name: 'quadrotor',
  model: {
    states,
    inputs,
    parameters: { arm: 0.2, drag: 0.02, Ix: 0.01, Iz: 0.02 },
    definitions: { thrust: 'front + left + back + right', turning: '(q * sin(roll) + r * cos(roll)) / cos(pitch)' },
    derivatives: {
      x: 'vx',
      y: 'vy',
      z: 'vz',
      vx: 'thrust * (cos(yaw) * sin(pitch) * cos(roll) + sin(yaw) * sin(roll))',
      vy: 'thrust * (sin(yaw) * sin(pitch) * cos(roll) - cos(yaw) * sin(roll))',
      vz: 'thrust * cos(pitch) * cos(roll) - 9.81',
      roll: 'p + turning * sin(pitch)',
      pitch: 'q * cos(roll) - r * sin(roll)',
      yaw: 'turning',
      p: '(arm * (left - right) + (Ix - Iz) * q * r) / Ix',
      q: '(arm * (back - front) + (Iz - Ix) * p * r) / Ix',
      r: 'drag * (front - left + back - right) / Iz',
    },
  },
  controller: {
    sampleTime: 0.05,
    horizon: 30,
    cost: {
      stage: [...track(1), ...inputs.map((name) => ({ track: name, target: HOVER, weight: 0.5 }))],
      terminal: track(10),
    },
    constraints: inputs.map((name) => `0 <= ${name} <= 4`),
  },
  simulation: {
    initialState: { x: 0, y: 0, z: 0, vx: 0, vy: 0, vz: 0, roll: 0, pitch: 0, yaw: 0, p: 0, q: 0, r: 0 },
    initialInput: { front: HOVER, left: HOVER, back: HOVER, right: HOVER },
    steps: 100,
  },
});
