import type { Constraint, Ocp, Term } from '../ocp.js';

/** The squared distance from a range is the penalty of a soft constraint, which a QP handles exactly. */
export function withZonesAsSoftConstraints(ocp: Ocp): Ocp {
  const none = { node: ocp.graph.zero, path: [] };
  const softened = (terms: readonly Term[], holdsAt: Constraint['holdsAt']): Constraint[] =>
    terms.flatMap(({ name, path = [], value, square, zone }) =>
      zone && square
        ? { name, path, holdsAt, ...zone, body: value, soft: { linear: none, quadratic: square.weight } }
        : [],
    );
  return {
    ...ocp,
    stage: ocp.stage.filter(({ zone }) => !zone),
    terminal: ocp.terminal.filter(({ zone }) => !zone),
    constraints: [...ocp.constraints, ...softened(ocp.stage, 'inputs'), ...softened(ocp.terminal, 'terminal')],
  };
}
