import type { Scenario } from '../src/index.js';
import { cartpole } from './cartpole.js';
import { cstr } from './reactor.js';
import { rotorcraftAltitude, rotorcraftTrajectory } from './rotorcraft.js';
import { scaraMove, scaraTimeOptimal, scaraTracking } from './scara.js';

export { cartpole, cstr, rotorcraftAltitude, rotorcraftTrajectory, scaraMove, scaraTimeOptimal, scaraTracking };

/** Every built-in scenario, under the name that the command line knows it by. */
export const scenarios: Readonly<Record<string, Scenario>> = Object.fromEntries(
  [cstr, cartpole, rotorcraftAltitude, rotorcraftTrajectory, scaraTracking, scaraTimeOptimal, scaraMove].map((scenario) => [
    scenario.name,
    scenario,
  ]),
);
