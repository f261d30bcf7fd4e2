import type { Scenario } from '../src/index.js';
import { cartpole } from './cartpole.js';
import { cstr } from './reactor.js';
import { rotorcraftAltitude, rotorcraftSideStep, rotorcraftTrajectory } from './rotorcraft.js';
import { scaraContinuous, scaraMove, scaraTimeOptimal, scaraTracking } from './scara.js';

export {
  cartpole,
  cstr,
  rotorcraftAltitude,
  rotorcraftSideStep,
  rotorcraftTrajectory,
  scaraContinuous,
  scaraMove,
  scaraTimeOptimal,
  scaraTracking,
};

/** Every built-in scenario, under the name that the command line knows it by. */
export const scenarios: Readonly<Record<string, Scenario>> = Object.fromEntries(
  [
    cstr,
    cartpole,
    rotorcraftAltitude,
    rotorcraftTrajectory,
    rotorcraftSideStep,
    scaraTracking,
    scaraTimeOptimal,
    scaraContinuous,
    scaraMove,
  ].map((scenario) => [scenario.name, scenario]),
);
