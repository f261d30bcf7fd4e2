import { Matrix } from 'ml-matrix';
import type { Node } from '../../expression/graph.js';
import type { Path } from '../../input-error.js';
import { atMost, type Constraint, type Ocp } from '../ocp.js';
import {
  createInput,
  createParameter,
  createState,
  type Input,
  withConstantStates,
  withMoreInputs,
} from '../system.js';
import { withMovesAsRateLimits } from './held-moves.js';
import { isInvariant } from './invariants.js';
import { withFixedBounds } from './standard-form.js';

/** The parameters of one priority, in their order. */
export const PRIORITY_PARAMETERS = ['isInForce', 'mayBreak', 'unit', 'weight', 'most'] as const;

/** The problem of making one priority's violation least, and where to find its parts. */
export interface LeastViolation {
  /** After the given problem's parameters come those of each priority, from the highest down. */
  readonly ocp: Ocp;
  /** For each priority likewise, the paths of its constraints. Each has a slack, and those follow the given inputs. */
  readonly paths: readonly (readonly Path[])[];
}

/**
 * Undefined unless the hard constraints that can give way have several priorities. With a slack s >= 0 for each of them,
 * and a state for each priority p that sums its slacks along the horizon to v(p), the problem is
 *
 *     minimise    sum(p) weight(p) v(p)
 *     subject to  lower - unit(p) s <= body <= upper + unit(p) s, where p is in force
 *                 s = 0 unless p may break, and v(p) <= most(p) unless that is negative
 *
 * It keeps the law and the limits of the actuators, and has none of the cost.
 */
export function leastViolationProblem(given: Ocp): LeastViolation | undefined {
  if (given.constraints.every(({ priority }) => !priority)) return undefined;
  const ocp = withMovesAsRateLimits(withFixedBounds(given));
  const { graph } = ocp;
  const hard = ocp.constraints.filter(({ soft }) => !soft);
  const own = new Set(given.constraints.map(({ path }) => path));
  const ranked = hard.filter(
    (row) => own.has(row.path) && !row.isOfActuators && !row.isHull && !row.limit && !isInvariant(ocp, row),
  );
  const priorities = [...new Set(ranked.map(({ priority = 0 }) => priority))].sort((a, b) => b - a);
  if (priorities.length < 2) return undefined;

  const [infinity, path] = [graph.constant(Infinity), ['constraints']];
  const levels = priorities.map((level) => {
    const rows = ranked.filter(({ priority = 0 }) => priority === level);
    const paths = [...new Set(rows.map((row) => row.path))];
    const slacks = paths.map((_, i) => createInput(graph, `slack ${i} of priority ${level}`));
    const total = createState(graph, `violation of priority ${level}`);
    const parameters = PRIORITY_PARAMETERS.map((name) => createParameter(graph, `${name} of priority ${level}`));
    const [isInForce, mayBreak, unit, weight, most] = parameters;
    const loosened = rows.flatMap(({ lower, body, upper, inService = graph.one, ...rest }): Constraint[] => {
      const row = { ...rest, inService: graph.mul(inService, isInForce) };
      const slack = graph.mul(unit, slacks[paths.indexOf(row.path)]);
      return [
        ...(upper === infinity ? [] : [{ ...row, ...atMost(graph, graph.sub(body, slack), upper) }]),
        ...(lower.value === -Infinity ? [] : [{ ...row, lower, body: graph.add(body, slack), upper: infinity }]),
      ];
    });
    const room = graph.apply('equal', mayBreak, graph.zero, graph.zero, infinity);
    const constraints: Constraint[] = [
      ...loosened,
      ...slacks.map((body): Constraint => ({
        name: body.name,
        path,
        holdsAt: 'inputs',
        lower: graph.zero,
        body,
        upper: room,
      })),
      {
        name: total.name,
        path,
        holdsAt: 'terminal',
        ...atMost(graph, total, graph.apply('less', most, graph.zero, infinity, most)),
      },
    ];
    return { paths, slacks, total, parameters, constraints, cost: graph.mul(weight, graph.sum(slacks)) };
  });
  const wider = withConstantStates(
    withMoreInputs(
      ocp,
      levels.flatMap(({ slacks }) => slacks),
    ),
    levels.map(({ total }) => total),
  );
  return {
    ocp: {
      ...withSums(
        wider,
        levels.map(({ slacks }) => slacks),
      ),
      parameters: [...ocp.parameters, ...levels.flatMap(({ parameters }) => parameters)],
      stage: [{ name: 'the violation', value: graph.sum(levels.map(({ cost }) => cost)) }],
      terminal: [],
      lqr: undefined,
      steadyTargets: [],
      guesses: [],
      constraints: [
        ...hard.filter((row) => !ranked.includes(row)),
        ...levels.flatMap(({ constraints }) => constraints),
      ],
    },
    paths: levels.map(({ paths }) => paths),
  };
}

/** Makes the last states, which are constant so far, each grow in an interval by the sum of some inputs. */
function withSums(ocp: Ocp, summands: readonly (readonly Input[])[]): Ocp {
  const { graph, law, states, inputs, grid } = ocp;
  const [first, rate] = [states.length - summands.length, law.discrete ? 1 : 1 / grid.interval];
  if (law.kind === 'linear') {
    const B = new Matrix(law.B);
    summands.forEach((own, i) => own.forEach((input) => B.set(first + i, inputs.indexOf(input), rate)));
    return { ...ocp, law: { ...law, B } };
  }
  const growthOf = (state: number): Node => graph.mul(graph.sum(summands[state - first] ?? []), graph.constant(rate));
  return { ...ocp, law: { ...law, outputs: law.outputs.map((output, i) => graph.add(output, growthOf(i))) } };
}
