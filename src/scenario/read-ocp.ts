import { namesIn } from '../expression/parser.js';
import { partNames } from '../expression/tensor.js';
import { InputError } from '../input-error.js';
import { firstNodes, uniformGrid } from '../ocp/grid.js';
import { createOcp, type Ocp, type Output, type VariableGuess } from '../ocp/ocp.js';
import { namesOf } from '../ocp/system.js';
import { withFreeDuration } from '../ocp/transforms/free-duration.js';
import { withActuatorLimits } from '../ocp/transforms/input-limits.js';
import { withModes } from '../ocp/transforms/modes.js';
import { withRamps } from '../ocp/transforms/ramps.js';
import { withRelaxedLevels } from '../ocp/transforms/relaxed-levels.js';
import { withShiftedNodes } from '../ocp/transforms/shifted-nodes.js';
import { withTimedConstraints } from '../ocp/transforms/timed-constraints.js';
import type { ControllerConfig, LoopConfig, Model } from './config.js';
import { readValues } from './matrix-input.js';
import { checkKeys, finiteNumber, ownValue } from './named-values.js';
import { readConstraint, refuseFixedConstraints } from './read-constraints.js';
import { readCosts } from './read-costs.js';
import { readLevels } from './read-levels.js';
import { type NamedSystem, readModel, readOutput } from './read-model.js';
import { checkUncertainty, withUncertainty } from './read-uncertainty.js';
import { asFixed } from './scope.js';
import { measuredNamesOf, nodeShiftOf, outputNamesOf, readSampleTime, valueNamesOf } from './settings.js';
import { Shapes, wholeOf } from './shapes.js';

/** The one translation of a configuration into a problem. Give it the `system` if you go on to use its scope. */
export function readOcp(config: LoopConfig, system: NamedSystem = readModel(config)): Ocp {
  const { horizon, duration, constraints = [] } = config;
  checkUncertainty(config.model);
  const interval = duration ? duration.guess / horizon : readSampleTime(config);
  const freeNodes = readMoves(config);
  const costs = readCosts(system, config.cost);
  const continuous: Ocp = {
    ...createOcp(system, { ...uniformGrid(horizon, interval, config.integrator), freeNodes }),
    ...costs,
    parameters: [...system.parameters, ...costs.steadyTargets.map(({ parameter }) => parameter)],
    constraints: constraints.flatMap((given, i) => readConstraint(system, given, ['constraints', i])),
    guesses: readGuesses(system, config.model, config.guess ?? {}),
    outputs: readOutputs(system, config),
    requirements: system.requirements,
  };
  const share = duration ? 0 : nodeShiftOf(config);
  const ocp = withRelaxedLevels(
    withTimedConstraints(share > 0 ? withShiftedNodes(continuous, share) : continuous, !!duration),
    readLevels(config),
  );
  const timed = duration ? withFreeDuration(ocp, ocp.parameters[0], duration.min, duration.max) : ocp;
  return withActuatorLimits(refuseFixedConstraints(timed));
}

/** The problem as a controller holds it, with room for all that can change while it runs. */
export function readOperatedOcp(config: LoopConfig, system: NamedSystem = readModel(config)): Ocp {
  const ocp = readOcp(config, system);
  return withUncertainty(withModes(withRamps(ocp), switchableNamesOf(config, ocp)), config);
}

/** What a mode can switch off: the names that are measured or tracked. */
export function switchableNamesOf(config: LoopConfig, { stage, terminal }: Ocp): string[] {
  const tracked = new Set([...stage, ...terminal].flatMap(({ square, names = [] }) => (square ? names : [])));
  return [...new Set([...measuredNamesOf(config), ...valueNamesOf(config.model).filter((name) => tracked.has(name))])];
}

function readMoves({ horizon, moves = horizon }: ControllerConfig): number[] {
  if (typeof moves === 'number') {
    if (moves > horizon)
      throw new InputError(['moves'], `must not be more than the horizon, ${horizon}, but is ${moves}`);
    return firstNodes(moves);
  }
  let end = 0;
  const starts = moves.map((length) => (end += length) - length);
  // The last block runs to the horizon's end, whatever its own length.
  if (starts[starts.length - 1] >= horizon)
    throw new InputError(
      ['moves'],
      `has blocks that add up to ${end}, and its last would begin beyond the horizon of ${horizon}`,
    );
  return starts;
}

export function readGuesses({ scope, inputs, states }: NamedSystem, model: Model, guess: unknown): VariableGuess[] {
  const variables = [...inputs, ...states];
  checkKeys(
    guess,
    [...namesOf(variables), ...namesOf(variables).map(wholeOf), ...Object.keys(model.algebraic ?? {})],
    'input or state',
    ['guess'],
  );
  return variables.flatMap((variable) => {
    const given = ownValue(guess, variable.name);
    const path = ['guess', variable.name];
    const whole = wholeOf(variable.name);
    const [ofWhole, shape] = [ownValue(guess, whole), ownValue(model.shapes ?? {}, whole) ?? []];
    if (given === undefined && typeof ofWhole === 'string') {
      const parts = scope.readParts(ofWhole, ['guess', whole], shape, whole);
      return { variable, values: asFixed(parts[partNames(whole, shape).indexOf(variable.name)], ['guess', whole]) };
    }
    if (given === undefined) return [];
    if (typeof given === 'string') return { variable, values: scope.readFixed(given, path) };
    return { variable, values: typeof given === 'object' ? readValues(given, path) : finiteNumber(given, path) };
  });
}

/** Every output and algebraic variable, and the definitions that are tracked or measured. */
function readOutputs(system: NamedSystem, { model, cost, estimator }: LoopConfig): Output[] {
  const tracked = [...(cost.stage ?? []), ...(cost.terminal ?? [])].flatMap((term) =>
    'track' in term ? namesIn(system.scope.parse(term.track, [])) : [],
  );
  const watched = [...tracked, ...Object.keys(estimator?.measurements ?? {})];
  const algebraic = Object.keys(model.algebraic ?? {});
  const definitions = Object.keys(model.definitions ?? {})
    .filter((name) => watched.map(wholeOf).includes(name))
    .flatMap(new Shapes(model).partsOf);
  return [...outputNamesOf(model), ...algebraic, ...definitions].map((name) => ({
    ...readOutput(system, name),
    isAlgebraic: algebraic.includes(name),
    standsForStates: namesOf(system.transfer).includes(name),
  }));
}
