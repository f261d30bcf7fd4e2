import { type Graph, isConstant, isFixed, type Node, UNARY_FUNCTIONS } from '../expression/graph.js';
import { NAME_PATTERN, namesIn, parse, partsOf, type Syntax } from '../expression/parser.js';
import { InputError, type Path, unknown } from '../input-error.js';
import type { Weight } from '../ocp/ocp.js';
import type { Input } from '../ocp/system.js';

const OPERATORS = { '+': 'add', '-': 'sub', '*': 'mul', '/': 'div', '^': 'pow' } as const;
const FUNCTIONS = [...UNARY_FUNCTIONS, 'atan2', 'min', 'max', 'norm', 'if', 'delta'];

interface Meaning {
  /** What the name is, as in "a state". */
  readonly role: string;
  readonly node: Node;
  readonly involvesInput: boolean;
  /** For an input, its change since the node before. */
  readonly change?: Node;
}

/** One use of a table. */
export interface LookUp {
  readonly name: string;
  readonly argument: Node;
  readonly value: Node;
}

/** What names mean: turns syntax into graph nodes. */
export class Scope {
  /** Those read so far, by their values. */
  readonly lookUps = new Map<Node, LookUp>();
  private readonly meanings = new Map<string, Meaning>();
  private readonly tables = new Map<string, (argument: Node) => Node>();

  constructor(readonly graph: Graph) {
    this.declare('pi', 'a constant', graph.constant(Math.PI), []);
  }

  declare(name: string, role: string, node: Node, path: Path): void {
    this.add(name, { role, node, involvesInput: false }, path);
  }

  declareInput(input: Input, role: string, path: Path): void {
    this.add(
      input.name,
      { role, node: input, involvesInput: true, change: this.graph.sub(input, input.previous) },
      path,
    );
  }

  declareTable(name: string, lookUp: (argument: Node) => Node, path: Path): void {
    checkName(name, path);
    if (FUNCTIONS.includes(name)) throw new InputError(path, `the name "${name}" is already a function`);
    this.tables.set(name, (argument) => {
      const value = lookUp(argument);
      this.lookUps.set(value, { name, argument, value });
      return value;
    });
  }

  /** Adds named expressions, each of which may use the ones before it. */
  define(definitions: Readonly<Record<string, string | number>>, path: Path): void {
    const pending = new Map(
      Object.entries(definitions).map(([name, text]) => [name, parse(String(text), [...path, name])]),
    );
    for (const [name, syntax] of pending) {
      const place = [...path, name];
      const early = namesIn(syntax).find((used) => pending.has(used) && !this.meanings.has(used));
      if (early !== undefined) {
        const cycle = findCycle(name, pending);
        throw new InputError(
          place,
          cycle
            ? `cyclic definition: ${cycle.join(' -> ')}`
            : `uses "${early}" before its definition; move "${early}" above "${name}"`,
        );
      }
      this.add(
        name,
        { role: 'a definition', node: this.lower(syntax, place), involvesInput: this.involvesInput(syntax) },
        place,
      );
    }
  }

  read(expression: string | number, path: Path): Node {
    return this.lower(parse(String(expression), path), path);
  }

  /** Reads an expression that may use parameters and the time, but no state or input. */
  readFixed(expression: string | number, path: Path): Node {
    const node = this.read(expression, path);
    if (!isFixed(node)) throw new InputError(path, 'may depend on parameters and t, but not on states or inputs');
    return node;
  }

  readWeight(expression: string | number, path: Path): Weight {
    return { node: this.readFixed(expression, path), path };
  }

  /** Judged on the text, so that a factor of zero does not change the nodes at which a constraint holds. */
  involvesInput(syntax: Syntax): boolean {
    return namesIn(syntax).some((name) => this.meanings.get(name)?.involvesInput);
  }

  lower(syntax: Syntax, path: Path): Node {
    const node = this.build(syntax, path);
    if (isConstant(node) && !Number.isFinite(node.value))
      throw new InputError(path, `part of the expression is ${node.value}`);
    return node;
  }

  private add(name: string, meaning: Meaning, path: Path): void {
    checkName(name, path);
    const taken = this.meanings.get(name);
    if (taken) throw new InputError(path, `the name "${name}" is already ${taken.role}`);
    this.meanings.set(name, meaning);
  }

  private meaningOf(name: string, path: Path): Meaning {
    const meaning = this.meanings.get(name);
    if (!meaning && this.tables.has(name))
      throw new InputError(path, `"${name}" is a table, and needs an argument, as in ${name}(t)`);
    if (!meaning) throw new InputError(path, unknown('name', name, [...this.meanings.keys()].reverse()));
    return meaning;
  }

  private build(syntax: Syntax, path: Path): Node {
    const { graph } = this;
    switch (syntax.kind) {
      case 'number':
        return graph.constant(syntax.value);
      case 'name':
        return this.meaningOf(syntax.name, path).node;
      case 'negate':
        return graph.neg(this.lower(syntax.operand, path));
      case 'chain':
        return syntax.rest.reduce(
          (left, { operator, operand }) => graph.apply(OPERATORS[operator], left, this.lower(operand, path)),
          this.lower(syntax.first, path),
        );
      case 'call':
        return this.call(syntax.name, syntax.operands, path);
      case 'comparison':
        throw new InputError(path, 'a comparison can only be a whole constraint or the condition of if(a < b, c, d)');
    }
  }

  private call(name: string, syntaxes: Syntax[], path: Path): Node {
    const { graph } = this;
    const table = this.tables.get(name);
    if (table && syntaxes.length > 1) throw new InputError(path, `${name} takes 1 argument, got ${syntaxes.length}`);
    if (table) return table(this.lower(syntaxes[0], path));
    if (!FUNCTIONS.includes(name))
      throw new InputError(path, unknown('function', name, [...FUNCTIONS, ...this.tables.keys()]));
    if (name === 'if') return this.conditional(syntaxes, path);
    if (name === 'delta') return this.change(syntaxes, path);
    const operands = syntaxes.map((operand) => this.lower(operand, path));
    if (name === 'norm') return graph.norm(operands);
    if (name === 'min' || name === 'max') {
      if (operands.length < 2) throw new InputError(path, `${name} takes at least 2 arguments`);
      return operands.reduce((a, b) => graph.apply(name, a, b));
    }
    const unary = UNARY_FUNCTIONS.find((candidate) => candidate === name);
    if (operands.length !== (unary ? 1 : 2)) {
      throw new InputError(path, `${name} takes ${unary ? '1 argument' : '2 arguments'}, got ${operands.length}`);
    }
    return graph.apply(unary ?? 'atan2', ...operands);
  }

  private change([input, ...others]: Syntax[], path: Path): Node {
    const change = input.kind === 'name' && others.length === 0 ? this.meaningOf(input.name, path).change : undefined;
    if (!change) throw new InputError(path, 'delta takes the name of one input');
    return change;
  }

  private conditional([condition, ...branches]: Syntax[], path: Path): Node {
    if (condition.kind !== 'comparison' || condition.relations.length !== 1 || branches.length !== 2) {
      throw new InputError(path, 'if takes one comparison and two values, as in if(a < b, c, d)');
    }
    const [a, b, then, otherwise] = [...condition.operands, ...branches].map((operand) => this.lower(operand, path));
    const [relation] = condition.relations;
    const test = relation === '==' ? 'equal' : relation.endsWith('=') ? 'lessEqual' : 'less';
    return this.graph.apply(test, ...(relation.startsWith('>') ? [b, a] : [a, b]), then, otherwise);
  }
}

export function isOnChange(syntax: Syntax): boolean {
  return partsOf(syntax).some((part) => part.kind === 'call' && part.name === 'delta');
}

function checkName(name: string, path: Path): void {
  if (!NAME_PATTERN.test(name) || name === '__proto__')
    throw new InputError(path, `"${name}" cannot be a name; use letters, digits and "_", starting with a letter`);
}

/** A cycle of definitions that `start` leads into, with its first name repeated at the end. */
function findCycle(start: string, definitions: Map<string, Syntax>): string[] | undefined {
  const cleared = new Set<string>();
  const search = (name: string, trail: string[]): string[] | undefined => {
    if (trail.includes(name)) return [...trail.slice(trail.indexOf(name)), name];
    const syntax = definitions.get(name);
    if (!syntax || cleared.has(name)) return undefined;
    for (const used of namesIn(syntax)) {
      const cycle = search(used, [...trail, name]);
      if (cycle) return cycle;
    }
    cleared.add(name);
    return undefined;
  };
  return search(start, []);
}
