import { dependsOn, isConstant } from '../expression/graph.js';
import type { Integer } from '../kernel/core-types.js';
import { blockStartsOf, type Grid } from '../ocp/grid.js';
import { type Ocp, residualOf, type Tree } from '../ocp/ocp.js';
import { branchCountOf } from '../ocp/transforms/branches.js';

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
  /** The last node. The branches of a tree follow each other, each from the first stage to the last. */
  readonly horizon: Integer;
  /** The last node of the first branch. A node's stage is its number modulo one more than this. */
  readonly lastStage: Integer;
  readonly branches: Integer;
  /** For each node, the first of those that cannot yet be told from it. They have one state, and share their inputs. */
  readonly leaders: Int32Array;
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
  const nodes = nodesOf(grid, ocp.tree);
  const { freeNodes, moves } = nodes;
  const expressions = [
    ...[...stage, ...terminal].map((term) => residualOf(graph, term)),
    ...constraints.map(({ body }) => body),
  ];
  const carried = inputs.flatMap(({ previous }, i) =>
    grid.freeNodes.length < grid.horizon || expressions.some((node) => dependsOn(node, previous)) ? i : [],
  );
  const stateCount = states.length + carried.length;
  const width = inputs.length + stateCount;
  const taps = ocp.taps.flatMap(({ variable, delay }) => {
    const input = inputs.findIndex((given) => given === delay.source);
    return input < 0 ? [] : { column: inputs.length + states.indexOf(variable), input };
  });
  let pastGains = 0;
  // A tree has a tap for every lag, and needs no lines.
  const lines = [...new Set(ocp.tree ? [] : taps.map(({ input }) => input))].map((input) => {
    const lags = ocp.taps.flatMap(({ delay, lag, longestLag }) =>
      delay.source === inputs[input] ? (isConstant(lag) ? lag.value : longestLag) : [],
    );
    // The input of a block stays on its way for as long again as the block lasts.
    const length = Math.min(freeNodes.length < moves ? Infinity : Math.max(...lags), moves) - 1;
    return { input, offset: (pastGains += length) - length, length };
  });
  return {
    ...nodes,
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

export type Nodes = Pick<
  Sizes,
  'horizon' | 'lastStage' | 'branches' | 'leaders' | 'freeNodes' | 'blockStarts' | 'moves'
>;

export function nodesOf(grid: Grid, tree: Tree | undefined): Nodes {
  const [lastStage, branches, starts] = [grid.horizon, tree ? branchCountOf(tree) : 1, blockStartsOf(grid)];
  const length = lastStage + 1;
  const leaders = Int32Array.from({ length: branches * length }, (_, node) => {
    const [branch, stage] = [Math.floor(node / length), node % length];
    const sharing = tree && stage < lastStage ? tree.cases.length ** Math.max(tree.depth - stage, 0) : 1;
    return node - (branch % sharing) * length;
  });
  const blockStarts = leaders
    .slice(0, -1)
    .map((_, node) => leaders[node - (node % length) + starts[Math.min(node % length, lastStage - 1)]]);
  const freeNodes = [...blockStarts.keys()].filter((node) => blockStarts[node] === node);
  return {
    horizon: blockStarts.length,
    lastStage,
    branches,
    leaders,
    freeNodes,
    blockStarts,
    moves: freeNodes[freeNodes.length - 1] + 1,
  };
}

export function stageOf(sizes: Sizes, node: Integer): Integer {
  return node % (sizes.lastStage + 1);
}

/** Whether an interval repeats the inputs of the one before. */
export function isBlocked(sizes: Sizes, node: Integer): boolean {
  const stage = stageOf(sizes, node);
  return stage < sizes.lastStage && stageOf(sizes, sizes.blockStarts[node]) !== stage;
}
