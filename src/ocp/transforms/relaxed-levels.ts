import type { DiscreteInput } from '../levels.js';
import type { Constraint, Ocp } from '../ocp.js';

/** The continuous relaxation: each of these inputs may be anywhere from its lowest level to its highest. */
export function withRelaxedLevels(ocp: Ocp, discrete: readonly DiscreteInput[]): Ocp {
  const { graph, inputs } = ocp;
  const hulls = discrete.map(({ name, index, levels, path }): Constraint => ({
    name: `levels of ${name}`,
    path,
    holdsAt: 'inputs',
    isHull: true,
    lower: graph.constant(levels[0].low),
    body: inputs[index],
    upper: graph.constant(levels[levels.length - 1].high),
  }));
  return { ...ocp, discrete, constraints: [...ocp.constraints, ...hulls] };
}
