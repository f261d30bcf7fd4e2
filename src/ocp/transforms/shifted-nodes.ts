import type { Node } from '../../expression/graph.js';
import type { Constraint, Ocp } from '../ocp.js';

/**
 * For nodes that lie a `share` of an interval after the sampling instants, as under a loop's delay. A condition that is
 * true at an instant and at neither node beside it would never apply, and so it applies at both of them. For a
 * constraint with an input that is the later node alone, which has the command of that instant.
 */
export function withShiftedNodes(ocp: Ocp, share: number): Ocp {
  const { graph, grid } = ocp;
  const shifted = (row: Constraint): Constraint => {
    const { when, holdsAt } = row;
    if (!when?.usesTime) return row;
    const at = (intervals: number): Node =>
      graph.substitution([[graph.time, graph.add(graph.time, graph.constant(intervals * grid.interval))]])(when);
    const missed = (instant: number, neighbour: number): Node =>
      graph.mul(at(instant), graph.sub(graph.one, at(neighbour)));
    const conditions = [when, missed(-share, -1), ...(holdsAt === 'states' ? [missed(1 - share, 1)] : [])];
    return { ...row, when: conditions.reduce((either, other) => graph.apply('max', either, other)) };
  };
  return { ...ocp, constraints: ocp.constraints.map(shifted) };
}
