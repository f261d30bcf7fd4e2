/** Translates expressions. Whatever has an effect becomes a statement, and what is left is the value. */
import type * as js from 'acorn';
import { Closure, type Frame, lastingAt, type Translator, type Variable } from './frame.js';
import { Members } from './members.js';
import { operate } from './operators.js';
import { Routine } from './sources.js';
import {
  asInt,
  asReal,
  casesOf,
  filterCases,
  hasCases,
  int,
  isNullish,
  isWhole,
  known,
  mapCases,
  real,
  truthOf,
  UNDEFINED,
  Untranslatable,
  type Value,
} from './values.js';

const not = (value: Value): Value => mapCases(value, (one) => !one);

export class Expressions {
  readonly members: Members;

  constructor(private readonly translator: Translator) {
    this.members = new Members(translator);
  }

  /** If it is not `isUsed`, the value may be any. */
  value(frame: Frame, node: js.AnyNode, isUsed: boolean = true): Value {
    try {
      return this.translate(frame, node, isUsed);
    } catch (error) {
      if (error instanceof Untranslatable && !error.cause)
        throw new Untranslatable(`${frame.module.placeOf(node)}: ${error.message}`, { cause: error });
      throw error;
    }
  }

  condition(frame: Frame, node: js.AnyNode): Value {
    if (node.type !== 'LogicalExpression' || node.operator === '??') return truthOf(this.value(frame, node));
    const right = (): Value => this.condition(frame, node.right);
    return this.logical(frame, node.operator, this.condition(frame, node.left), right);
  }

  values(frame: Frame, nodes: readonly (js.AnyNode | null)[]): Value[] {
    return frame.target.body.inOrder(nodes.map((node) => () => (node ? this.value(frame, node) : UNDEFINED)));
  }

  /** `value`, unless that is undefined. */
  withDefault(frame: Frame, value: Value, otherwise: js.Expression): Value {
    return this.logical(frame, '??', value, () => this.value(frame, otherwise));
  }

  store({ target }: Frame, { slot, name }: Variable, value: Value): void {
    slot.admit(value);
    if (name) target.body.assign(name, slot.encode(value));
  }

  private translate(frame: Frame, node: js.AnyNode, isUsed: boolean): Value {
    const own = (part: js.AnyNode): Value => (isUsed ? this.value(frame, part) : this.effect(frame, part));
    switch (node.type) {
      case 'Literal':
        return known(node.value);
      case 'TemplateLiteral':
        // Text is only ever for people, and C keeps none.
        return known('');
      case 'ThisExpression':
        return this.variable(frame, 'this');
      case 'Identifier':
        return this.variable(frame, node.name);
      case 'ArrowFunctionExpression':
        return known(new Closure(new Routine(node, frame.module, 'closure'), frame.scope));
      case 'ArrayExpression':
        return this.literal(frame, node, [], [...this.values(frame, node.elements).entries()]);
      case 'ObjectExpression':
        return this.literal(frame, node, {}, this.entriesOf(frame, node));
      case 'ChainExpression':
        return this.chain(frame, node.expression, (value) => (isUsed ? value : UNDEFINED));
      case 'MemberExpression':
      case 'CallExpression':
        return this.chain(frame, node, (value) => value);
      case 'ConditionalExpression':
        return frame.target.body.choose(
          this.condition(frame, node.test),
          () => own(node.consequent),
          () => own(node.alternate),
        );
      case 'LogicalExpression': {
        const left = isUsed || node.operator === '??' ? this.value(frame, node.left) : this.condition(frame, node.left);
        if (node.operator === '??' && node.left.type === 'MemberExpression' && node.left.computed && !hasCases(left))
          throw new Untranslatable('it reads beyond the end of an array of numbers');
        return this.logical(frame, node.operator, left, () => own(node.right));
      }
      case 'SequenceExpression':
        return node.expressions.map(own).at(-1) as Value;
      case 'BinaryExpression':
        return operate(node.operator, ...(this.values(frame, [node.left, node.right]) as [Value, Value]));
      case 'UnaryExpression':
        return this.unary(frame, node);
      case 'UpdateExpression':
        return this.update(frame, node.argument, node.operator[0], () => known(1), isUsed && !node.prefix);
      case 'AssignmentExpression':
        return this.assignment(frame, node, isUsed);
      default:
        throw new Untranslatable(`it has a ${node.type}`);
    }
  }

  private effect(frame: Frame, node: js.AnyNode): Value {
    this.value(frame, node, false);
    return UNDEFINED;
  }

  private variable(frame: Frame, name: string): Value {
    const found = frame.scope.find(name);
    if (!found) return this.translator.constantOf(frame.module, frame.module.globalOf(name), frame);
    return 'slot' in found ? found.slot.read(found.name) : found;
  }

  private unary(frame: Frame, { operator, argument }: js.UnaryExpression): Value {
    if (operator === '!') return not(this.condition(frame, argument));
    if (operator === 'void') return this.effect(frame, argument);
    const value = this.value(frame, argument);
    if (operator === 'typeof') return hasCases(value) ? mapCases(value, (one) => typeof one) : known('number');
    if (operator === '~') return operate('^', value, known(-1));
    if (operator !== '-') throw new Untranslatable(`it uses the operator ${operator}`);
    if (hasCases(value)) return mapCases(value, (one) => -(one as number));
    return isWhole(value) ? int(`(-${asInt(value)})`) : real(`(-${asReal(value)})`);
  }

  private logical({ target: { body } }: Frame, operator: string, given: Value, right: () => Value): Value {
    const goesOn = (value: Value): Value =>
      operator === '??' ? isNullish(value) : operator === '&&' ? truthOf(value) : not(truthOf(value));
    const left = hasCases(given) || operator === '??' ? given : body.keep(given);
    const itself = (): Value => (hasCases(left) ? filterCases(left, (one) => !casesOf(goesOn(known(one)))[0]) : left);
    return operator === '||' ? body.choose(truthOf(left), itself, right) : body.choose(goesOn(left), right, itself);
  }

  /** Gives `use` the value of a chain of members and calls, with the object of its last member. An optional link may pass it by. */
  private chain(frame: Frame, node: js.AnyNode, use: (value: Value, self: Value) => Value): Value {
    if (node.type === 'Super') {
      const { value } = frame.module.globalOf(frame.routine?.owner ?? '') as { value: new () => object };
      return use(known(Object.getPrototypeOf(value.prototype)), UNDEFINED);
    }
    if (node.type !== 'MemberExpression' && node.type !== 'CallExpression')
      return use(this.value(frame, node), UNDEFINED);
    const { body } = frame.target;
    const unlessAbsent = (value: Value, go: () => Value): Value =>
      node.optional ? body.choose(not(isNullish(value)), go, () => UNDEFINED) : go();
    if (node.type === 'MemberExpression')
      return this.chain(frame, node.object, (given) =>
        unlessAbsent(given, () => {
          const [object, key] = body.inOrder([() => given, () => this.keyOf(frame, node)]);
          const self = node.object.type === 'Super' ? this.variable(frame, 'this') : object;
          return use(this.members.read(frame, object, key, node.end), self);
        }),
      );
    return this.chain(frame, node.callee, (given, owner) =>
      unlessAbsent(given, () => {
        const parts = node.arguments.map((argument) => () => this.value(frame, argument));
        const [callee, self, ...values] = body.inOrder([() => given, () => owner, ...parts]);
        return use(this.callEach(frame, callee, self, values, node), UNDEFINED);
      }),
    );
  }

  /** One call for each function that it may be, on the objects that have that one. */
  private callEach(frame: Frame, callee: Value, self: Value, values: Value[], node: js.CallExpression): Value {
    const name = node.callee.type === 'MemberExpression' && !node.callee.computed && node.callee.property;
    const callable = filterCases(callee, (one) => typeof one === 'function' || one instanceof Object);
    return frame.target.body.dispatch(
      callable,
      (one) => one,
      (chosen) => {
        const hasIt = (one: unknown): boolean => Reflect.get(Object(one), (name as js.Identifier).name) === chosen;
        const own = name && self.kind === 'choice' && casesOf(self).some(hasIt) ? filterCases(self, hasIt) : self;
        return this.translator.call(frame, chosen, own, values, node.end);
      },
    );
  }

  private keyOf(frame: Frame, { computed, property }: js.MemberExpression): Value {
    return computed ? this.value(frame, property) : known((property as js.Identifier).name);
  }

  private entriesOf(frame: Frame, { properties }: js.ObjectExpression): [string, Value][] {
    const values = this.values(
      frame,
      properties.map((property) => (property.type === 'Property' ? property.value : property.argument)),
    );
    return properties.flatMap((property, i): [string, Value][] => {
      if (property.type === 'Property') return [[(property.key as js.Identifier).name, values[i]]];
      const keys = new Set(casesOf(values[i]).flatMap((one) => Object.keys(Object(one) as object)));
      return [...keys].map((key) => [key, this.members.read(frame, values[i], known(key), property.end)]);
    });
  }

  private literal(frame: Frame, node: js.Node, blank: object, entries: [string | number, Value][]): Value {
    const object = lastingAt(frame, node.start, () => this.translator.memory.createLiteral(blank));
    for (const [key, value] of new Map(entries)) {
      // A placeholder shows the key, and whether the entry is an object.
      Reflect.set(object, key, hasCases(value) ? casesOf(value)[0] : 0);
      this.members.write(frame, known(object), known(key), value);
    }
    return known(object);
  }

  private assignment(frame: Frame, { left, operator, right }: js.AssignmentExpression, isUsed: boolean): Value {
    const { body } = frame.target;
    if (left.type === 'ArrayPattern' && right.type === 'ArrayExpression') {
      const values = this.values(frame, right.elements).map((value) => body.keep(value));
      left.elements.forEach((part, i) => part && this.update(frame, part, '', () => values[i], false));
      return UNDEFINED;
    }
    const given = (): Value => (isUsed ? body.keep(this.value(frame, right)) : this.value(frame, right));
    const combining = operator.slice(0, -1);
    if (!['&&', '||', '??'].includes(combining)) return this.update(frame, left, combining, given, false);
    return this.logical(frame, combining, this.value(frame, left), () => this.update(frame, left, '', given, false));
  }

  /** Stores `operand`, or with an `operator` what that makes of the old value and it. Returns the new value, or else the old. */
  private update(frame: Frame, node: js.AnyNode, operator: string, operand: () => Value, givesOld: boolean): Value {
    const { body } = frame.target;
    const isMember = node.type === 'MemberExpression';
    const variable = node.type === 'Identifier' && frame.scope.find(node.name);
    if (!isMember && !(variable && 'slot' in variable)) throw new Untranslatable('it assigns to what is no variable');
    const place = isMember ? body.inOrder([() => this.value(frame, node.object), () => this.keyOf(frame, node)]) : [];
    const change = body.capture(operand);
    const isDisturbed = change.lines.length > 0;
    const [object, key] = place.map((part) => (isDisturbed || operator ? body.keep(part) : part));
    const read = (): Value => (isMember ? this.members.read(frame, object, key, node.end) : this.value(frame, node));
    const old = operator ? (isDisturbed || givesOld ? body.keep(read()) : read()) : UNDEFINED;
    let value = operator ? operate(operator, old, body.resume(change)) : body.resume(change);
    // A product, or a count that outlasts a call, could outgrow an int.
    const mayGrow = operator === '*' || (operator === '+' && isMember && !node.computed && !isCount(node));
    if (mayGrow) value = real(asReal(value));
    if (isMember) this.members.write(frame, object, key, value);
    else this.store(frame, variable as Variable, value);
    return givesOld ? old : operator ? read() : value;
  }
}

/** By the library's convention, a field of such a name says how much of an array is in use. */
const isCount = ({ property }: js.MemberExpression): boolean => /count$/i.test((property as js.Identifier).name);
