import { InputError } from '../input-error.js';
import { uniformGrid } from '../ocp/grid.js';
import { createOcp, type Ocp, type VariableGuess } from '../ocp/ocp.js';
import { namesOf } from '../ocp/system.js';
import { withFreeDuration } from '../ocp/transforms/free-duration.js';
import { checkKeys, ownValue } from './named-values.js';
import { readConstraint, refuseFixedConstraints } from './read-constraints.js';
import { readCosts } from './read-costs.js';
import { type NamedSystem, readModel } from './read-model.js';
import { readSampleTime } from './settings.js';
import type { ControllerConfig, Guess } from './config.js';

/** The one translation of a configuration into a problem. Give it the `system` if you go on to use its scope. */
export function readOcp(config: ControllerConfig, system: NamedSystem = readModel(config)): Ocp {
  const { horizon, moves = horizon, duration, constraints = [] } = config;
  const interval = duration ? duration.guess / horizon : readSampleTime(config);
  if (moves > horizon)
    throw new InputError(['moves'], `must not be more than the horizon, ${horizon}, but is ${moves}`);
  const costs = readCosts(system, config.cost);
  const ocp: Ocp = {
    ...createOcp(system, { ...uniformGrid(horizon, interval, config.integrator), moves }),
    ...costs,
    parameters: [...system.parameters, ...costs.steadyTargets.map(({ parameter }) => parameter)],
    constraints: constraints.map((given, i) => readConstraint(system.scope, given, ['constraints', i])),
    guesses: readGuesses(system, config.guess),
  };
  return refuseFixedConstraints(duration ? withFreeDuration(ocp, ocp.parameters[0], duration.min, duration.max) : ocp);
}

function readGuesses({ scope, inputs, states }: NamedSystem, guess: ControllerConfig['guess'] = {}): VariableGuess[] {
  const variables = [...inputs, ...states];
  checkKeys(guess, namesOf(variables), 'input or state', ['guess']);
  return variables.flatMap((variable) => {
    const given = ownValue<Guess>(guess, variable.name);
    if (given === undefined) return [];
    return { variable, values: typeof given === 'string' ? scope.readFixed(given, ['guess', variable.name]) : given };
  });
}
