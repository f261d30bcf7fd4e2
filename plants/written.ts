import type { VectorScenario } from '../src/index.js';
import { car } from './car.js';
import { cartpole } from './cartpole.js';
import { chain } from './chain.js';
import { column } from './column.js';
import { doublePendulum } from './double-pendulum.js';
import { house } from './house.js';
import { quadrotorObstacles } from './quadrotor-obstacles.js';
import { quadrotor } from './quadrotor.js';
import { cstr } from './reactor.js';
import { rotorcraftAltitude, rotorcraftSideStep, rotorcraftTrajectory } from './rotorcraft.js';
import { scaraContinuous, scaraMove, scaraTimeOptimal, scaraTracking } from './scara.js';

const rotorcraft = [rotorcraftAltitude, rotorcraftTrajectory, rotorcraftSideStep];
const scara = [scaraTracking, scaraTimeOptimal, scaraContinuous, scaraMove];
const others = [quadrotor, quadrotorObstacles, chain, column, car, doublePendulum, house];

/** The built-in scenarios by name, as they are written. */
export const writtenScenarios: Readonly<Record<string, VectorScenario>> = Object.fromEntries(
  [cstr, cartpole, ...rotorcraft, ...scara, ...others].map((scenario) => [scenario.name, scenario]),
);
