import { isFixed, type Node } from '../expression/graph.js';
import { wrap } from '../expression/periodic.js';
import { InputError, type Path } from '../input-error.js';
import type { Ocp, OperatingPoint, Output, SteadyTarget, Term, Weight } from '../ocp/ocp.js';
import { createParameter, namesOf, type Variable } from '../ocp/system.js';
import { checkKeys, ownValue } from './named-values.js';
import { isAngle, type NamedSystem } from './read-model.js';
import { isOnChange } from './scope.js';
import type { ControllerSettings, Expression, IntegralTerm, LqrTerm, MinimizeTerm, TrackTerm, Zone } from './config.js';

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
  const readTerm = (term: TrackTerm | MinimizeTerm | IntegralTerm, place: Path): Term => {
    const [key, text] =
      'track' in term
        ? ['track', term.track]
        : 'minimize' in term
          ? ['minimize', term.minimize]
          : ['integral', term.integral];
    const path = [...place, key];
    const syntax = scope.parse(text, path);
    const names = scope.namesBehind(syntax);
    const output = {
      name: String(text),
      path,
      names,
      value: scope.lower(syntax, path),
      isOnChange: isOnChange(syntax),
    };
    if (key === 'integral' && system.law.discrete)
      throw new InputError(
        path,
        'needs a continuous-time model; a discrete-time one has only its nodes, which "minimize" sums over',
      );
    if (!('track' in term)) return { ...output, isIntegral: key === 'integral' };
    const { target: given = 0, weight = 1 } = term;
    const readWeight = (): Weight => scope.readWeight(weight, [...place, 'weight']);
    if (typeof given === 'object')
      return readZone(system, { ...output, path: [...place, 'target'] }, given, readWeight());
    const target = readTarget(given, output, () => scope.read(given, [...place, 'target']));
    const square = { target, weight: readWeight() };
    const ofTarget = isFixed(target) ? [] : scope.namesBehind(scope.parse(given, [...place, 'target']));
    return { ...output, names: [...names, ...ofTarget], isAngle: isAngle(system, output.value), square };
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

/** That of an angle runs anticlockwise from its first end to its second. */
function readZone(system: NamedSystem, term: Term & { path: Path }, ends: Zone, weight: Weight): Term {
  const { graph, scope } = system;
  const [lower, given] = ends.map((end, i) =>
    end === Infinity || end === -Infinity ? graph.constant(end) : scope.readFixed(end, [...term.path, i]),
  );
  let [value, upper] = [term.value, given];
  if (isAngle(system, value)) {
    if (ends.some((end) => end === Infinity || end === -Infinity))
      throw new InputError(term.path, 'needs two finite ends, since the zone of an angle is an arc');
    upper = graph.apply('less', given, lower, graph.add(given, graph.constant(2 * Math.PI)), given);
    const middle = graph.mul(graph.add(lower, upper), graph.constant(0.5));
    value = graph.add(middle, wrap(graph, graph.sub(value, middle)));
  }
  if (lower.value > upper.value || lower.value === Infinity || upper.value === -Infinity)
    throw new InputError(term.path, `must have its lower end first, but is [${ends.join(', ')}]`);
  const target = graph.apply('min', graph.apply('max', value, lower), upper);
  return { ...term, value, square: { target, weight }, zone: { lower, upper } };
}

function readOperatingPoint(
  { scope, states, inputs, transfer }: NamedSystem,
  { lqr }: LqrTerm,
  readTarget: TargetReader,
  path: Path,
): OperatingPoint {
  checkKeys(
    lqr,
    namesOf([...states, ...transfer, ...inputs]),
    transfer.length > 0 ? 'output or input' : 'state or input',
    path,
  );
  const fixed = transfer.length > 0 && Object.keys(lqr).find((name) => String(lqr[name]).trim() !== 'steady');
  if (fixed)
    throw new InputError(
      [...path, fixed],
      'must be "steady", or left out: the point of a transfer model moves with its disturbances',
    );
  const read = (value: Variable, otherwise?: number): Node => {
    const { name } = value;
    const given = transfer.length > 0 ? 'steady' : (ownValue<Expression>(lqr, name) ?? otherwise);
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
