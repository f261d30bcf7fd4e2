import { type Node, zip } from '../../expression/graph.js';
import { InputError } from '../../input-error.js';
import { type Constraint, createStaticOcp, isFixedRange, mapExpressions, type Ocp, type Term } from '../ocp.js';
import { createInput, createState, mapOutputs, outputsOf, previousInputsOf, withoutDeadTime } from '../system.js';

/**
 * The search for the best reachable steady state: minimise the terms whose targets are given, over the states and the
 * inputs, subject to the constraints and to f(x, u) = 0, or f(x, u) = x for a discrete-time law. The result's inputs
 * are the states and then the inputs, and its outputs are the steady targets and then the problem's own.
 */
export function steadyStateProblem(delayed: Ocp): Ocp {
  const ocp = mapExpressions(delayed, withoutDeadTime(delayed));
  const { graph, states, inputs, steadyTargets } = ocp;
  const variables = [...states, ...inputs];
  const point = variables.map(({ name }) => createInput(graph, name));
  const drift = mapOutputs(ocp, (output, i) => (ocp.law.discrete ? graph.sub(output, states[i]) : output));
  const resting = mapExpressions(
    { ...ocp, law: drift },
    graph.substitution([...zip(variables, point), ...zip(previousInputsOf(ocp), point.slice(states.length))]),
  );
  const isGiven = ({ square, isOnChange }: Term): boolean =>
    !isOnChange && !steadyTargets.some(({ parameter }) => parameter === square?.target);
  const stage = [resting.stage, resting.terminal]
    .map((terms) => terms.filter(isGiven))
    .find(({ length }) => length > 0);
  if (!stage)
    throw new InputError(['cost'], 'needs a term whose target is not "steady", to say which steady state is best');
  const limits = resting.constraints
    .filter((given) => given.holdsAt !== 'terminal' && !given.isOnChange && !isFixedRange(given))
    .map((given): Constraint => ({ ...given, holdsAt: 'inputs', throughout: undefined, isOfActuators: false }));
  const parameters = ocp.parameters.slice(0, ocp.parameters.length - steadyTargets.length);
  const problem = {
    ...createStaticOcp({ graph, inputs: point, parameters }, ocp.grid.interval),
    stage: stage.map(({ isIntegral, ...term }) =>
      isIntegral ? { ...term, value: graph.mul(term.value, graph.constant(ocp.grid.interval)) } : term,
    ),
    outputs: [...resting.steadyTargets, ...resting.outputs],
  };

  const standStill = (drifts: readonly Node[], holdsAt: Constraint['holdsAt']): Constraint[] =>
    drifts
      .map((body, i) => ({
        name: `${states[i].name} stands still`,
        path: drift.path,
        holdsAt,
        lower: graph.zero,
        body,
        upper: graph.zero,
      }))
      // A state that never moves stands still anywhere.
      .filter(({ body }) => body !== graph.zero);
  if (drift.kind !== 'function')
    return { ...problem, constraints: [...limits, ...standStill(outputsOf(resting), 'inputs')] };
  // Only a law can call a function, so the drift becomes the next state.
  const drifts = states.map(({ name }) => createState(graph, `drift of ${name}`));
  const law = { ...resting.law, discrete: true };
  return { ...problem, states: drifts, law, constraints: [...limits, ...standStill(drifts, 'terminal')] };
}
