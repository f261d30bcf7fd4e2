import { dependsOn } from '../expression/graph.js';
import { type Ocp, residualOf } from '../ocp/ocp.js';

/**
 * The shape of a control problem. A node's variables are `[inputs; model states; carried inputs]`. An input is
 * carried into the next node's state if something there needs it: `delta`, a held move, or a terminal term.
 */
export interface Sizes {
  readonly horizon: number;
  readonly moves: number;
  readonly inputs: number;
  readonly modelStates: number;
  /** The inputs that are carried, by index. */
  readonly carried: readonly number[];
  /** Model states and carried inputs. */
  readonly states: number;
  /** Inputs and states. */
  readonly width: number;
}

/** Of a problem in standard form. */
export function sizesOf({ graph, grid, inputs, states, stage, terminal, constraints }: Ocp): Sizes {
  const { horizon, moves } = grid;
  const expressions = [
    ...[...stage, ...terminal].map((term) => residualOf(graph, term)),
    ...constraints.map(({ body }) => body),
  ];
  const carried = inputs.flatMap(({ previous }, i) =>
    moves < horizon || expressions.some((node) => dependsOn(node, previous)) ? i : [],
  );
  const stateCount = states.length + carried.length;
  return {
    horizon,
    moves,
    inputs: inputs.length,
    modelStates: states.length,
    carried,
    states: stateCount,
    width: inputs.length + stateCount,
  };
}
