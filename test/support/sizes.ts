import { times } from './random.js';

/** The sizes of a problem without delays. With fewer moves than intervals, its last states carry the inputs. */
export function plainSizes(horizon: number, moves: number, inputs: number, states: number) {
  const carried = times(moves < horizon ? inputs : 0, (i) => i);
  const width = inputs + states;
  return {
    ...{ horizon, moves, inputs, states, width, carried, modelStates: states - carried.length },
    freeNodes: times(moves, (node) => node),
    blockStarts: Int32Array.from(times(horizon, (node) => Math.min(node, moves - 1))),
    ...{ angles: [], taps: [], lines: [], pastGains: 0, gainStride: inputs * width },
  };
}
