import { Matrix } from 'ml-matrix';
import { type Node, zip } from '../../expression/graph.js';
import { mapExpressions, type Ocp, type Output, type Term } from '../ocp.js';
import { createInput, createParameter, createState, type Parameter, previousInputsOf } from '../system.js';

/** Turns some parameters into states that stay where they are, after the others. */
export function withParametersAsStates(ocp: Ocp, estimated: readonly Parameter[]): Ocp {
  const { graph } = ocp;
  const added = estimated.map(({ name }) => createState(graph, name));
  const states = [...ocp.states, ...added];
  const { law, ...rest } = mapExpressions(ocp, graph.substitution(zip(estimated, added)));
  const augmented = { ...rest, states, parameters: ocp.parameters.filter((given) => !estimated.includes(given)) };
  if (law.kind !== 'linear')
    return {
      ...augmented,
      law: { ...law, outputs: [...law.outputs, ...added.map((state) => (law.discrete ? state : graph.zero))] },
    };
  const A = Matrix.eye(states.length, states.length, Number(law.discrete)).setSubMatrix(law.A, 0, 0);
  return { ...augmented, law: { ...law, A, B: Matrix.zeros(states.length, law.B.columns).setSubMatrix(law.B, 0, 0) } };
}

/**
 * The moving-horizon estimator's problem: minimise the sum over nodes of |w|^2 + sum(i) weight[i] (y[i] - reading[i])^2,
 * where y are the outputs. Its inputs w are the process noise, in standard deviations. After the known parameters come
 * the plant's inputs, the readings and their weights. The dynamics change with each window, and are the caller's.
 */
export function estimationProblem(ocp: Ocp): Ocp {
  const { graph, states, inputs, outputs } = ocp;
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
  return {
    ...known,
    inputs: noises,
    parameters: [...ocp.parameters, ...applied, ...readings, ...weights],
    law: { kind: 'expressions', discrete: true, path: ocp.law.path, outputs: states },
    stage: [...noises.map((noise) => square({ name: noise.name, value: noise }, graph.zero, graph.one)), ...misfits],
    terminal: misfits,
    constraints: known.constraints.map((given) =>
      given.holdsAt === 'inputs' ? { ...given, holdsAt: 'states' } : given,
    ),
  };
}
