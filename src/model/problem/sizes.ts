import type { Equations } from '../equations.js';
import { dependsOn, type Node } from '../expression/graph.js';
import { InputError } from '../input-error.js';
import type { ControllerConfig } from '../scenario/types.js';
import type { Row } from './constraints.js';
import type { Costs, NodeCost } from './costs.js';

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

export function sizesOf(
  { inputs, states, previousInputs }: Equations,
  config: ControllerConfig,
  costs: Costs,
  rows: Row[],
): Sizes {
  const { horizon, moves = horizon } = config;
  if (moves > horizon)
    throw new InputError(['moves'], `must not be more than the horizon, ${horizon}, but is ${moves}`);
  const partsOf = ({ squares, rest }: NodeCost): Node[] => [rest, ...squares.map(({ residual }) => residual)];
  const expressions = [...partsOf(costs.stage), ...partsOf(costs.terminal), ...rows.map(({ body }) => body)];
  const carried = inputs
    .map((_, i) => i)
    .filter((i) => moves < horizon || expressions.some((node) => dependsOn(node, previousInputs[i])));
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
