import type { Comparison } from '../expression/parser.js';
import { InputError, type Path } from '../input-error.js';
import { atMost, type Constraint, isFixedRange, type Ocp, type Range } from '../ocp/ocp.js';
import { isOnChange, type Scope } from './scope.js';
import type { ConstraintOptions } from './config.js';

export function readConstraint(scope: Scope, given: string | ConstraintOptions, place: Path): Constraint {
  const {
    expr,
    name = expr,
    soft,
    at,
    when,
    priority,
  }: ConstraintOptions = typeof given === 'string' ? { expr: given } : given;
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
  return {
    name,
    path,
    ...readRange(scope, syntax, path),
    holdsAt: at === 'terminal' ? at : scope.involvesInput(syntax) ? 'inputs' : 'states',
    isOnChange: isOnChange(syntax),
    names: scope.namesBehind(syntax),
    priority,
    when: when === undefined ? undefined : scope.readSchedule(when, [...place, 'when']),
    soft: soft && readPenalties(scope, soft, [...place, 'soft']),
    throughout: at === 'continuous' ? { isRange: false } : undefined,
  };
}

/** Call when each name has its last role, since a transform can make a variable of a parameter. */
export function refuseFixedConstraints(ocp: Ocp): Ocp {
  const fixed = ocp.constraints.find(isFixedRange);
  if (fixed) throw new InputError(fixed.path, `"${fixed.name}" involves no state or input`);
  return ocp;
}

function readPenalties(
  scope: Scope,
  { linear, quadratic }: NonNullable<ConstraintOptions['soft']>,
  path: Path,
): Constraint['soft'] {
  if (linear === undefined && quadratic === undefined)
    throw new InputError(path, 'needs a linear or a quadratic price');
  return {
    linear: scope.readWeight(linear ?? 0, [...path, 'linear']),
    quadratic: scope.readWeight(quadratic ?? 0, [...path, 'quadratic']),
  };
}

function readRange(scope: Scope, { operands, relations }: Comparison, path: Path): Range {
  const sides = operands.map((operand) => scope.lower(operand, path));
  const [relation] = relations;
  const strict = relations.find((candidate) => candidate.length === 1);
  if (strict) throw new InputError(path, `a constraint cannot be strict; write "${strict}=" for "${strict}"`);
  if (relations.length > 2 || (relations.length === 2 && (relation !== relations[1] || relation === '==')))
    throw new InputError(path, 'a chain must have the form a <= b <= c or a >= b >= c');
  const [a, b, c] = relation === '>=' ? sides.toReversed() : sides;
  if (c) return { lower: a, body: b, upper: c };
  return relation === '==' ? { lower: b, body: a, upper: b } : atMost(scope.graph, a, b);
}
