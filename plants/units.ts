/**
 * The built-ins' units, for the command line and the pages. They are kept apart because a unit must belong to a name, and
 * a program that takes a definition or a parameter out of a built-in's model must keep working.
 */
import type { VectorScenario } from '../src/scenario/vector-config.js';

const inUnit = (unit: string, ...names: string[]): Record<string, string> =>
  Object.fromEntries(names.map((name) => [name, unit]));

const ROTORCRAFT = {
  ...inUnit('rad', 'pitch', 'roll', 'heading'),
  ...inUnit('rad/s', 'p', 'q', 'r'),
  ...inUnit('ft/s', 'vx', 'vy', 'vz', 'climb'),
  altitude: 'ft',
};
const SCARA = {
  ...inUnit('rad', 'q1', 'q3'),
  ...inUnit('rad/s', 'w1', 'w3'),
  ...inUnit('N m', 'tau1', 'tau3'),
  ...inUnit('m', 'base', 'lp', 'ld', 'px', 'py'),
  Ip: 'kg m²',
  md: 'kg',
};

const UNITS: Record<string, Record<string, string>> = {
  cstr: {
    ca: 'mol/L',
    T: 'K',
    Tc: 'K',
    q: 'L/min',
    V: 'L',
    caf: 'mol/L',
    Tf: 'K',
    k0: '1/min',
    EoverR: 'K',
    heat: 'J/mol',
    rho: 'g/L',
    Cp: 'J/(g K)',
    UA: 'J/(min K)',
  },
  cartpole: { x: 'm', theta: 'rad', v: 'm/s', omega: 'rad/s', F: 'N', M: 'kg', m: 'kg', l: 'm', g: 'm/s²' },
  'rotorcraft-altitude': ROTORCRAFT,
  'rotorcraft-trajectory': ROTORCRAFT,
  'rotorcraft-side-step': { ...ROTORCRAFT, side: 'ft' },
  'scara-tracking': SCARA,
  'scara-time-optimal': SCARA,
  'scara-continuous': SCARA,
  'scara-move': SCARA,
  quadrotor: {
    ...inUnit('m', 'x', 'y', 'z', 'arm', 'drag'),
    ...inUnit('m/s', 'vx', 'vy', 'vz'),
    ...inUnit('rad', 'roll', 'pitch', 'yaw'),
    ...inUnit('rad/s', 'p', 'q', 'r'),
    ...inUnit('N', 'front', 'left', 'back', 'right'),
    ...inUnit('kg m²', 'Ix', 'Iz'),
  },
  'quadrotor-obstacles': {
    ...inUnit('m', 'p', 'goal'),
    v: 'm/s',
    w: 'rad/s',
    thrust: 'N',
    torque: 'N m',
    mass: 'kg',
    J: 'kg m²',
  },
  column: { ...inUnit('wt %', 'xD', 'xB'), ...inUnit('lb/min', 'R', 'S', 'F'), late: 'min' },
  car: {
    ...inUnit('m', 'x', 'y', 'wheelbase', 'east', 'north'),
    ...inUnit('rad', 'heading', 'steer', 'course'),
    speed: 'm/s',
    throttle: 'm/s²',
  },
  'double-pendulum': {
    ...inUnit('rad', 'a', 'b'),
    ...inUnit('rad/s', 'wa', 'wb'),
    ...inUnit('rad/s²', 'dwa', 'dwb'),
    ...inUnit('m/s²', 'dv', 'g'),
    x: 'm',
    v: 'm/s',
    F: 'N',
  },
  house: {
    ...inUnit('°C', 'room', 'floor', 'outside'),
    ...inUnit('kW', 'battery', 'pumpPower', 'solar', 'load', 'grid'),
    ...inUnit('€/kWh', 'price', 'feedIn', 'wear'),
    stored: 'kWh',
  },
};

/** For a built-in. */
export function withUnits<Given extends VectorScenario>(scenario: Given): Given {
  const units = UNITS[scenario.name ?? ''];
  return units ? { ...scenario, model: { ...scenario.model, units } } : scenario;
}
