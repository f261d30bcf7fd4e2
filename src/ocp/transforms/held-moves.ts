import { firstNodes } from '../grid.js';
import type { Constraint, Ocp } from '../ocp.js';

/** A grid holds all inputs alike. Epigraphs must stay free, so the controls are held by rate limits of zero instead. */
export function withMovesAsRateLimits(ocp: Ocp): Ocp {
  const { graph, grid } = ocp;
  const nodes = firstNodes(grid.horizon);
  const only = new Set(nodes);
  for (const node of grid.freeNodes) only.delete(node);
  if (only.size === 0) return ocp;
  const held = ocp.inputs
    .filter(({ role }) => role === 'control')
    .map((input): Constraint => ({
      name: `${input.name} is held between moves`,
      path: ['moves'],
      holdsAt: 'inputs',
      only,
      lower: graph.zero,
      body: graph.sub(input, input.previous),
      upper: graph.zero,
    }));
  return { ...ocp, grid: { ...grid, freeNodes: nodes }, constraints: [...ocp.constraints, ...held] };
}
