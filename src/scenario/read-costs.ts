import type { Node } from '../expression/graph.js';
import { parse } from '../expression/parser.js';
import { InputError, type Path } from '../input-error.js';
import type { Ocp, OperatingPoint, Output, SteadyTarget, Term } from '../ocp/ocp.js';
import { createParameter, namesOf, type Variable } from '../ocp/system.js';
import { checkKeys, ownValue } from './named-values.js';
import type { NamedSystem } from './read-model.js';
import { isOnChange } from './scope.js';
import type { ControllerSettings, Expression, LqrTerm, MinimizeTerm, TrackTerm } from './config.js';

type Costs = Pick<Ocp, 'stage' | 'terminal' | 'lqr' | 'steadyTargets'>;
/** Reads the target of `value`, which is a new parameter if it is `steady`. */
type TargetReader = (given: Expression, output: Output, read: () => Node) => Node;

export function readCosts(system: NamedSystem, { stage = [], terminal = [] }: ControllerSettings['cost']): Costs {
  const { graph, scope } = system;
  if (stage.length + terminal.length === 0) throw new InputError(['cost'], 'needs at least one stage or terminal term');
  const steadyTargets: SteadyTarget[] = [];
  const readTarget: TargetReader = (given, output, read) => {
    if (String(given).trim() !== 'steady') return read();
    const parameter = createParameter(graph, `steady ${output.name}`);
    steadyTargets.push({ ...output, parameter });
    return parameter;
  };
  const readTerm = (term: TrackTerm | MinimizeTerm, place: Path): Term => {
    const [key, name] = 'track' in term ? ['track', String(term.track)] : ['minimize', String(term.minimize)];
    const syntax = parse(name, [...place, key]);
    const output = { name, value: scope.lower(syntax, [...place, key]), isOnChange: isOnChange(syntax) };
    if (!('track' in term)) return output;
    const { target: given = 0, weight = 1 } = term;
    const target = readTarget(given, output, () => scope.read(given, [...place, 'target']));
    return { ...output, square: { target, weight: scope.readWeight(weight, [...place, 'weight']) } };
  };
  const terms = {
    stage: stage.map((term, i) => readTerm(term, ['cost', 'stage', i])),
    terminal: terminal.flatMap((term, i) => ('lqr' in term ? [] : readTerm(term, ['cost', 'terminal', i]))),
  };
  const points = terminal.flatMap((term, i) =>
    'lqr' in term ? readOperatingPoint(system, term, readTarget, ['cost', 'terminal', i, 'lqr']) : [],
  );
  if (points.length > 1) throw new InputError(points[1].path, 'there can be only one lqr term');
  return { ...terms, lqr: points[0], steadyTargets };
}

function readOperatingPoint(
  { scope, states, inputs }: NamedSystem,
  { lqr }: LqrTerm,
  readTarget: TargetReader,
  path: Path,
): OperatingPoint {
  checkKeys(lqr, namesOf([...states, ...inputs]), 'state or input', path);
  const read = (value: Variable, otherwise?: number): Node => {
    const { name } = value;
    const given = ownValue<Expression>(lqr, name) ?? otherwise;
    if (given === undefined) throw new InputError([...path, name], 'is missing; the point needs every state');
    const node = readTarget(given, { name, value }, () => scope.readFixed(given, [...path, name]));
    if (node.usesTime) throw new InputError([...path, name], 'may depend on parameters, but not on t');
    return node;
  };
  return {
    inputs: inputs.map((input) => read(input, input.initial)),
    states: states.map((state) => read(state)),
    path,
  };
}
