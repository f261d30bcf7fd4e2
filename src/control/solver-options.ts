import { METHODS } from '../nlp/methods/catalogue.js';
import type { SolverOptions } from '../nlp/options.js';
import type { Ocp } from '../ocp/ocp.js';
import { transcribe } from '../ocp/transforms/transcription.js';
import type { ControllerSettings } from '../scenario/config.js';

/** A static input acts on every interval at once, so its side of a box is narrower than its size. */
const STATIC_SHARE = 0.3;
/** While the region alone holds a static input back, the multipliers are all zero and no guide to the penalty. */
const LEAST_STATIC_PENALTY = 1e-5;

/** The problem in the terms that the named method, if any, can take. */
export function transcribeFor(ocp: Ocp, { solver }: Partial<ControllerSettings>): Ocp {
  return transcribe(ocp, solver !== 'bfgs-ip' && solver !== 'exchange');
}

/** The method that the settings name or the problem suggests. */
export function solverOptionsFor(
  { inputs }: Ocp,
  { solver, hessian, tube, qp }: Partial<ControllerSettings>,
): SolverOptions {
  if (inputs.every(({ role }) => role !== 'static')) {
    const hasNewtonPath = solver === undefined && qp === undefined && (hessian ?? 'auto') === 'auto';
    return { method: solver ?? 'fp-sqp', hessian, tube, qp, hasNewtonPath };
  }
  // A cost such as a duration has no curvature for FP-SQP's region to take its shape from, or for Gauss-Newton to use.
  const method = solver ?? 'penalty-sqp';
  const isAutomatic = hessian ? hessian === 'auto' : ['auto', 'exact'].includes(METHODS[method].hessian);
  const boxShares = inputs.map(({ role }) => (role === 'static' ? STATIC_SHARE : 1));
  return { method, hessian: isAutomatic ? 'damped' : hessian, tube, qp, boxShares, leastPenalty: LEAST_STATIC_PENALTY };
}
