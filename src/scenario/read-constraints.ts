import type { Graph, Node } from '../expression/graph.js';
import type { Comparison } from '../expression/parser.js';
import {
  commonShape,
  entriesOf,
  isList,
  partNames,
  type Shape,
  ShapeError,
  type Tensor,
} from '../expression/tensor.js';
import { InputError, type Path } from '../input-error.js';
import { atMost, type Constraint, isFixedRange, type Ocp, type Range, type Weight } from '../ocp/ocp.js';
import { usesVariables } from '../ocp/transforms/variables.js';
import type { ConstraintOptions, Expression } from './config.js';
import { forEachRow, unlessAbsent } from './for-each.js';
import type { NamedSystem } from './read-model.js';
import { asFixed, isOnChange, Misshapen, type Scope } from './scope.js';

/** One for each part of a vector, and for each row of a `forEach`. */
export function readConstraint(
  { scope }: Pick<NamedSystem, 'scope'>,
  given: string | ConstraintOptions,
  place: Path,
): Constraint[] {
  const options: ConstraintOptions = typeof given === 'string' ? { expr: given } : given;
  const { expr, name = expr, soft, at, when, priority, probability } = options;
  const { graph } = scope;
  const path = typeof given === 'string' ? place : [...place, 'expr'];
  if (at === 'continuous' && soft)
    throw new InputError([...place, 'soft'], 'is charged at the nodes, and so cannot go with "at: continuous"');
  if (priority !== undefined && soft)
    throw new InputError([...place, 'priority'], 'ranks hard constraints; a soft one gives way at its price');
  const syntax = scope.parse(expr, path);
  if (syntax.kind === 'logic')
    throw new InputError(
      path,
      `cannot have "${syntax.operator}"; give each constraint a list item of its own, and a condition under "when"`,
    );
  if (syntax.kind !== 'comparison') throw new InputError(path, `"${expr}" compares nothing; use <=, >= or ==`);
  if (probability !== undefined && syntax.relations.includes('=='))
    throw new InputError([...place, 'probability'], 'is for an inequality; under noise no equality holds');
  return forEachRow(scope, options, place, (repetition) => {
    const wholes = syntax.operands.map((operand) => scope.lowerWhole(operand, path));
    const shape = shapeOfSides(wholes, path);
    const sides = wholes.map((whole) => (isList(whole) ? entriesOf(whole) : partNames('', shape).map(() => whole)));
    const prices = soft && readPenalties(scope, soft, shape, [...place, 'soft']);
    const condition = when === undefined ? undefined : scope.readSchedule(when, [...place, 'when']);
    const { label, isPresent } = repetition;
    const [involvesInput, names] = [scope.involvesInput(syntax), scope.namesBehind(syntax)];
    const parts = sides[0].map((_, i): Constraint => {
      const own = sides.map((side) => unlessAbsent(graph, side[i], repetition));
      const hasInput = involvesInput && (shape.length === 0 || scope.usesInput(own));
      return {
        name: name + label,
        path,
        ...readRange(graph, own, syntax, path),
        holdsAt: at === 'terminal' ? at : hasInput ? 'inputs' : 'states',
        isOnChange: isOnChange(syntax),
        names: scope.partsBehind(names, own),
        priority,
        probability,
        isRepeated: label !== '',
        when: isPresent && condition ? graph.mul(isPresent, condition) : (isPresent ?? condition),
        soft: prices?.[i],
        throughout: at === 'continuous' ? { isRange: false } : undefined,
        time: typeof at === 'object' ? readTime(scope, at.time, [...place, 'at', 'time']) : undefined,
      };
    });
    // A row of zeros in a matrix gives a part that always holds.
    const holdsAlways = ({ lower, body, upper }: Range): boolean =>
      lower.value <= body.value && body.value <= upper.value;
    return parts.length > 1 ? parts.filter((part) => !holdsAlways(part)) : parts;
  });
}

function shapeOfSides(sides: readonly Tensor[], path: Path): Shape {
  try {
    return commonShape(sides, 'a comparison');
  } catch (error) {
    throw error instanceof ShapeError ? new Misshapen(path, error.message) : error;
  }
}

function readTime(scope: Scope, time: Expression, path: Path): Node {
  const node = scope.readFixed(time, path);
  if (node.usesTime) throw new InputError(path, 'may depend on parameters, but not on t');
  return node;
}

/** Call when each name has its last role, since a transform can make a variable of a parameter. */
export function refuseFixedConstraints(ocp: Ocp): Ocp {
  const fixed = ocp.constraints.find((row) => isFixedRange(row) && !usesVariables(row));
  if (fixed) throw new InputError(fixed.path, `"${fixed.name}" involves no state or input`);
  return ocp;
}

function readPenalties(
  scope: Scope,
  { linear, quadratic }: NonNullable<ConstraintOptions['soft']>,
  shape: Shape,
  path: Path,
): Constraint['soft'][] {
  if (linear === undefined && quadratic === undefined)
    throw new InputError(path, 'needs a linear or a quadratic price');
  const read = (key: string, price: Expression = 0): Weight[] =>
    scope
      .readParts(price, [...path, key], shape, 'the constraint')
      .map((node) => ({ node: asFixed(node, [...path, key]), path: [...path, key] }));
  const quadratics = read('quadratic', quadratic);
  return read('linear', linear).map((own, i) => ({ linear: own, quadratic: quadratics[i] }));
}

function readRange(graph: Graph, sides: Node[], { relations }: Comparison, path: Path): Range {
  const [relation] = relations;
  const strict = relations.find((candidate) => candidate.length === 1);
  if (strict) throw new InputError(path, `a constraint cannot be strict; write "${strict}=" for "${strict}"`);
  if (relations.length > 2 || (relations.length === 2 && (relation !== relations[1] || relation === '==')))
    throw new InputError(path, 'a chain must have the form a <= b <= c or a >= b >= c');
  const [a, b, c] = relation === '>=' ? sides.toReversed() : sides;
  if (c) return { lower: a, body: b, upper: c };
  return relation === '==' ? { lower: b, body: a, upper: b } : atMost(graph, a, b);
}
