import { dependsOn, type Graph, isConstant, isFixed, type Node } from '../expression/graph.js';
import { applyWithoutOverflow } from '../expression/overflow.js';
import { isName, namesIn, parse, partsOf, type Syntax } from '../expression/parser.js';
import { InputError, type Path, unknown } from '../input-error.js';
import type { Weight } from '../ocp/ocp.js';
import type { Input } from '../ocp/system.js';
import { compareExactly, compareTimes, isCondition, readCondition } from './conditions.js';
import { callFunction, RESERVED_FUNCTIONS } from './functions.js';

const OPERATORS = { '+': 'add', '-': 'sub', '*': 'mul', '/': 'div', '^': 'pow' } as const;

interface Meaning {
  /** What the name is, as in "a state". */
  readonly role: string;
  readonly node: Node;
  readonly involvesInput: boolean;
  /** For an input, its change since the node before. */
  readonly change?: Node;
  /** For a definition, the names that it is made of. */
  readonly names?: readonly string[];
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
  /** Makes the value of `delay`. Present only while a model is being read. */
  delay: ((signal: Node, deadTime: Node, path: Path) => Node) | undefined;
  private readonly inputs: Input[] = [];
  private meanings = new Map<string, Meaning>();
  private hasNameNot = false;
  private readonly tables = new Map<string, (argument: Node) => Node>();
  private readonly functions = new Map<string, (argument: Node, path: Path) => Node>();

  constructor(readonly graph: Graph) {
    this.declare('pi', 'a constant', graph.constant(Math.PI), []);
  }

  declare(name: string, role: string, node: Node, path: Path): void {
    this.add(name, { role, node, involvesInput: this.usesInput(node) }, path);
  }

  /** For a name whose value is known only after the definitions. Returns what stands for it until `resolve`. */
  declareUnknown(name: string, role: string, path: Path): Node {
    const leaf = this.graph.variable();
    this.declare(name, role, leaf, path);
    return leaf;
  }

  resolve(values: Iterable<readonly [unknown: Node, value: Node]>): void {
    const resolved = this.graph.substitution(values);
    for (const [name, meaning] of this.meanings) {
      const node = resolved(meaning.node);
      this.meanings.set(name, { ...meaning, node, involvesInput: meaning.involvesInput || this.usesInput(node) });
    }
  }

  declareInput(input: Input, role: string, path: Path): void {
    this.inputs.push(input);
    this.add(
      input.name,
      { role, node: input, involvesInput: true, change: this.graph.sub(input, input.previous) },
      path,
    );
  }

  declareTable(name: string, lookUp: (argument: Node) => Node, path: Path): void {
    checkName(name, path);
    if (RESERVED_FUNCTIONS.includes(name)) throw new InputError(path, `the name "${name}" is already a function`);
    this.hasNameNot ||= name === 'not';
    this.tables.set(name, (argument) => {
      const value = lookUp(argument);
      this.lookUps.set(value, { name, argument, value });
      return value;
    });
  }

  /** A function of one argument that only some models have. A table of its name hides it. */
  declareFunction(name: string, call: (argument: Node, path: Path) => Node): void {
    this.functions.set(name, call);
  }

  /** Adds named expressions, each of which may use the ones before it. */
  define(definitions: Readonly<Record<string, string | number>>, path: Path): void {
    this.hasNameNot ||= Object.hasOwn(definitions, 'not');
    const pending = new Map(
      Object.entries(definitions).map(([name, text]) => [name, this.parse(text, [...path, name])]),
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
      const node = this.lower(syntax, place);
      this.add(
        name,
        {
          role: 'a definition',
          node,
          involvesInput: this.involvesInput(syntax) || this.usesInput(node),
          names: this.namesBehind(syntax),
        },
        place,
      );
    }
  }

  parse(expression: string | number, path: Path): Syntax {
    return parse(String(expression), path, this.hasNameNot);
  }

  /** With `own` names that mean something else in this one expression. */
  read(expression: string | number, path: Path, own: Readonly<Record<string, Node>> = {}): Node {
    const usual = this.meanings;
    const local = Object.entries(own).map(([name, node]) => [name, { role: '', node, involvesInput: false }] as const);
    if (local.length > 0) this.meanings = new Map([...usual, ...local]);
    try {
      return this.lower(this.parse(expression, path), path);
    } finally {
      this.meanings = usual;
    }
  }

  /** A condition on parameters and the time, as 1 or 0. A lone value stands for not being zero. */
  readSchedule(condition: string, path: Path): Node {
    const { graph } = this;
    const syntax = this.parse(condition, path);
    const node = isCondition(syntax)
      ? readCondition(graph, syntax, (part) => this.lower(part, path), compareTimes, path)(graph.one, graph.zero)
      : graph.apply('equal', this.lower(syntax, path), graph.zero, graph.zero, graph.one);
    if (!isFixed(node)) throw new InputError(path, 'may depend on parameters and t, but not on states or inputs');
    return node;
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

  /**
   * Judged on the text, so that a factor of zero does not change the nodes at which a constraint holds. A delayed input
   * is given at each node, as a state is.
   */
  involvesInput(syntax: Syntax): boolean {
    const delays = partsOf(syntax).filter(
      (part) => part.kind === 'call' && part.name === 'delay' && !this.tables.has('delay'),
    );
    const delayed = new Set(delays.flatMap(partsOf));
    return partsOf(syntax).some(
      (part) => part.kind === 'name' && !delayed.has(part) && this.meanings.get(part.name)?.involvesInput,
    );
  }

  /** The names in an expression, and those in their definitions. */
  namesBehind(syntax: Syntax): string[] {
    return [...new Set(namesIn(syntax).flatMap((name) => [name, ...(this.meanings.get(name)?.names ?? [])]))];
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
    this.hasNameNot ||= name === 'not';
  }

  private usesInput(node: Node): boolean {
    return this.inputs.some((input) => dependsOn(node, input));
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
          (left, { operator, operand }) =>
            applyWithoutOverflow(graph, OPERATORS[operator], left, this.lower(operand, path)),
          this.lower(syntax.first, path),
        );
      case 'call':
        return this.call(syntax.name, syntax.operands, path);
      case 'comparison':
      case 'logic':
        throw new InputError(path, 'a comparison can only be a whole constraint or the condition of if(a < b, c, d)');
    }
  }

  private call(name: string, syntaxes: Syntax[], path: Path): Node {
    const { graph } = this;
    const table = this.tables.get(name) ?? this.functions.get(name);
    if (table && syntaxes.length > 1) throw new InputError(path, `${name} takes 1 argument, got ${syntaxes.length}`);
    if (table) return table(this.lower(syntaxes[0], path), path);
    if (name === 'if') return this.conditional(syntaxes, path);
    if (name === 'delta') return this.change(syntaxes, path);
    const operands = (): Node[] => syntaxes.map((operand) => this.lower(operand, path));
    if (name !== 'delay')
      return callFunction(graph, name, operands, [...this.tables.keys(), ...this.functions.keys()], path);
    if (!this.delay) throw new InputError(path, 'delay() belongs in the model; to use it here, make it a definition');
    if (syntaxes.length !== 2)
      throw new InputError(path, 'delay takes an input and its dead time, as in delay(u, 2.5)');
    const [signal, deadTime] = operands();
    return this.delay(signal, deadTime, path);
  }

  private change([input, ...others]: Syntax[], path: Path): Node {
    const change = input.kind === 'name' && others.length === 0 ? this.meaningOf(input.name, path).change : undefined;
    if (!change) throw new InputError(path, 'delta takes the name of one input');
    return change;
  }

  private conditional([condition, ...branches]: Syntax[], path: Path): Node {
    if (!isCondition(condition) || branches.length !== 2)
      throw new InputError(path, 'if takes one comparison and two values, as in if(a < b, c, d)');
    const lower = (part: Syntax): Node => this.lower(part, path);
    const choose = readCondition(this.graph, condition, lower, compareExactly, path);
    return choose(lower(branches[0]), lower(branches[1]));
  }
}

export function isOnChange(syntax: Syntax): boolean {
  return partsOf(syntax).some((part) => part.kind === 'call' && part.name === 'delta');
}

function checkName(name: string, path: Path): void {
  if (!isName(name) || name === '__proto__')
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
