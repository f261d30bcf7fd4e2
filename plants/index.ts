import type { Scenario } from '../src/index.js';
import { expandScenario } from '../src/scenario/expand.js';
import type { VectorScenario } from '../src/scenario/vector-config.js';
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
import { writtenScenarios } from './written.js';

export { cartpole, chain, cstr, quadrotor, rotorcraftAltitude, rotorcraftSideStep, rotorcraftTrajectory };
export { car, column, doublePendulum, house, quadrotorObstacles };
export { scaraContinuous, scaraMove, scaraTimeOptimal, scaraTracking };

/**
 * Every built-in scenario, under the name that the command line knows it by. In one with vectors each part has a name,
 * such as `p[0]`, so that all have lists of names and can be treated alike.
 */
export const scenarios: Readonly<Record<string, Scenario>> = /* @__PURE__ */ expandAll();

function expandAll(): Record<string, Scenario> {
  const hasVectors = ({ model }: VectorScenario): boolean => !Array.isArray(model.states);
  const entries = Object.entries(writtenScenarios).map(([name, given]) => [
    name,
    hasVectors(given) ? expandScenario(given) : given,
  ]);
  return Object.fromEntries(entries) as Record<string, Scenario>;
}
