import { dependsOn, type Node } from '../../expression/graph.js';
import { InputError } from '../../input-error.js';
import { hasExactFlow } from '../exact-flow.js';
import type { Constraint, Ocp } from '../ocp.js';
import { partWay } from '../quadrature.js';

/** A time within this share of an interval of a node is that node's, whatever rounding has made of either. */
const AT_NODE = 1e-6;
/** RK4 is written out for at most so many steps. */
const MOST_STEPS = 32;

/**
 * Makes a constraint at one time hold at the node that starts the interval with that time, on the states that the
 * integrator reaches by then. At a node itself it is an ordinary constraint.
 */
export function withTimedConstraints(ocp: Ocp, isDurationFree: boolean): Ocp {
  const { graph, grid, law, states } = ocp;
  const { zero, one } = graph;
  const constraints = ocp.constraints.flatMap(({ time, ...row }): Constraint[] => {
    if (!time) return [row];
    const path = [...row.path.slice(0, -1), 'at'];
    if (isDurationFree) throw new InputError(path, 'cannot be a time while the duration is free');
    const ahead = graph.div(graph.sub(time, graph.time), graph.constant(grid.interval));
    const within = (low: number, high: number): Node => {
      const isBelow = graph.apply('less', ahead, graph.constant(high), row.when ?? one, zero);
      return graph.apply('lessEqual', graph.constant(low), ahead, isBelow, zero);
    };
    // A discrete model has only its nodes, of which the nearest counts.
    if (law.discrete) return [{ ...row, when: within(-0.5, 0.5) }];
    const usesStates = states.some((state) => [row.lower, row.body, row.upper].some((side) => dependsOn(side, state)));
    const obstacle = usesStates && obstacleOf(ocp);
    if (obstacle) throw new InputError(path, `cannot be a time with ${obstacle}`);
    const isInside = within(AT_NODE, 1 - AT_NODE);
    const at = partWay(
      usesStates ? ocp : { ...ocp, states: [], law: { ...law, kind: 'expressions', outputs: [], isExact: false } },
      graph.apply('equal', isInside, zero, zero, ahead),
    );
    const [lower, body, upper] = [row.lower, row.body, row.upper].map(at);
    return [
      { ...row, when: within(-AT_NODE, AT_NODE) },
      { ...row, lower, body, upper, holdsAt: 'inputs', when: isInside },
    ];
  });
  return { ...ocp, constraints };
}

function obstacleOf(ocp: Ocp): string | undefined {
  const { law, delays, grid } = ocp;
  if (law.kind === 'function') return 'a model that is a function';
  if (delays.length > 0) return 'dead time';
  if (hasExactFlow(ocp)) return undefined;
  if (grid.integrator.method === 'implicit') return 'the implicit integrator';
  return grid.integrator.steps > MOST_STEPS ? `more than ${MOST_STEPS} integrator steps` : undefined;
}
