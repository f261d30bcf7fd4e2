import type { Node } from '../../expression/graph.js';
import { type Constraint, type Ocp, type Term, withMoreParameters } from '../ocp.js';
import { createParameter, type Parameter } from '../system.js';
import { withInputLimits } from './input-limits.js';
import { withFixedBounds } from './standard-form.js';

/**
 * Makes room for an operator's modes, so that none needs another build. A parameter takes the `track` terms and the
 * constraints that use any of the `switchable` names out of service, and each control has a bound to be held by.
 */
export function withModes(ocp: Ocp, switchable: readonly string[]): Ocp {
  const { graph, inputs } = ocp;
  const added = new Map<string, Parameter>();
  const inServiceOf = ({ names = [] }: Pick<Term, 'names'>): Node | undefined => {
    const needs = [...new Set(names.filter((name) => switchable.includes(name)))].sort();
    const name = `in service: ${needs.join(', ')}`;
    if (needs.length > 0 && !added.has(name)) added.set(name, { ...createParameter(graph, name, 1), needs });
    return added.get(name);
  };
  const switchTerm = (term: Term): Term => {
    const { square } = term;
    const inService = square && inServiceOf(term);
    if (!inService) return term;
    return {
      ...term,
      square: { ...square, weight: { ...square.weight, node: graph.mul(square.weight.node, inService) } },
    };
  };
  const rows = withInputLimits(withFixedBounds(ocp)).constraints;
  const bounds = inputs.flatMap((input, index): Constraint[] => {
    if (input.role !== 'control' || rows.some((row) => canFix(row, index))) return [];
    const [lower, upper] = [graph.constant(-Infinity), graph.constant(Infinity)];
    return [
      {
        name: `${input.name} is held`,
        path: ['modes'],
        holdsAt: 'inputs',
        isOfActuators: true,
        lower,
        body: input,
        upper,
      },
    ];
  });
  const switched = {
    ...ocp,
    stage: ocp.stage.map(switchTerm),
    terminal: ocp.terminal.map(switchTerm),
    constraints: [
      ...ocp.constraints.map((row) => (row.isOfActuators ? row : { ...row, inService: inServiceOf(row) })),
      ...bounds,
    ],
  };
  return withMoreParameters(switched, [...added.values()]);
}

/** Whether a row in standard form is a bound that this input has at every node. */
export function canFix({ limit, holdsAt, only, throughout }: Constraint, input: number): boolean {
  return limit?.kind === 'bound' && limit.input === input && holdsAt === 'inputs' && !only && !throughout;
}
