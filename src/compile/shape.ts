/** What kind of problem a compiled one is, for choosing and checking its method. */
import { coneOf, curvatureOf, isLinear } from '../expression/curvature.js';
import { excessesOf } from '../ocp/ocp.js';
import type { CompiledProblem } from './compiled-problem.js';
import type { Row } from './continuous/inequalities.js';
import { type NodeCost, nodeCost } from './node-functions.js';

function isConvexRow({ lower, body, upper }: Row): boolean {
  const { isConvex, isConcave } = curvatureOf(body);
  return (isConvex || upper.value === Infinity) && (isConcave || lower.value === -Infinity);
}

function hasConvexCost({ dynamics, ocp: { graph, stage, terminal } }: CompiledProblem): boolean {
  const isConvexCost = ({ squares, rest }: NodeCost): boolean =>
    squares.every(({ residual }) => isLinear(residual)) && curvatureOf(rest).isConvex;
  return dynamics.hasConstantJacobian && [stage, terminal].every((terms) => isConvexCost(nodeCost(graph, terms)));
}

export function isConvex(problem: CompiledProblem): boolean {
  const inequalities = problem.continuous?.inequalities ?? [];
  return (
    hasConvexCost(problem) && problem.rows.every(isConvexRow) && inequalities.every(({ source }) => isConvexRow(source))
  );
}

/** Whether it is convex, and every constraint is hard and linear or a cone. */
export function isConic(problem: CompiledProblem): boolean {
  const { rows, continuous } = problem;
  const { graph } = problem.ocp;
  const excesses = [
    ...rows.flatMap((row) => excessesOf(graph, row)),
    ...(continuous?.inequalities ?? []).map(({ excess }) => excess),
  ];
  return hasConvexCost(problem) && !rows.some(({ soft }) => soft) && excesses.every((excess) => coneOf(graph, excess));
}

export const isLinearRow = ({ body }: Row): boolean => isLinear(body);
