import type { Ocp } from '../ocp.js';
import { withBranches } from './branches.js';
import { withoutConvexKinks } from './convex-kinks.js';
import { withDelayTaps } from './delays.js';
import { withIntegrals } from './integrals.js';
import { withChosenVariables } from './variables.js';
import { withZonesAsSoftConstraints } from './zones.js';

/**
 * The same problem in the terms that the solvers know: no variables, delays, integrals, zones or convex kinks. Its own inputs,
 * states and parameters come first, and what is added after them.
 */
export function transcribe(ocp: Ocp, softRows: boolean = true): Ocp {
  // Branches that share their inputs could not share an epigraph, and one would hide a constraint's slopes from its margin.
  const inputs = !ocp.tree && !ocp.margins;
  const plain = withZonesAsSoftConstraints(withIntegrals(withDelayTaps(withChosenVariables(ocp))));
  return withBranches(withoutConvexKinks(plain, { softRows, inputs }));
}
