import type { Node } from '../expression/graph.js';
import type { Syntax } from '../expression/parser.js';
import { entriesOf, partNames, type Shape, shapeOf } from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import type { Ocp, OperatingPoint, SteadyTarget, Term } from '../ocp/ocp.js';
import { createParameter, namesOf, type Variable } from '../ocp/system.js';
import type { ControllerSettings, Expression, IntegralTerm, LqrTerm, MinimizeTerm, TrackTerm } from './config.js';
import { forEachRow, unlessAbsent } from './for-each.js';
import { checkKeys, ownValue } from './named-values.js';
import type { NamedSystem } from './read-model.js';
import { readTracking, type TargetReader } from './read-tracking.js';
import { isOnChange } from './scope.js';
import { textOf } from './syntax-text.js';

type Costs = Pick<Ocp, 'stage' | 'terminal' | 'lqr' | 'steadyTargets'>;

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
  const readTerm = (term: TrackTerm | MinimizeTerm | IntegralTerm, place: Path): Term[] => {
    const [key, text] =
      'track' in term
        ? ['track', term.track]
        : 'minimize' in term
          ? ['minimize', term.minimize]
          : ['integral', term.integral];
    const path = [...place, key];
    const syntax = scope.parse(text, path);
    if (key === 'integral' && system.law.discrete)
      throw new InputError(
        path,
        'needs a continuous-time model; a discrete-time one has only its nodes, which "minimize" sums over',
      );
    return forEachRow(scope, term, place, (repetition): Term[] => {
      const { label, isPresent = graph.one } = repetition;
      const whole = key === 'track' ? scope.lowerWhole(syntax, path) : scope.lower(syntax, path);
      const [names, parts] = [scope.namesBehind(syntax), namesOfParts(String(text), syntax, shapeOf(whole))];
      const outputs = entriesOf(whole).map((value, i) => ({
        name: parts[i] + label,
        text: String(text),
        path,
        names: scope.partsBehind(names, [value]),
        value: unlessAbsent(graph, value, repetition),
        isOnChange: isOnChange(syntax.kind === 'list' ? (syntax.operands[i] ?? syntax) : syntax),
      }));
      if (!('track' in term))
        return [{ ...outputs[0], value: graph.mul(isPresent, outputs[0].value), isIntegral: key === 'integral' }];
      return readTracking(system, term, whole, outputs, readTarget, place).map(({ square, ...rest }) => ({
        ...rest,
        square: { ...square, weight: { ...square.weight, node: graph.mul(isPresent, square.weight.node) } },
      }));
    });
  };
  const terms = {
    stage: stage.flatMap((term, i) => readTerm(term, ['cost', 'stage', i])),
    terminal: terminal.flatMap((term, i) => ('lqr' in term ? [] : readTerm(term, ['cost', 'terminal', i]))),
  };
  const points = terminal.flatMap((term, i) =>
    'lqr' in term ? readOperatingPoint(system, term, readTarget, ['cost', 'terminal', i, 'lqr']) : [],
  );
  if (points.length > 1) throw new InputError(points[1].path, 'there can be only one lqr term');
  return { ...terms, lqr: points[0], steadyTargets };
}

function namesOfParts(text: string, syntax: Syntax, shape: Shape): string[] {
  if (shape.length === 0) return [text];
  if (syntax.kind === 'list' && shape.length === 1) return syntax.operands.map(textOf);
  return partNames(['name', 'call', 'index', 'slice'].includes(syntax.kind) ? text.trim() : `(${text})`, shape);
}

function readOperatingPoint(
  { scope, states, inputs, transfer }: NamedSystem,
  { lqr }: LqrTerm,
  readTarget: TargetReader,
  path: Path,
): OperatingPoint {
  if (states.some(({ isAttitude }) => isAttitude))
    throw new InputError(
      path,
      'cannot go with model.quaternions, whose length no input can steer; use track terms at the last node',
    );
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
