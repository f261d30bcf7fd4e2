/** The one place where a problem's structure decides how it is solved. */
import type { CompiledProblem } from '../compile/compiled-problem.js';
import { isConvex } from '../compile/shape.js';
import { dependsOn } from '../expression/graph.js';
import { type Ocp, residualOf } from '../ocp/ocp.js';
import { hasStaticInput } from '../ocp/system.js';
import { transcribe } from '../ocp/transforms/transcription.js';
import { METHODS } from './methods/catalogue.js';
import { type Accuracy, CONTROL_ACCURACY, type SolverSettings, type Strategy } from './options.js';

/** That of the problem whose closed loop is a start for longer ones. */
export const SHORT_HORIZON = 20;
/** A static input acts on every interval at once, so its side of a box is narrower than its size. */
const STATIC_SHARE = 0.3;
/** While the region alone holds a static input back, the multipliers are all zero and no guide to the penalty. */
const LEAST_STATIC_PENALTY = 1e-5;

/** The problem in the terms that the named method, if any, can take. */
export function transcribeFor(ocp: Ocp, { solver }: SolverSettings): Ocp {
  return transcribe(ocp, solver !== 'bfgs-ip' && solver !== 'exchange');
}

/**
 * A `controller` gets all that helps from sample to sample, and an `embedded` one all but the other starts. A `helper` is a problem of the same kind that serves one, and
 * only descends from its first guesses. A `single` problem has no horizon to speak of, and its method is the caller's.
 */
export function chooseStrategy(
  problem: CompiledProblem,
  { solver, hessian, tube, qp }: SolverSettings,
  role: 'controller' | 'embedded' | 'helper' | 'single',
  accuracy: Accuracy = CONTROL_ACCURACY,
): Strategy {
  const { ocp, isQuadratic } = problem;
  const isController = role === 'controller' || role === 'embedded';
  const hasStatics = role !== 'single' && hasStaticInput(ocp);
  // A cost such as a duration has no curvature for FP-SQP's region to take its shape from, or for Gauss-Newton to use.
  const method = solver ?? (hasStatics ? 'penalty-sqp' : 'fp-sqp');
  const own = METHODS[method].hessian;
  const isDamped = hasStatics && (hessian ? hessian === 'auto' : own === 'auto' || own === 'exact');
  const isNamed = solver !== undefined || (hessian ?? 'auto') !== 'auto';
  const isConvexByForm = isConvex(problem);

  let firstAttempt: Strategy['firstAttempt'] = 'none';
  const isCompact = !!ocp.grid.integrator.isCompact;
  if (isController && !solver && !qp && !isCompact && suitsDualMethod(problem)) firstAttempt = 'dual-active-set';
  else if (isController && !isNamed && !qp && !hasStatics && suitsNewtonMethod(problem)) firstAttempt = 'newton';

  return {
    firstAttempt,
    isCompact,
    method,
    isNamed,
    hessian: own === 'none' ? own : isDamped ? 'damped' : (hessian ?? own),
    backend: ocp.tree
      ? 'stagewise'
      : (qp?.backend ?? (firstAttempt !== 'newton' && isCheaperCondensed(problem) ? 'dense' : 'stagewise')),
    ...(hasStatics && {
      boxShares: ocp.inputs.map(({ role }) => (role === 'static' ? STATIC_SHARE : 1)),
      leastPenalty: LEAST_STATIC_PENALTY,
    }),
    tube,
    qp,
    accuracy,
    isConvexByForm,
    shoots: role === 'controller' && !(isQuadratic && isConvexByForm),
    startsFromShortHorizon: role === 'controller' && !isConvexByForm && !isQuadratic && suitsShortHorizon(problem),
  };
}

/** Its matrix is worked out once. A search over levels would need each relaxation's whole plan, which it does not make. */
function suitsDualMethod({ hasConstantMatrices, epigraphs, sizes, ocp }: CompiledProblem): boolean {
  return hasConstantMatrices && !epigraphs && sizes.angles.length === 0 && ocp.discrete.length === 0 && !ocp.tree;
}

/** It needs exact second derivatives, and constraints that stay where they are. With constant matrices it would waste them. */
function suitsNewtonMethod(problem: CompiledProblem): boolean {
  const { ocp, dynamics, continuous, sizes } = problem;
  const hasKinks = problem.epigraphs || problem.concaveHinges || ocp.concavities.length > 0;
  const isLeftToQp =
    problem.isQuadratic &&
    !ocp.grid.integrator.isCompact &&
    ((problem.hasConstantMatrices && !ocp.tree) || !problem.isSumOfSquares || ocp.discrete.length > 0);
  return !hasKinks && !isLeftToQp && !continuous && sizes.taps.length === 0 && !!dynamics.addCurvature;
}

/** Condensing costs about one Riccati sweep for each move, and is paid only once if the matrices never change. */
function isCheaperCondensed({ sizes, hasConstantMatrices }: CompiledProblem): boolean {
  const { horizon, freeNodes, inputs, width } = sizes;
  return 4 * freeNodes.length <= horizon && freeNodes.length * inputs <= (hasConstantMatrices ? 8 * width : width);
}

/** Whether a short horizon has anything to go by: a stage cost on the states, and time to spare. */
function suitsShortHorizon({ ocp }: CompiledProblem): boolean {
  const { graph, grid, states, stage, taps, epigraphs } = ocp;
  return (
    stage.some((term) => states.some((state) => dependsOn(residualOf(graph, term), state))) &&
    grid.horizon > SHORT_HORIZON &&
    grid.freeNodes.length === grid.horizon &&
    !hasStaticInput(ocp) &&
    !ocp.tree &&
    taps.length + epigraphs.length === 0
  );
}
