import { isFixed, type Node } from '../../expression/graph.js';
import { InputError } from '../../input-error.js';
import { mapExpressions, mapGuesses, type Ocp, weightsOf } from '../ocp.js';
import { createInput, mapOutputs, type Parameter } from '../system.js';
import { staticLimits } from './variables.js';

/**
 * Makes a variable of the parameter T that is the horizon's length. With t = sT for s from 0 to 1, the law becomes
 * dx/ds = T f(x, u, p, sT). T is one more input, chosen at node 0 and then repeated, which keeps the stage structure.
 */
export function withFreeDuration(ocp: Ocp, length: Parameter, min: number, max: number): Ocp {
  const { graph, grid } = ocp;
  const { name, nominal: guess } = length;
  const path = [name];
  if (ocp.law.discrete) throw new InputError(path, 'needs a continuous-time model');
  if (ocp.steadyTargets.length > 0) throw new InputError(path, 'cannot be free when a target is "steady"');
  if (ocp.lqr) throw new InputError(ocp.lqr.path, 'needs a fixed sample time, and not a free duration');
  if (ocp.delays.length > 0)
    throw new InputError(ocp.delays[0].path, 'a delay needs a fixed sample time, and not a free duration');
  if (min <= max && !(guess >= min && guess <= max))
    throw new InputError([...path, 'guess'], `must be from ${min} to ${max}, but is ${guess}`);

  const duration = createInput(graph, name, { role: 'static', initial: guess, safe: guess });
  const lasting = (value: Node): ((node: Node) => Node) =>
    graph.substitution([
      [length, value],
      [graph.time, graph.mul(graph.time, value)],
    ]);
  const scaled = mapExpressions(ocp, lasting(duration));
  const zones = [...scaled.stage, ...scaled.terminal].flatMap(({ zone, path = [] }) =>
    Object.values(zone ?? {}).map((node) => ({ node, path })),
  );
  const varying = [...weightsOf(scaled), ...zones].find(({ node }) => !isFixed(node));
  if (varying) throw new InputError(varying.path, 'may not depend on t or on the duration while that is free');
  const timed = scaled.constraints.find(({ when }) => when && !isFixed(when));
  if (timed) throw new InputError(timed.path, 'its "when" may not depend on t or on the duration while that is free');
  return {
    ...scaled,
    inputs: [...ocp.inputs, duration],
    parameters: ocp.parameters.filter((parameter) => parameter !== length),
    law: mapOutputs(scaled, (rate) => graph.mul(duration, rate)),
    stage: scaled.stage.map((term) => (term.isIntegral ? { ...term, value: graph.mul(duration, term.value) } : term)),
    grid: { ...grid, interval: 1 / grid.horizon, duration },
    constraints: [...scaled.constraints, ...staticLimits(graph, duration, ocp.inputs.length, [min, max], path)],
    guesses: mapGuesses(ocp, lasting(graph.constant(guess))),
  };
}
