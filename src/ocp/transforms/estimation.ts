import { type Node, zip } from '../../expression/graph.js';
import { mapExpressions, type Ocp, type Output, type Term } from '../ocp.js';
import {
  createInput,
  createParameter,
  createState,
  type Parameter,
  previousInputsOf,
  withConstantStates,
} from '../system.js';
import { withoutConvexKinks } from './convex-kinks.js';

/** Turns some parameters into states that stay where they are, after the others. */
export function withParametersAsStates(ocp: Ocp, estimated: readonly Parameter[]): Ocp {
  const { graph } = ocp;
  const added = estimated.map(({ name }) => createState(graph, name));
  const substituted = mapExpressions(ocp, graph.substitution(zip(estimated, added)));
  return withConstantStates(
    { ...substituted, parameters: ocp.parameters.filter((given) => !estimated.includes(given)) },
    added,
  );
}

/**
 * The moving-horizon estimator's problem: minimise the sum over nodes of |w|^2 + sum(i) weight[i] (y[i] - reading[i])^2,
 * where y are the outputs. Its inputs w are the process noise, in standard deviations. After the known parameters come
 * the plant's inputs and delayed signals, the readings and their weights. The dynamics change with each window, and are the caller's.
 */
export function estimationProblem(ocp: Ocp): Ocp {
  const { graph, states, outputs } = ocp;
  const inputs = [...ocp.inputs, ...ocp.delays];
  const noises = states.map(({ name }) => createInput(graph, `noise on ${name}`));
  const applied = inputs.map(({ name }) => createParameter(graph, name));
  const [readings, weights] = ['reading', 'weight'].map((role) =>
    outputs.map(({ name }) => createParameter(graph, `${role} of ${name}`)),
  );
  // The plant's inputs stand still at a reading.
  const known = mapExpressions(
    ocp,
    graph.substitution([...zip(inputs, applied), ...zip(previousInputsOf(ocp), applied)]),
  );
  const square = (output: Output, target: Node, node: Node): Term => ({
    ...output,
    square: { target, weight: { node, path: [] } },
  });
  const misfits = known.outputs.map((output, i) => square(output, readings[i], weights[i]));
  const window: Ocp = {
    ...known,
    inputs: noises,
    delays: [],
    parameters: [...ocp.parameters, ...applied, ...readings, ...weights],
    law: { kind: 'expressions', discrete: true, path: ocp.law.path, outputs: states },
    constraints: known.constraints.map((given) =>
      given.holdsAt === 'inputs' ? { ...given, holdsAt: 'states' } : given,
    ),
  };
  return {
    ...withoutConvexKinks(window, { softRows: false, inputs: false }),
    stage: [...noises.map((noise) => square({ name: noise.name, value: noise }, graph.zero, graph.one)), ...misfits],
    terminal: misfits,
  };
}
