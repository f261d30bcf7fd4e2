import type { Scenario } from '../src/index.js';
import { car } from './car.js';
import { cartpole } from './cartpole.js';
import { chain } from './chain.js';
import { column } from './column.js';
import { doublePendulum } from './double-pendulum.js';
import { house } from './house.js';
import { quadrotor } from './quadrotor.js';
import { cstr } from './reactor.js';
import { rotorcraftAltitude, rotorcraftSideStep, rotorcraftTrajectory } from './rotorcraft.js';
import { scaraContinuous, scaraMove, scaraTimeOptimal, scaraTracking } from './scara.js';

export { cartpole, chain, cstr, quadrotor, rotorcraftAltitude, rotorcraftSideStep, rotorcraftTrajectory };
export { car, column, doublePendulum, house };
export { scaraContinuous, scaraMove, scaraTimeOptimal, scaraTracking };

const rotorcraft = [rotorcraftAltitude, rotorcraftTrajectory, rotorcraftSideStep];
const scara = [scaraTracking, scaraTimeOptimal, scaraContinuous, scaraMove];

/** Every built-in scenario, under the name that the command line knows it by. */
export const scenarios: Readonly<Record<string, Scenario>> = Object.fromEntries(
  [cstr, cartpole, ...rotorcraft, ...scara, quadrotor, chain, column, car, doublePendulum, house].map((scenario) => [
    scenario.name,
    scenario,
  ]),
);
