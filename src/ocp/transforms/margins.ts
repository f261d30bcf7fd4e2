import { dependsOn, isFixed } from '../../expression/graph.js';
import {
  atMost,
  type Constraint,
  isEquality,
  mapExpressions,
  type Margin,
  type Ocp,
  withMoreParameters,
} from '../ocp.js';
import { createParameter } from '../system.js';
import { withInputLimits } from './input-limits.js';
import { withFixedBounds } from './standard-form.js';

/**
 * Gives a parameter to each inequality that has a probability, and to every hard one if there are `disturbances`. The
 * constraint is tightened by that much on each side. Whoever knows the noise sets the parameters before each solve.
 */
export function withMargins(given: Ocp, disturbances: boolean): Ocp {
  if (!disturbances && given.constraints.every(({ probability }) => probability === undefined)) return given;
  const ocp = withInputLimits(withFixedBounds(given));
  const { graph, grid } = ocp;
  const margins: Margin[] = [];
  const constraints = ocp.constraints.flatMap((row): Constraint[] => {
    const { lower, body, upper, soft, limit, probability, holdsAt } = row;
    // Room for feedback is kept in an input that is free to give it.
    const isFree =
      grid.freeNodes.length === grid.horizon && !ocp.discrete.some(({ index }) => dependsOn(body, ocp.inputs[index]));
    const isWanted = probability !== undefined || (disturbances && !soft);
    if (!isWanted || isEquality(row) || isFixed(body) || holdsAt === 'first' || (limit && !isFree)) return [row];
    const margin = createParameter(graph, `margin ${margins.length}`);
    margins.push({ parameter: margin, constraint: row });
    const [hasLower, hasUpper] = [lower.value !== -Infinity, upper.value !== Infinity];
    if (limit)
      return [
        {
          ...row,
          margin,
          lower: hasLower ? graph.add(lower, margin) : lower,
          upper: hasUpper ? graph.sub(upper, margin) : upper,
        },
      ];
    // With a body for each side, margins that leave no room are a conflict for the solver to report, and no crossed bounds.
    return [
      ...(hasUpper ? [{ ...row, margin, ...atMost(graph, graph.add(body, margin), upper) }] : []),
      ...(hasLower ? [{ ...row, margin, body: graph.sub(body, margin), upper: graph.constant(Infinity) }] : []),
    ];
  });
  return withMoreParameters(
    { ...ocp, constraints, margins },
    margins.map(({ parameter }) => parameter),
  );
}

/** The constraints as they were written. */
export function withoutMargins(ocp: Ocp): Ocp {
  const { graph, margins } = ocp;
  return margins
    ? mapExpressions(ocp, graph.substitution(margins.map(({ parameter }) => [parameter, graph.zero])))
    : ocp;
}
