/** What kind of problem a compiled one is, for choosing and checking its method. */
import { coneOf, curvatureOf, isLinear } from '../expression/curvature.js';
import type { Graph, Node } from '../expression/graph.js';
import type { Row } from './constraints.js';
import type { NodeCost } from './costs.js';
import type { StageProblem } from './stage-problem.js';

function isConvexRow({ lower, body, upper }: Row): boolean {
  const { isConvex, isConcave } = curvatureOf(body);
  return (isConvex || upper.value === Infinity) && (isConcave || lower.value === -Infinity);
}

function isConvexCost({ squares, rest }: NodeCost): boolean {
  return squares.every(({ residual }) => isLinear(residual)) && curvatureOf(rest).isConvex;
}

function hasConvexCost({ dynamics, costs }: StageProblem): boolean {
  return dynamics.hasConstantJacobian && isConvexCost(costs.stage) && isConvexCost(costs.terminal);
}

export function isConvex(problem: StageProblem): boolean {
  const inequalities = problem.continuous?.inequalities ?? [];
  return (
    hasConvexCost(problem) && problem.rows.every(isConvexRow) && inequalities.every(({ source }) => isConvexRow(source))
  );
}

/** What must not be positive for the row to hold: one expression for each bound that it has. */
export function excessesOf(graph: Graph, { lower, body, upper }: Pick<Row, 'lower' | 'body' | 'upper'>): Node[] {
  return [
    ...(lower.value === -Infinity ? [] : [graph.sub(lower, body)]),
    ...(upper.value === Infinity ? [] : [graph.sub(body, upper)]),
  ];
}

/** Whether it is convex, and every constraint is hard and linear or a cone. */
export function isConic(problem: StageProblem): boolean {
  const {
    rows,
    continuous,
    equations: { graph },
  } = problem;
  const excesses = [
    ...rows.flatMap((row) => excessesOf(graph, row)),
    ...(continuous?.inequalities ?? []).map(({ excess }) => excess),
  ];
  return hasConvexCost(problem) && !rows.some(({ soft }) => soft) && excesses.every((excess) => coneOf(graph, excess));
}

export const isLinearRow = ({ body }: Row): boolean => isLinear(body);
