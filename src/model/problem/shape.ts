/** What kind of problem a compiled one is, for choosing and checking its method. */
import { curvatureOf } from '../expression/curvature.js';
import type { Row } from './constraints.js';
import type { NodeCost } from './costs.js';
import type { StageProblem } from './stage-problem.js';

export const isEquality = ({ lower, upper }: Row): boolean => lower === upper;

function isConvexRow({ lower, body, upper }: Row): boolean {
  const { isConvex, isConcave } = curvatureOf(body);
  return (isConvex || upper.value === Infinity) && (isConcave || lower.value === -Infinity);
}

function isConvexCost({ squares, rest }: NodeCost): boolean {
  const affine = squares.map(({ residual }) => curvatureOf(residual)).every(({ isConvex, isConcave }) => isConvex && isConcave);
  return affine && curvatureOf(rest).isConvex;
}

export function hasConvexCost({ dynamics, costs }: StageProblem): boolean {
  return dynamics.hasConstantJacobian && isConvexCost(costs.stage) && isConvexCost(costs.terminal);
}

export function isConvex(problem: StageProblem): boolean {
  return hasConvexCost(problem) && problem.rows.every(isConvexRow);
}

export function isLinearRow({ body }: Row): boolean {
  const { isConvex, isConcave } = curvatureOf(body);
  return isConvex && isConcave;
}
