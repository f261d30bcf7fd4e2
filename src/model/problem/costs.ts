import type { Equations } from '../equations.js';
import type { Node } from '../expression/graph.js';
import { checkKeys, InputError, ownValue, type Path } from '../input-error.js';
import type { ControllerConfig, CostTerm, Expression, LqrTerm } from '../scenario/types.js';

/** A price that must not be negative, with its place for saying so. */
export interface Weight {
  readonly node: Node;
  readonly path: Path;
}

/** The cost of one node: weighted squares, and whatever else is to be minimised. */
export interface NodeCost {
  readonly squares: { readonly residual: Node; readonly weight: Weight }[];
  readonly rest: Node;
}

/** Where an `lqr` term linearises the model. */
export interface OperatingPoint {
  readonly inputs: Node[];
  readonly states: Node[];
  readonly path: Path;
}

export interface Costs {
  readonly stage: NodeCost;
  readonly terminal: NodeCost;
  readonly lqr?: OperatingPoint;
}

export function readWeight(equations: Equations, expression: Expression, path: Path): Weight {
  return { node: equations.readFixed(expression, path), path };
}

export function readCosts(equations: Equations, config: ControllerConfig): Costs {
  const { stage = [], terminal = [] } = config.cost;
  if (stage.length + terminal.length === 0) throw new InputError(['cost'], 'needs at least one stage or terminal term');
  const points = terminal.flatMap((term, i) =>
    'lqr' in term ? [readOperatingPoint(equations, config, term, ['cost', 'terminal', i, 'lqr'])] : [],
  );
  if (points.length > 0 && config.duration)
    throw new InputError(points[0].path, 'needs a fixed sample time, and not a free duration');
  if (points.length > 1) throw new InputError(points[1].path, 'there can be only one lqr term');
  return {
    stage: readTerms(equations, stage, ['cost', 'stage'], (node) => node),
    terminal: readTerms(equations, terminal, ['cost', 'terminal'], (node) => equations.atLastNode(node)),
    lqr: points[0],
  };
}

function readTerms(
  equations: Equations,
  terms: readonly CostTerm[],
  path: Path,
  place: (node: Node) => Node,
): NodeCost {
  const { graph, scope } = equations;
  const squares: NodeCost['squares'] = [];
  const rest: Node[] = [];
  terms.forEach((term, i) => {
    const read = (expression: Expression, key: string): Node => place(scope.read(expression, [...path, i, key]));
    if ('track' in term) {
      const residual = graph.sub(read(term.track, 'track'), read(term.target ?? 0, 'target'));
      squares.push({ residual, weight: readWeight(equations, term.weight ?? 1, [...path, i, 'weight']) });
    } else if ('minimize' in term) {
      rest.push(read(term.minimize, 'minimize'));
    }
  });
  return { squares, rest: graph.sum(rest) };
}

function readOperatingPoint(
  equations: Equations,
  config: ControllerConfig,
  { lqr }: LqrTerm,
  path: Path,
): OperatingPoint {
  const { stateNames, inputNames } = equations;
  checkKeys(lqr, [...stateNames, ...inputNames], 'state or input', path);
  const read = (name: string, otherwise?: number): Node => {
    const expression = ownValue<Expression>(lqr, name) ?? otherwise;
    if (expression === undefined) throw new InputError([...path, name], 'is missing; the point needs every state');
    const node = equations.readFixed(expression, [...path, name]);
    if (node.usesTime) throw new InputError([...path, name], 'may depend on parameters, but not on t');
    return node;
  };
  return {
    inputs: inputNames.map((name) => read(name, ownValue(config.initialInput ?? {}, name) ?? 0)),
    states: stateNames.map((name) => read(name)),
    path,
  };
}
