import { dependsOn, isConstant } from '../expression/graph.js';
import type { Integer } from '../kernel/core-types.js';
import { blockStartsOf } from '../ocp/grid.js';
import { type Ocp, residualOf } from '../ocp/ocp.js';

/** A model state that is an earlier value of an input. */
export interface InputTap {
  /** Among a node's variables. */
  readonly column: number;
  readonly input: number;
}

/** A delayed input. The feedback on its value `lag` nodes earlier is entry `offset + lag - 1` of an input's past gains. */
export interface DelayLine {
  readonly input: number;
  readonly offset: number;
  readonly length: number;
}

/**
 * The shape of a control problem. A node's variables are `[inputs; model states; carried inputs]`. An input is
 * carried into the next node's state if something there needs it: `delta`, a blocked move, or a terminal term.
 */
export interface Sizes {
  readonly horizon: Integer;
  /** The nodes at which inputs are chosen, and for each interval the one whose inputs it has. */
  readonly freeNodes: readonly Integer[];
  readonly blockStarts: Int32Array;
  /** One more than the last free node. */
  readonly moves: Integer;
  readonly inputs: Integer;
  readonly modelStates: Integer;
  /** The inputs that are carried, by index. */
  readonly carried: readonly Integer[];
  /** Model states and carried inputs. */
  readonly states: Integer;
  /** Inputs and states. */
  readonly width: Integer;
  /** The columns of the states that are angles. */
  readonly angles: readonly Integer[];
  readonly taps: readonly InputTap[];
  readonly lines: readonly DelayLine[];
  /** A node's gains are `width` numbers for each input, and then so many past gains for each. */
  readonly pastGains: Integer;
  readonly gainStride: Integer;
}

/** Of a problem in standard form. */
export function sizesOf(ocp: Ocp): Sizes {
  const { graph, grid, inputs, states, stage, terminal, constraints } = ocp;
  const { horizon, freeNodes } = grid;
  const moves = freeNodes[freeNodes.length - 1] + 1;
  const expressions = [
    ...[...stage, ...terminal].map((term) => residualOf(graph, term)),
    ...constraints.map(({ body }) => body),
  ];
  const carried = inputs.flatMap(({ previous }, i) =>
    freeNodes.length < horizon || expressions.some((node) => dependsOn(node, previous)) ? i : [],
  );
  const stateCount = states.length + carried.length;
  const width = inputs.length + stateCount;
  const taps = ocp.taps.flatMap(({ variable, delay }) => {
    const input = inputs.findIndex((given) => given === delay.source);
    return input < 0 ? [] : { column: inputs.length + states.indexOf(variable), input };
  });
  let pastGains = 0;
  const lines = [...new Set(taps.map(({ input }) => input))].map((input) => {
    const lags = ocp.taps.flatMap(({ delay, lag, longestLag }) =>
      delay.source === inputs[input] ? (isConstant(lag) ? lag.value : longestLag) : [],
    );
    // The input of a block stays on its way for as long again as the block lasts.
    const length = Math.min(freeNodes.length < moves ? Infinity : Math.max(...lags), moves) - 1;
    return { input, offset: (pastGains += length) - length, length };
  });
  return {
    horizon,
    freeNodes,
    blockStarts: blockStartsOf(grid),
    moves,
    inputs: inputs.length,
    modelStates: states.length,
    carried,
    states: stateCount,
    width,
    angles: states.flatMap(({ isAngle }, i) => (isAngle ? inputs.length + i : [])),
    taps,
    lines,
    pastGains,
    gainStride: inputs.length * (width + pastGains),
  };
}
