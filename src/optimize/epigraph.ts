import { parse, type Syntax } from '../model/expression/parser.js';

export interface Smoothed {
  readonly objective: string;
  /** One for each kink, to stand above all its branches. */
  readonly variables: string[];
  readonly constraints: string[];
}

function print(syntax: Syntax): string {
  switch (syntax.kind) {
    case 'number':
      return String(syntax.value);
    case 'name':
      return syntax.name;
    case 'negate':
      return `(-${print(syntax.operand)})`;
    case 'chain':
      return `(${print(syntax.first)}${syntax.rest.map(({ operator, operand }) => ` ${operator} ${print(operand)}`).join('')})`;
    case 'call':
      return `${syntax.name}(${syntax.operands.map(print).join(', ')})`;
    case 'comparison':
      return syntax.operands.map((operand, i) => `${syntax.relations[i - 1] ?? ''} ${print(operand)}`).join(' ');
  }
}

/**
 * Replaces each `max` or `abs` that the objective rises with by a new variable that is at least each of its branches.
 * The optimum is the same, and the problem is smooth.
 */
export function epigraph(objective: string, prefix: string): Smoothed {
  const [variables, constraints]: string[][] = [[], []];
  const lift = (syntax: Syntax): Syntax => {
    if (
      syntax.kind === 'call' &&
      ((syntax.name === 'max' && syntax.operands.length > 1) || (syntax.name === 'abs' && syntax.operands.length === 1))
    ) {
      const name = `${prefix}${variables.length}`;
      variables.push(name);
      const branches =
        syntax.name === 'max'
          ? syntax.operands.map(lift)
          : [syntax.operands[0], { kind: 'negate', operand: syntax.operands[0] } as const];
      constraints.push(...branches.map((branch) => `${print(branch)} <= ${name}`));
      return { kind: 'name', name };
    }
    if (syntax.kind !== 'chain') return syntax;
    const { first, rest } = syntax;
    if ('+-'.includes(rest[0].operator))
      return {
        ...syntax,
        first: lift(first),
        rest: rest.map((term) => (term.operator === '+' ? { ...term, operand: lift(term.operand) } : term)),
      };
    if (rest.length > 1 || rest[0].operator === '^') return syntax;
    if (rest[0].operand.kind === 'number') return { ...syntax, first: lift(first) };
    return first.kind === 'number' && rest[0].operator === '*'
      ? { ...syntax, rest: [{ operator: '*', operand: lift(rest[0].operand) }] }
      : syntax;
  };
  const lifted = lift(parse(objective, ['objective']));
  return { objective: variables.length > 0 ? print(lifted) : objective, variables, constraints };
}
