/** Translates statements, and gives names their values. */
import type * as js from 'acorn';
import { InputError } from '../../input-error.js';
import type { Block } from './body.js';
import { Expressions } from './expressions.js';
import { type Frame, lastingAt, type Loop, Scope, type Translator, type Variable } from './frame.js';
import { operate } from './operators.js';
import { Slot } from './slot.js';
import { asInt, bare, known, NO_EXIT, UNDEFINED, Untranslatable, type Value } from './values.js';

/** What every `catch` gets. C says only that something was refused. */
const CAUGHT = known(new InputError([], ''));

const within = (frame: Frame): Frame => ({ ...frame, scope: new Scope(frame.scope) });

export class Statements {
  readonly expressions: Expressions;

  constructor(private readonly translator: Translator) {
    this.expressions = new Expressions(translator);
  }

  /** Returns `UNDEFINED`, so that it can stand where a value is wanted. */
  run(frame: Frame, node: js.Statement | null | undefined): Value {
    if (node) this.translate(frame, node);
    return UNDEFINED;
  }

  bind(frame: Frame, pattern: js.Pattern, value: Value, isVariable: (name: string) => boolean): void {
    const [{ expressions }, { body }] = [this, frame.target];
    if (pattern.type === 'Identifier') {
      const { name, start } = pattern;
      const bound = isVariable(name) ? this.declare(frame, name, start, value) : body.keep(value, name);
      return void frame.scope.names.set(name, bound);
    }
    if (pattern.type === 'AssignmentPattern')
      return this.bind(frame, pattern.left, expressions.withDefault(frame, value, pattern.right), isVariable);
    if (pattern.type !== 'ObjectPattern' && pattern.type !== 'ArrayPattern')
      throw new Untranslatable(`${frame.module.placeOf(pattern)}: it has a ${pattern.type}`);
    const whole = body.keep(value);
    const parts: (js.AssignmentProperty | js.Pattern | null)[] =
      pattern.type === 'ObjectPattern' ? pattern.properties : pattern.elements;
    parts.forEach((part, i) => {
      if (!part) return;
      const [key, inner] = part.type === 'Property' ? [(part.key as js.Identifier).name, part.value] : [i, part];
      this.bind(frame, inner, expressions.members.read(frame, whole, known(key), part.end), isVariable);
    });
  }

  private declare(frame: Frame, hint: string, site: number, value: Value): Variable {
    const slot = lastingAt(frame, site, () => new Slot(this.translator));
    slot.admit(value);
    const variable = { slot, name: slot.isStored ? frame.target.body.declare(hint, slot.type) : '' };
    this.expressions.store(frame, variable, value);
    return variable;
  }

  private translate(frame: Frame, node: js.Statement): void {
    const [{ expressions }, { body }] = [this, frame.target];
    switch (node.type) {
      case 'BlockStatement':
        return this.block(within(frame), node.body);
      case 'ExpressionStatement':
        return void expressions.value(frame, node.expression, false);
      case 'VariableDeclaration':
        return this.declarations(frame, node);
      case 'IfStatement':
        return void body.choose(
          expressions.condition(frame, node.test),
          () => this.run(frame, node.consequent),
          () => this.run(frame, node.alternate),
        );
      case 'ForStatement':
      case 'WhileStatement':
        return this.plainLoop(within(frame), node);
      case 'ForOfStatement':
        return this.loopOver(within(frame), node);
      case 'TryStatement':
        return this.attempt(frame, node);
      case 'BreakStatement':
      case 'ContinueStatement':
        if (node.label || !frame.loop) break;
        frame.loop[node.type === 'BreakStatement' ? 'isLeft' : 'isContinued'] = true;
        body.emit(node.type === 'BreakStatement' ? 'break;' : `goto ${frame.loop.next};`);
        throw NO_EXIT;
      case 'ReturnStatement':
        frame.leave(node.argument ? expressions.value(frame, node.argument) : UNDEFINED);
        throw NO_EXIT;
      case 'ThrowStatement':
        body.emit('c->has_thrown = 1;');
        frame.target.fail();
        throw NO_EXIT;
    }
    throw new Untranslatable(`${frame.module.placeOf(node)}: it has a ${node.type}`);
  }

  /** Constants that come just before a `throw` only make its message. */
  private block(frame: Frame, statements: readonly js.Statement[]): void {
    const last = statements.findLastIndex(({ type }) => type !== 'VariableDeclaration' && type !== 'ThrowStatement');
    const throws = statements.at(-1)?.type === 'ThrowStatement';
    statements.forEach((statement, i) => {
      if (!throws || i <= last || statement.type === 'ThrowStatement') this.translate(frame, statement);
    });
  }

  private declarations(frame: Frame, { kind, declarations }: js.VariableDeclaration): void {
    const isVariable = (): boolean => kind !== 'const';
    for (const { id, init } of declarations) {
      if (id.type === 'ArrayPattern' && init?.type === 'ArrayExpression') {
        const values = this.expressions.values(frame, init.elements);
        id.elements.forEach((part, i) => part && this.bind(frame, part, values[i], isVariable));
      } else this.bind(frame, id, init ? this.expressions.value(frame, init) : UNDEFINED, isVariable);
    }
  }

  private plainLoop(frame: Frame, node: js.ForStatement | js.WhileStatement): void {
    const { expressions } = this;
    const { init, test, update } = node as js.ForStatement;
    if (init?.type === 'VariableDeclaration') this.declarations(frame, init);
    else if (init) expressions.value(frame, init, false);
    this.loop(
      frame,
      () => (test ? expressions.condition(frame, test) : known(true)),
      (inner) => this.run(inner, node.body),
      () => (update ? expressions.value(frame, update, false) : UNDEFINED),
    );
  }

  private loopOver(frame: Frame, { left, right, body, start }: js.ForOfStatement): void {
    const { expressions } = this;
    const array = frame.target.body.keep(expressions.value(frame, right));
    const length = expressions.members.read(frame, array, known('length'), start);
    if (length.kind === 'known' && length.value === undefined)
      throw new Untranslatable(`${frame.module.placeOf(right)}: it loops over what is no array`);
    const counter = this.declare(frame, 'n', start, known(0));
    const index = (): Value => counter.slot.read(counter.name);
    this.loop(
      frame,
      () => operate('<', index(), length),
      (inner) => {
        const item = expressions.members.read(inner, array, index(), start);
        this.bind(inner, (left as js.VariableDeclaration).declarations[0].id, item, () => false);
        return this.run(inner, body);
      },
      () => (expressions.store(frame, counter, operate('+', index(), known(1))), UNDEFINED),
    );
  }

  private loop(frame: Frame, test: () => Value, pass: (frame: Frame) => Value, advance: () => Value): void {
    const { body } = frame.target;
    const head = body.capture(test);
    const condition = head.value ? asInt(head.value) : '0';
    if (condition === '0') return void body.resume(head);
    const loop: Loop = { next: body.name('next'), isLeft: false, isContinued: false };
    const inner = body.capture(() => pass({ ...frame, loop }));
    const step: Block = inner.value || loop.isContinued ? body.capture(advance) : { lines: [] };
    if (!step.value && !/^(break|return|goto)\b/.test(inner.lines.at(-1) ?? '')) inner.lines.push('break;');
    const isEndless = condition === '1';
    if (head.lines.length === 0 && step.lines.every((line) => /^\w+ = \w+ [-+*/] [\w.]+;$/.test(line))) {
      const steps = step.lines.map((line) => line.slice(0, -1)).join(', ');
      const lines = inner.lines.map((line) => (line === `goto ${loop.next};` ? 'continue;' : line));
      body.emit([`for (; ${isEndless ? '' : bare(condition)}; ${steps}) {`, ...lines, '}']);
    } else {
      const exit = isEndless ? [] : [`if (!${condition}) break;`];
      const label = loop.isContinued ? [`${loop.next}:;`] : [];
      body.emit(['for (;;) {', ...head.lines, ...exit, ...inner.lines, ...label, ...step.lines, '}']);
    }
    if (isEndless && !loop.isLeft) throw NO_EXIT;
  }

  private attempt(frame: Frame, node: js.TryStatement): void {
    const { body, handlers } = frame.target;
    if (node.finalizer || !node.handler) throw new Untranslatable(`${frame.module.placeOf(node)}: it has a "finally"`);
    const handler = { label: body.name('caught'), isUsed: false };
    handlers.push(handler);
    const tried = body.capture(() => this.run(frame, node.block));
    handlers.pop();
    if (!handler.isUsed) return void body.resume(tried);
    const [inner, { param, body: block }] = [within(frame), node.handler];
    if (param) this.bind(inner, param, CAUGHT, () => false);
    const caught = body.capture(() => this.run(inner, block));
    body.emit([...tried.lines, 'if (0) {', `${handler.label}:`, 'c->has_thrown = 0;', ...caught.lines, '}']);
    if (!tried.value && !caught.value) throw NO_EXIT;
  }
}
