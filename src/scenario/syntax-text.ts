import type { Syntax } from '../expression/parser.js';

const PRECEDENCE = { '+': 1, '-': 1, '*': 2, '/': 2, '^': 3 };

/** A syntax tree as text, for a message. */
export function textOf(syntax: Syntax): string {
  switch (syntax.kind) {
    case 'number':
      return String(syntax.value);
    case 'name':
      return syntax.name;
    case 'negate':
      return `-${asOperand(syntax.operand, PRECEDENCE['*'])}`;
    case 'call':
      return `${syntax.name}(${syntax.operands.map(textOf).join(', ')})`;
    case 'list':
      return `[${syntax.operands.map(textOf).join(', ')}]`;
    case 'index':
    case 'slice': {
      const [whole, from, to] = syntax.operands;
      return `${asOperand(whole, Infinity)}[${textOf(from)}${syntax.kind === 'slice' ? ':' : ''}${to ? textOf(to) : ''}]`;
    }
    case 'chain': {
      const own = precedenceOf(syntax);
      const rest = syntax.rest.map(({ operator, operand }) => ` ${operator} ${asOperand(operand, own + 1)}`);
      return asOperand(syntax.first, own === PRECEDENCE['^'] ? own + 1 : own) + rest.join('');
    }
    case 'comparison':
      return syntax.operands
        .map((operand, i) => (i > 0 ? `${syntax.relations[i - 1]} ` : '') + textOf(operand))
        .join(' ');
    case 'logic':
      return (
        (syntax.operator === 'not' ? 'not ' : '') +
        syntax.operands.map((operand) => `(${textOf(operand)})`).join(` ${syntax.operator} `)
      );
  }
}

function precedenceOf(syntax: Syntax): number {
  if (syntax.kind === 'chain') return Math.min(...new Set(syntax.rest.map(({ operator }) => PRECEDENCE[operator])));
  return syntax.kind === 'negate' || (syntax.kind === 'number' && syntax.value < 0) ? PRECEDENCE['*'] : Infinity;
}

function asOperand(syntax: Syntax, least: number): string {
  return precedenceOf(syntax) < least ? `(${textOf(syntax)})` : textOf(syntax);
}
