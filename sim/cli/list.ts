import { scenarios } from '../../plants/index.js';
import { outputNamesOf } from '../../src/scenario/settings.js';
import { table } from '../../src/format.js';

const DESCRIPTIONS: Record<string, string> = {
  cstr: 'an exothermic reactor, held at its unstable steady state',
  cartpole: 'a pendulum on a cart, swung up from hanging',
  'rotorcraft-altitude': 'an 80 ft climb, with few moves and many constraints',
  'rotorcraft-trajectory': 'a pitch manoeuvre against the pitch-rate limit',
  'rotorcraft-side-step': 'a slowly sampled side-step, with its speed limited between samples',
  'scara-tracking': 'a fast figure at 250 Hz, against torque and speed limits',
  'scara-time-optimal': 'the quickest move around an obstacle',
  'scara-continuous': 'that move, with speed and obstacle held between the nodes',
  'scara-move': 'that move planned, then followed with 10 % more payload',
  quadrotor: 'a quadrotor of 12 states, flown to a point',
  'quadrotor-obstacles': 'a quadrotor written with vectors and a quaternion, flown between moving obstacles',
  chain: 'fifteen masses on stiffening springs, brought to rest',
  column: 'the distillation column of Wood and Berry, as transfer functions with dead times',
  car: 'a car that follows a closed track, with a heading that wraps round',
  'double-pendulum': 'two poles on a cart, written with their mass matrix, moved while upright',
  house: 'a heat pump that is off or on, a battery, solar power and a tariff',
};

export const builtIns = Object.entries(scenarios).map(([name, { model, controller }]) => ({
  name,
  description: DESCRIPTIONS[name],
  states: model.states,
  outputs: outputNamesOf(model),
  inputs: model.inputs,
  horizon: controller.horizon,
}));

export function summariseBuiltIns(): string {
  const rows = builtIns.map(({ name, description, states, inputs, horizon }) => [
    name,
    ...[states.length || '-', inputs.length, horizon].map(String),
    description,
  ]);
  return table([['scenario', 'states', 'inputs', 'horizon', ''], ...rows]);
}
