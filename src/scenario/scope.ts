import { dependsOn, type Graph, idsOf, inOrder, isConstant, isFixed, type Node } from '../expression/graph.js';
import { applyWithoutOverflow } from '../expression/overflow.js';
import { type BinaryOperator, isName, namesIn, parse, partsOf, type Syntax } from '../expression/parser.js';
import {
  describeShape,
  entriesOf,
  isList,
  isSameShape,
  listOf,
  matrixProduct,
  partByPart,
  partNames,
  partOf,
  type Shape,
  ShapeError,
  shapeOf,
  type Tensor,
} from '../expression/tensor.js';
import { InputError, type Path, unknown } from '../input-error.js';
import type { Input } from '../ocp/system.js';
import { compareExactly, compareTimes, isCondition, readCondition } from './conditions.js';
import { callFunction, RESERVED_FUNCTIONS } from './functions.js';
import { textOf } from './syntax-text.js';

const OPERATORS = { '+': 'add', '-': 'sub', '*': 'mul', '/': 'div', '^': 'pow' } as const;

interface Meaning {
  /** What the name is, as in "a state". */
  readonly role: string;
  /** Absent for a matrix whose number of rows changes. */
  readonly value: Tensor | undefined;
  readonly involvesInput: boolean;
  /** For a definition, the names that it is made of. */
  readonly names?: readonly string[];
}

/** Shapes that do not go together. */
export class Misshapen extends InputError {
  /** Those whose rows were being gone through. */
  matrices: readonly string[] = [];
}

/** A matrix whose number of rows changes. */
export interface ChangingRows {
  readonly rows: readonly Tensor[];
  /** How many of them are there. */
  readonly count: Node;
}

interface OwnFunction {
  readonly arity: number;
  call(operands: Node[], path: Path): Node;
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
  private readonly tables = new Map<string, OwnFunction>();
  private readonly functions = new Map<string, OwnFunction>();
  readonly changingRows = new Map<string, ChangingRows>();
  /** The vectors that mean the same with either sign. */
  private readonly attitudes = new Set<string>();

  constructor(readonly graph: Graph) {
    this.declare('pi', 'a constant', graph.constant(Math.PI), []);
  }

  declare(name: string, role: string, value: Tensor, path: Path): void {
    this.add(name, { role, value, involvesInput: this.usesInput(value) }, path);
  }

  declareRows(name: string, role: string, rows: ChangingRows, path: Path): void {
    this.add(name, { role, value: undefined, involvesInput: false }, path);
    this.changingRows.set(name, rows);
  }

  declareAttitude(value: Tensor): void {
    this.attitudes.add(idsOf(entriesOf(value)));
  }

  isAttitude(value: Tensor): boolean {
    return this.attitudes.size > 0 && this.attitudes.has(idsOf(entriesOf(value)));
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
      const value = meaning.value && partByPart([meaning.value], '', ([node]) => resolved(node));
      this.meanings.set(name, {
        ...meaning,
        value,
        involvesInput: meaning.involvesInput || this.usesInput(value ?? []),
      });
    }
  }

  /** Call before their names are declared. */
  addInputs(inputs: readonly Input[]): void {
    this.inputs.push(...inputs);
  }

  declareTable(name: string, arity: number, lookUp: (operands: Node[]) => Node, path: Path): void {
    checkName(name, path);
    if (RESERVED_FUNCTIONS.includes(name)) throw new InputError(path, `the name "${name}" is already a function`);
    this.hasNameNot ||= name === 'not';
    const call = (operands: Node[]): Node => {
      const value = lookUp(operands);
      if (arity === 1) this.lookUps.set(value, { name, argument: operands[0], value });
      return value;
    };
    this.tables.set(name, { arity, call });
  }

  /** A function of one argument that only some models have. A table of its name hides it. */
  declareFunction(name: string, call: (argument: Node, path: Path) => Node): void {
    this.functions.set(name, { arity: 1, call: ([argument], path) => call(argument, path) });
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
      const value = this.lowerWhole(syntax, place);
      this.add(
        name,
        {
          role: 'a definition',
          value,
          involvesInput: this.involvesInput(syntax) || this.usesInput(value),
          names: this.namesBehind(syntax),
        },
        place,
      );
    }
  }

  parse(expression: string | number, path: Path): Syntax {
    return parse(String(expression), path, this.hasNameNot);
  }

  /** A scalar. */
  read(expression: string | number, path: Path): Node {
    return this.lower(this.parse(expression, path), path);
  }

  readWhole(expression: string | number, path: Path): Tensor {
    return this.lowerWhole(this.parse(expression, path), path);
  }

  /** The entries of a value that must have this shape, or be a scalar, which is then spread. It belongs to `owner`. */
  readParts(expression: string | number, path: Path, shape: Shape, owner: string): Node[] {
    if (shape.length === 0) return [this.read(expression, path)];
    const value = this.readWhole(expression, path);
    if (!isList(value)) return partNames('', shape).map(() => value);
    if (isSameShape(shapeOf(value), shape)) return entriesOf(value);
    throw new Misshapen(path, `is ${describeShape(shapeOf(value))}, but ${owner} is ${describeShape(shape)}`);
  }

  /** Does `work` with `own` names that mean something else meanwhile. */
  with<Result>(own: Readonly<Record<string, Tensor>>, work: () => Result): Result {
    const usual = this.meanings;
    this.meanings = new Map(usual);
    for (const [name, value] of Object.entries(own))
      this.meanings.set(name, { role: '', value, involvesInput: this.usesInput(value) });
    try {
      return work();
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
    return asFixed(node, path);
  }

  /** Reads an expression that may use parameters and the time, but no state or input. */
  readFixed(expression: string | number, path: Path): Node {
    return asFixed(this.read(expression, path), path);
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

  /** Of those `names`, the scalars, and the parts of the others that these `nodes` are made of. */
  partsBehind(names: readonly string[], nodes: readonly Node[]): string[] {
    let used: Set<Node> | undefined;
    return names.flatMap((name) => {
      const value = this.meanings.get(name)?.value;
      if (!value || !isList(value)) return name;
      used ??= new Set([...nodes, ...inOrder(nodes).flatMap(({ operands }) => operands)]);
      const entries = entriesOf(value);
      return partNames(name, shapeOf(value)).filter((_, i) => used?.has(entries[i]));
    });
  }

  /** A scalar, or a vector of one. */
  lower(syntax: Syntax, path: Path): Node {
    const value = this.lowerWhole(syntax, path);
    const [node, ...others] = entriesOf(value);
    if (others.length === 0) return node;
    throw new Misshapen(path, `needs a scalar, but ${quoted(syntax)} is ${describeShape(shapeOf(value))}`);
  }

  lowerWhole(syntax: Syntax, path: Path): Tensor {
    try {
      const value = this.build(syntax, path);
      const wild = entriesOf(value).find((node) => isConstant(node) && !Number.isFinite(node.value));
      if (wild) throw new InputError(path, `part of the expression is ${wild.value}`);
      return value;
    } catch (error) {
      throw error instanceof ShapeError ? new Misshapen(path, `${error.message}, in ${quoted(syntax)}`) : error;
    }
  }

  private add(name: string, meaning: Meaning, path: Path): void {
    checkName(name, path);
    const taken = this.meanings.get(name);
    if (taken) throw new InputError(path, `the name "${name}" is already ${taken.role}`);
    this.meanings.set(name, meaning);
    this.hasNameNot ||= name === 'not';
  }

  usesInput(value: Tensor): boolean {
    return entriesOf(value).some((node) => this.inputs.some((input) => dependsOn(node, input)));
  }

  private valueOf(name: string, path: Path): Tensor {
    const meaning = this.meanings.get(name);
    if (!meaning && this.tables.has(name))
      throw new InputError(path, `"${name}" is a table, and needs an argument, as in ${name}(t)`);
    if (!meaning) throw new InputError(path, unknown('name', name, [...this.meanings.keys()].reverse()));
    if (meaning.value) return meaning.value;
    throw new InputError(path, `the rows of "${name}" come and go, so use it through forEach: { row: ${name} }`);
  }

  private build(syntax: Syntax, path: Path): Tensor {
    const { graph } = this;
    const lower = (part: Syntax): Tensor => this.lowerWhole(part, path);
    switch (syntax.kind) {
      case 'number':
        return graph.constant(syntax.value);
      case 'name':
        return this.valueOf(syntax.name, path);
      case 'negate':
        return partByPart([lower(syntax.operand)], '-', ([node]) => graph.neg(node));
      case 'chain':
        return syntax.rest.reduce(
          (left, { operator, operand }) => this.combine(operator, left, lower(operand)),
          lower(syntax.first),
        );
      case 'list':
        return listOf(syntax.operands.map(lower));
      case 'index':
      case 'slice': {
        const whole = lower(syntax.operands[0]);
        const [from, to = shapeOf(whole)[0] ?? 1] = syntax.operands
          .slice(1)
          .map((part) => this.lower(part, path).value);
        if (![from, to].every(Number.isInteger))
          throw new ShapeError('a place must be a whole number that never changes');
        return partOf(whole, from, syntax.kind === 'slice' ? to : undefined);
      }
      case 'call':
        return this.call(syntax.name, syntax.operands, path);
      case 'comparison':
      case 'logic':
        throw new InputError(path, 'a comparison can only be a whole constraint or the condition of if(a < b, c, d)');
    }
  }

  private combine(operator: BinaryOperator, a: Tensor, b: Tensor): Tensor {
    const { graph } = this;
    if (operator === '*' && isList(a) && isList(b)) return matrixProduct(graph, a, b);
    if (operator === '^' && shapeOf(a).length === 2)
      throw new ShapeError('"^" takes no matrix; write M * M, or solve(M, b) for its inverse');
    if (operator === '/' && shapeOf(b).length === 2)
      throw new ShapeError('"/" does not divide by a matrix; write solve(M, b)');
    return partByPart([a, b], `"${operator}"`, ([x, y]) => applyWithoutOverflow(graph, OPERATORS[operator], x, y));
  }

  private call(name: string, syntaxes: Syntax[], path: Path): Tensor {
    const { graph, delay } = this;
    const own = this.tables.get(name) ?? this.functions.get(name);
    if (own && syntaxes.length !== own.arity)
      throw new InputError(
        path,
        `${name} takes ${own.arity} argument${own.arity > 1 ? 's' : ''}, got ${syntaxes.length}`,
      );
    let lowered: Tensor[] = [];
    const operands = (): Tensor[] => (lowered = syntaxes.map((operand) => this.lowerWhole(operand, path)));
    if (own) return partByPart(operands(), name, (parts) => own.call(parts, path));
    if (name === 'if') return this.conditional(syntaxes, path);
    if (name === 'delta') return partByPart(operands(), name, (parts) => this.change(parts, path));
    if (name !== 'delay') {
      const value = callFunction(graph, name, operands, [...this.tables.keys(), ...this.functions.keys()], path);
      if (['qmul', 'qconj'].includes(name) && lowered.some((operand) => this.isAttitude(operand)))
        this.declareAttitude(value);
      return value;
    }
    if (!delay) throw new InputError(path, 'delay() belongs in the model; to use it here, make it a definition');
    if (syntaxes.length !== 2)
      throw new InputError(path, 'delay takes an input and its dead time, as in delay(u, 2.5)');
    return partByPart(operands(), name, ([signal, deadTime]) => delay(signal, deadTime, path));
  }

  private change([given, ...others]: Node[], path: Path): Node {
    const input = this.inputs.find((candidate) => candidate === given);
    if (!input || others.length > 0) throw new InputError(path, 'delta takes the name of one input');
    return this.graph.sub(input, input.previous);
  }

  private conditional([condition, ...branches]: Syntax[], path: Path): Tensor {
    if (!isCondition(condition) || branches.length !== 2)
      throw new InputError(path, 'if takes one comparison and two values, as in if(a < b, c, d)');
    const sidesOf = (part: Syntax): Syntax[] =>
      part.kind === 'logic' ? part.operands.flatMap(sidesOf) : part.kind === 'comparison' ? part.operands : [];
    const syntaxes = [...branches, ...sidesOf(condition)];
    const values = syntaxes.map((part) => this.lowerWhole(part, path));
    return partByPart(values, 'if', (parts) => {
      const choose = readCondition(
        this.graph,
        condition,
        (side) => parts[syntaxes.indexOf(side)],
        compareExactly,
        path,
      );
      return choose(parts[0], parts[1]);
    });
  }
}

const QUOTED_LENGTH = 80;

function quoted(syntax: Syntax): string {
  const text = textOf(syntax);
  return `"${text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH)}...` : text}"`;
}

export function asFixed(node: Node, path: Path): Node {
  if (!isFixed(node)) throw new InputError(path, 'may depend on parameters and t, but not on states or inputs');
  return node;
}

export function isOnChange(syntax: Syntax): boolean {
  return partsOf(syntax).some((part) => part.kind === 'call' && part.name === 'delta');
}

export function checkName(name: string, path: Path): void {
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
