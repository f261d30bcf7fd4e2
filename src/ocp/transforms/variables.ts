import type { Range } from '../ocp.js';
import { type Graph, isFixed, leavesOf, type Node, zip } from '../../expression/graph.js';
import { InputError, type Path } from '../../input-error.js';
import { type Constraint, isFixedRange, mapExpressions, type Ocp, type Term, weightsOf } from '../ocp.js';
import { createInput, type Input, type Parameter, withMoreInputs } from '../system.js';

const isVariable = (leaf: Node): boolean => !!(leaf as Parameter).range;
const hasVariable = (nodes: readonly (Node | undefined)[]): boolean => {
  const candidates = nodes.filter((node): node is Node => !!node?.usesParameters);
  return candidates.length > 0 && [...leavesOf(candidates)].some(isVariable);
};

export const usesVariables = ({ lower, body, upper }: Range): boolean => hasVariable([lower, body, upper]);

/** What of a problem has a meaning outside a plan, where no variable has been chosen. */
export function withoutVariables(ocp: Ocp): Ocp {
  if (!ocp.parameters.some(isVariable)) return ocp;
  const isFree = ({ value, square }: Term): boolean => !hasVariable([value, square?.target]);
  return {
    ...ocp,
    stage: ocp.stage.filter(isFree),
    terminal: ocp.terminal.filter(isFree),
    constraints: ocp.constraints.filter((row) => !usesVariables(row)),
  };
}

/** The rows that bound the input at this place at node 0, and repeat it from there. That keeps the stage structure. */
export function staticLimits(
  graph: Graph,
  variable: Input,
  input: number,
  [min, max]: readonly number[],
  path: Path,
): Constraint[] {
  const [{ name }, { zero }] = [variable, graph];
  return [
    {
      name,
      path,
      holdsAt: 'first',
      lower: graph.constant(min),
      body: variable,
      upper: graph.constant(max),
      limit: { kind: 'bound', input },
    },
    {
      name,
      path,
      holdsAt: 'later',
      lower: zero,
      body: graph.sub(variable, variable.previous),
      upper: zero,
      limit: { kind: 'rate', input },
    },
  ];
}

/** Puts a static input in place of each parameter that the solver is to choose. */
export function withChosenVariables(ocp: Ocp): Ocp {
  const { graph } = ocp;
  const parameters = ocp.parameters.filter(isVariable);
  if (parameters.length === 0) return ocp;
  const inputs = parameters.map(({ name, nominal }) =>
    createInput(graph, name, { role: 'static', initial: nominal, safe: nominal }),
  );
  const chosen = withMoreInputs(mapExpressions(ocp, graph.substitution(zip(parameters, inputs))), inputs);
  const fixed = [
    ...weightsOf(chosen),
    ...[...chosen.stage, ...chosen.terminal].flatMap(({ zone, path = [] }) =>
      Object.values(zone ?? {}).map((node) => ({ node, path })),
    ),
    ...chosen.constraints.flatMap(({ when, path }) => (when ? { node: when, path } : [])),
  ];
  const varying = fixed.find(({ node }) => !isFixed(node));
  if (varying)
    throw new InputError(
      varying.path,
      'has a weight, a price, a zone, a time or a "when" that depends on one of the variables',
    );
  const delayed = ocp.delays.find(({ deadTime }) => hasVariable([deadTime]));
  if (delayed) throw new InputError(delayed.path, 'has a dead time that depends on one of the variables');
  if (ocp.lqr) throw new InputError(ocp.lqr.path, 'cannot go with "variables"; use track terms at the last node');
  const isOnlyOfVariables = (i: number): boolean =>
    isFixedRange(ocp.constraints[i]) && ocp.constraints[i].holdsAt === 'states';
  return {
    ...chosen,
    constraints: [
      ...chosen.constraints.map((row, i): Constraint => (isOnlyOfVariables(i) ? { ...row, holdsAt: 'inputs' } : row)),
      ...inputs.flatMap((input, i) =>
        staticLimits(graph, input, ocp.inputs.length + i, parameters[i].range ?? [], ['variables', input.name]),
      ),
    ],
    guesses: ocp.guesses,
  };
}
