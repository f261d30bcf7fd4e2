/** Text to syntax tree. Nothing here knows what a name means. */
import { InputError, type Path } from '../input-error.js';

export type Relation = '<=' | '>=' | '==' | '<' | '>';
export type BinaryOperator = '+' | '-' | '*' | '/' | '^';

export type Syntax =
  | { kind: 'number'; value: number }
  | { kind: 'name'; name: string }
  | { kind: 'negate'; operand: Syntax }
  /** `first` combined with each of `rest` from left to right; a list, so that a long sum is not a deep tree. */
  | { kind: 'chain'; first: Syntax; rest: { operator: BinaryOperator; operand: Syntax }[] }
  | { kind: 'call'; name: string; operands: Syntax[] }
  | { kind: 'list'; operands: Syntax[] }
  /** What is indexed, and then the place. A slice has its start there, and then its end unless that is left open. */
  | { kind: 'index' | 'slice'; operands: Syntax[] }
  | { kind: 'logic'; operator: 'and' | 'or' | 'not'; operands: Syntax[] }
  | Comparison;

export interface Comparison {
  kind: 'comparison';
  operands: Syntax[];
  relations: Relation[];
}

const NAME = String.raw`[\p{L}_][\p{L}\p{M}\p{Nd}_₀-₉]*`;
const NUMBER = String.raw`(?:\d+\.?\d*|\.\d+)(?:[eE][+\-−]?\d+)?`;
const tokenPattern = (name: string): RegExp =>
  new RegExp(String.raw`(${NUMBER})|(${name})|\*\*|[<>=]=|&&|\|\||\S`, 'gu');
// A pattern for all alphabets takes an engine 10 ms to compile, so plain text has patterns of its own.
const PLAIN_NAME = String.raw`[A-Za-z_]\w*`;
const PLAIN_TEXT = /^[ -~\n]*$/;
const [TOKEN, PLAIN_TOKEN] = [NAME, PLAIN_NAME].map(tokenPattern);
const NAME_PATTERNS = [PLAIN_NAME, NAME].map((name) => new RegExp(`^${name}$`, 'u'));
export const isName = (text: string): boolean => NAME_PATTERNS.some((pattern) => pattern.test(text));
const RELATIONS: readonly Relation[] = ['<=', '>=', '==', '<', '>'];
/** Other ways to write the operators, most of them pasted from documents. */
const SPELLINGS = new Map(
  Object.entries({
    '**': '^',
    '−': '-',
    '–': '-',
    '×': '*',
    '·': '*',
    '⋅': '*',
    '÷': '/',
    '≤': '<=',
    '⩽': '<=',
    '≥': '>=',
    '⩾': '>=',
    '&&': 'and',
    '||': 'or',
  }),
);
const MAX_NESTING = 200;
const QUOTED_LENGTH = 80;

interface Token {
  kind: 'number' | 'name' | 'symbol' | 'end';
  text: string;
  position: number;
}

/** `and` and `or` stand where no name can. `not` does not, so it is a word only unless the user has such a name. */
export function parse(source: string, path: Path, hasNameNot: boolean = false): Syntax {
  return new Parser(source, path, hasNameNot).whole();
}

class Parser {
  private readonly tokens: Token[];
  private next = 0;
  private nesting = 0;

  constructor(
    private readonly source: string,
    private readonly path: Path,
    private readonly hasNameNot: boolean,
  ) {
    this.tokens = Array.from(source.matchAll(PLAIN_TEXT.test(source) ? PLAIN_TOKEN : TOKEN), (match) => ({
      kind: match[1] ? 'number' : match[2] ? 'name' : 'symbol',
      text: SPELLINGS.get(match[0]) ?? match[0].replace('−', '-'),
      position: match.index,
    }));
    this.tokens.push({ kind: 'end', text: '', position: source.length });
  }

  whole(): Syntax {
    const syntax = this.condition();
    const { kind, text } = this.tokens[this.next];
    if (kind !== 'end') this.expected(text === '=' ? '"==", "<=" or ">="' : 'an operator');
    return syntax;
  }

  private condition(): Syntax {
    return this.joined('or', () => this.joined('and', () => this.negated()));
  }

  private joined(operator: 'and' | 'or', operand: () => Syntax): Syntax {
    const operands = [operand()];
    while (this.take([operator])) operands.push(operand());
    return operands.length > 1 ? { kind: 'logic', operator, operands } : operands[0];
  }

  private negated(): Syntax {
    let count = 0;
    while (!this.hasNameNot && this.take(['not'])) count++;
    const operand = this.comparison();
    return count % 2 ? { kind: 'logic', operator: 'not', operands: [operand] } : operand;
  }

  private comparison(): Syntax {
    const operands = [this.sum()];
    const relations: Relation[] = [];
    for (let relation; (relation = this.take(RELATIONS)); operands.push(this.sum())) relations.push(relation);
    return relations.length > 0 ? { kind: 'comparison', operands, relations } : operands[0];
  }

  private sum(): Syntax {
    return this.chain(['+', '-'], () => this.chain(['*', '/'], () => this.signed()));
  }

  private chain(operators: BinaryOperator[], operand: () => Syntax): Syntax {
    const first = operand();
    const rest = [];
    for (let operator; (operator = this.take(operators));) rest.push({ operator, operand: operand() });
    return rest.length > 0 ? { kind: 'chain', first, rest } : first;
  }

  private signed(): Syntax {
    if (++this.nesting > MAX_NESTING) this.fail(`nested more than ${MAX_NESTING} deep`);
    const sign = this.take(['+', '-']);
    const operand = sign ? this.signed() : this.power();
    this.nesting--;
    return sign === '-' ? { kind: 'negate', operand } : operand;
  }

  private power(): Syntax {
    const first = this.indexed(this.atom());
    return this.take(['^']) ? { kind: 'chain', first, rest: [{ operator: '^', operand: this.signed() }] } : first;
  }

  private indexed(whole: Syntax, depth: number = 0): Syntax {
    if (!this.take(['['])) return whole;
    if (depth > MAX_NESTING) this.fail(`nested more than ${MAX_NESTING} deep`);
    const isNext = (text: string): boolean => this.tokens[this.next].text === text;
    const operands: Syntax[] = [whole, isNext(':') ? { kind: 'number', value: 0 } : this.sum()];
    const kind = this.take([':']) ? 'slice' : 'index';
    if (kind === 'slice' && !isNext(']')) operands.push(this.sum());
    if (!this.take([']'])) this.expected(isNext(',') ? '"]", as in M[1][2],' : '"]"');
    return this.indexed({ kind, operands }, depth + 1);
  }

  private atom(): Syntax {
    const { kind, text } = this.tokens[this.next];
    if (kind === 'number') {
      if (!Number.isFinite(Number(text))) this.fail(`${text} is too large`);
      this.next++;
      return { kind, value: Number(text) };
    }
    if (kind === 'name') {
      this.next++;
      return this.take(['(']) ? { kind: 'call', name: text, operands: this.operands(')') } : { kind, name: text };
    }
    if (this.take(['['])) return { kind: 'list', operands: this.operands(']') };
    if (!this.take(['('])) this.expected('a number, a name or "("');
    const inner = this.condition();
    if (!this.take([')'])) this.expected('")"');
    return inner;
  }

  private operands(end: string): Syntax[] {
    const operands = [];
    do operands.push(this.condition());
    while (this.take([',']));
    if (!this.take([end])) this.expected(`"," or "${end}"`);
    return operands;
  }

  private take<Symbol extends string>(symbols: readonly Symbol[]): Symbol | undefined {
    const symbol = symbols.find((candidate) => candidate === this.tokens[this.next].text);
    if (symbol) this.next++;
    return symbol;
  }

  private expected(what: string): never {
    const { kind, text } = this.tokens[this.next];
    this.fail(`expected ${what} but found ${kind === 'end' ? 'the end' : JSON.stringify(text)}`);
  }

  private fail(reason: string): never {
    const { source } = this;
    const quoted = JSON.stringify(source.length > QUOTED_LENGTH ? `${source.slice(0, QUOTED_LENGTH)}...` : source);
    throw new InputError(this.path, `${reason} at character ${this.tokens[this.next].position + 1} of ${quoted}`);
  }
}

/** The tree and all its subtrees. */
export function partsOf(syntax: Syntax): Syntax[] {
  if (syntax.kind === 'number' || syntax.kind === 'name') return [syntax];
  if (syntax.kind === 'negate') return [syntax, ...partsOf(syntax.operand)];
  const operands =
    syntax.kind === 'chain' ? [syntax.first, ...syntax.rest.map(({ operand }) => operand)] : syntax.operands;
  return [syntax, ...operands.flatMap(partsOf)];
}

export const namesIn = (syntax: Syntax): string[] =>
  partsOf(syntax).flatMap((part) => (part.kind === 'name' ? part.name : []));
