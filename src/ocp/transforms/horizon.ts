import { firstNodes } from '../grid.js';
import type { Ocp } from '../ocp.js';

/** The same problem over fewer intervals, without the constraints at its end or between its nodes, and with no guess. */
export function withShortHorizon(ocp: Ocp, horizon: number): Ocp {
  return {
    ...ocp,
    grid: { ...ocp.grid, horizon, freeNodes: firstNodes(horizon) },
    constraints: ocp.constraints.flatMap((given) =>
      given.holdsAt === 'terminal' ? [] : { ...given, throughout: undefined },
    ),
    guesses: [],
  };
}

/** One interval of the problem, with all that is needed to check its weights and bounds and to limit an input. */
export function firstInterval(ocp: Ocp): Ocp {
  return { ...ocp, grid: { ...ocp.grid, horizon: 1, freeNodes: [0] }, lqr: undefined, tree: undefined };
}
