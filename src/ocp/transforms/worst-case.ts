import type { Path } from '../../input-error.js';
import { atMost, type Ocp, type Output } from '../ocp.js';
import { createInput } from '../system.js';

/** Minimises the largest value that `value` takes over a range, along which the time runs from 0 to 1. */
export function withWorstCase(ocp: Ocp, { name, value }: Output, path: Path, points?: number): Ocp {
  const bound = createInput(ocp.graph, name);
  const range = atMost(ocp.graph, value, bound);
  return {
    ...ocp,
    inputs: [...ocp.inputs, bound],
    stage: [...ocp.stage, { name, value: bound }],
    constraints: [
      ...ocp.constraints,
      { name, path, holdsAt: 'inputs', ...range, throughout: { isRange: true, points } },
    ],
  };
}
