/** What kind of problem a compiled one is, for choosing and checking its method. */
import { coneOf, curvatureOf, isLinear } from '../expression/curvature.js';
import { excessesOf } from '../ocp/ocp.js';
import type { CompiledProblem } from './compiled-problem.js';
import type { Row } from './continuous/inequalities.js';
import { type NodeCost, nodeCost } from './node-functions.js';

function isConvexRow({ lower, body, upper }: Row, { assumeConvex }: CompiledProblem): boolean {
  const { isConvex, isConcave } = curvatureOf(assumeConvex(body));
  return (isConvex || upper.value === Infinity) && (isConcave || lower.value === -Infinity);
}

function hasConvexCost({ dynamics, assumeConvex, ocp: { graph, stage, terminal } }: CompiledProblem): boolean {
  const isConvexCost = ({ squares, rest }: NodeCost): boolean =>
    squares.every(({ residual }) => isLinear(assumeConvex(residual))) && curvatureOf(assumeConvex(rest)).isConvex;
  return dynamics.hasConstantJacobian && [stage, terminal].every((terms) => isConvexCost(nodeCost(graph, terms)));
}

/** For as long as none of its kinks `isConcave`. */
export function isConvex(problem: CompiledProblem): boolean {
  const inequalities = problem.continuous?.inequalities ?? [];
  const rows = [...problem.rows, ...inequalities.map(({ source }) => source)];
  return hasConvexCost(problem) && rows.every((row) => isConvexRow(row, problem));
}

/** Whether it is convex, and every constraint is hard and linear or a cone. */
export function isConic(problem: CompiledProblem): boolean {
  const { rows, continuous } = problem;
  const { graph } = problem.ocp;
  const excesses = [
    ...rows.flatMap((row) => excessesOf(graph, row)),
    ...(continuous?.inequalities ?? []).map(({ excess }) => excess),
  ];
  return (
    problem.ocp.concavities.length === 0 &&
    hasConvexCost(problem) &&
    !rows.some(({ soft }) => soft) &&
    excesses.every((excess) => coneOf(graph, excess))
  );
}

export const isLinearRow = ({ body }: Row): boolean => isLinear(body);
