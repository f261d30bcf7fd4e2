/**
 * Translates the library's own methods to C, for the objects of one controller. A field is taken to be a constant until
 * some code that is reached assigns another value to it, and all is translated again until nothing more is learnt.
 * docs/architecture.md has the rules that such code keeps to.
 */
import type * as js from 'acorn';
import { isKernel } from '../../kernel/module.js';
import * as arrayMethods from './array-methods.js';
import { Body } from './body.js';
import { Closure, type Frame, Scope, type Target, type Translator } from './frame.js';
import { type CFunction, Kernels } from './kernels.js';
import { Memory } from './memory.js';
import { type Native, NATIVES } from './natives.js';
import { Slot } from './slot.js';
import type { Global, Module, Routine, Sources } from './sources.js';
import { Statements } from './statements.js';
import { bare, casesOf, known, NO_EXIT, UNDEFINED, Untranslatable, type Value } from './values.js';

/** A function with no more letters than this is written out wherever it is called, with the constants that it has there. */
const LONGEST_INLINED = 130;

/** A routine as a function of C. It has one for each object that is known where it is called, and one for all others. */
interface Version {
  readonly name: string;
  /** With `this` first. */
  readonly parameters: Slot[];
  readonly result: Slot;
  readonly lasting: Target['lasting'];
  mayThrow: boolean;
  isOpen: boolean;
  /** The pass in which it was last translated. */
  pass: number;
}

type Invoke = <Owner extends object>(object: Owner, method: keyof Owner, ...values: Value[]) => Value;

/** A function that the user calls. `write` emits its statements, and may call the library. */
export interface Entry {
  readonly signature: string;
  readonly parameters: readonly string[];
  write(body: Body, invoke: Invoke, memory: Memory): void;
}

export class Program implements Translator {
  changes = 0;
  readonly memory = new Memory(this);
  private readonly statements = new Statements(this);
  private readonly kernels = new Kernels(this.memory);
  private readonly versions = new Map<Routine, Map<unknown, Version>>();
  private readonly constants = new Map<js.Expression, Value>();
  private readonly written = new Map<string, { body: Body; print: () => string }>();
  private pass = 0;
  private count = 0;

  constructor(
    private readonly sources: Sources,
    /** What stands for some of the library's functions. */
    private readonly natives: ReadonlyMap<unknown, Native>,
  ) {}

  /** Returns the entries, and all that they may call. */
  translate(entries: readonly Entry[]): { entries: CFunction[]; functions: CFunction[] } {
    const lasting = entries.map(() => new Map());
    for (let before = -1; before !== this.changes; this.pass++) {
      before = this.changes;
      this.written.clear();
      entries.forEach((entry, i) => this.translateEntry(entry, lasting[i]));
    }
    const refusals = new Set([...this.written.values()].flatMap(({ body }) => body.refusals));
    if (refusals.size > 0) throw new Untranslatable([...refusals].join('\n'));
    const all = [...this.written].map(([name, { body, print }]) => ({
      name,
      text: print(),
      frameBytes: body.frameBytes,
    }));
    const isEntry = ({ name }: CFunction): boolean => entries.some(({ signature }) => signature === name);
    return { entries: all.filter(isEntry), functions: [...this.kernels.functions, ...all.filter((f) => !isEntry(f))] };
  }

  constantOf(module: Module, global: Global, frame: Frame): Value {
    if ('value' in global) return known(global.value);
    if (!this.constants.has(global.initial)) {
      const outside = { ...frame, module, scope: new Scope(), path: module.url.href };
      this.constants.set(global.initial, this.statements.expressions.value(outside, global.initial));
    }
    return this.constants.get(global.initial) as Value;
  }

  call(frame: Frame, callee: unknown, self: Value, values: Value[], site: number): Value {
    const { body } = frame.target;
    const native = this.natives.get(callee) ?? NATIVES.get(callee);
    if (native) return native(values, { body, memory: this.memory, self });
    if (isKernel(callee)) return this.kernels.call(body, callee, values);
    const evaluated = this.kernels.evaluate(body, callee, values);
    if (evaluated) return evaluated;
    if (callee instanceof Closure) return this.inline(frame, callee.routine, new Scope(callee.scope), values, site);
    const method = String(callee).includes('[native code]') && Reflect.get(arrayMethods, (callee as Routine).name);
    if (method) return this.call(frame, method, UNDEFINED, [self, ...values], site);
    const routine = this.sources.routineOf(callee);
    if (routine.isLeftOut) return UNDEFINED;
    const scope = new Scope();
    const takesFunction = values.some((value) => value.kind === 'known' && isCallable(value.value));
    if (!takesFunction && routine.text.replace(/\s+/g, '').length > LONGEST_INLINED)
      return this.callVersion(frame, routine, self, values, site);
    scope.names.set('this', body.keep(self, 'self'));
    return this.inline(frame, routine, scope, values, site);
  }

  private translateEntry(entry: Entry, lasting: Target['lasting']): void {
    const body = new Body();
    const fail = (): void => {
      throw new Untranslatable(`${entry.signature} may end in an error`);
    };
    const frame = { target: { body, lasting, handlers: [], fail }, path: '' } as unknown as Frame;
    let site = 0;
    const invoke: Invoke = (object, method, ...values) =>
      this.call(frame, Reflect.get(object, method), known(object), values, site++);
    body.emit(body.capture(() => (entry.write(body, invoke, this.memory), UNDEFINED)).lines);
    this.written.set(entry.signature, { body, print: () => body.print(entry.signature, entry.parameters) });
  }

  private bindParameters(frame: Frame, routine: Routine, values: readonly Value[]): void {
    const isAssigned = (name: string): boolean =>
      new RegExp(`(?<![.\\w])${name}( [-+*/|&?]{0,2}= |\\+\\+|--)|(\\+\\+|--)${name}\\b`).test(routine.text);
    routine.node.params.forEach((pattern, i) =>
      this.statements.bind(frame, pattern, values[i] ?? UNDEFINED, isAssigned),
    );
  }

  private runBody(frame: Frame, { node: { body } }: Routine): void {
    if (body.type === 'BlockStatement') frame.leave(this.statements.run(frame, body));
    else frame.leave(this.statements.expressions.value(frame, body));
  }

  private inline({ target, path }: Frame, routine: Routine, scope: Scope, values: Value[], site: number): Value {
    const { body } = target;
    const [exits, end] = [new Map<string, Value>(), body.name('end')];
    const leave = (value: Value): void => {
      const mark = body.name('return');
      exits.set(mark, value);
      body.emit(mark);
    };
    const frame = {
      target,
      routine,
      scope,
      leave,
      module: routine.module,
      path: `${path}/${site}:${routine.node.end}`,
    };
    const { lines } = body.capture(() => {
      this.bindParameters(frame, routine, values);
      this.runBody(frame, routine);
      return UNDEFINED;
    });
    const last = exits.get(lines.at(-1) ?? '');
    if (exits.size <= Number(!!last)) return body.resume({ lines: last ? lines.slice(0, -1) : lines, value: last });
    const slot = new Slot();
    slot.admitAll([...exits.values()]);
    const result = slot.isStored ? body.declare(routine.name, slot.type) : '';
    lines.forEach((line, i) => {
      const value = exits.get(line);
      if (!value) return body.emit(line);
      if (result) body.assign(result, slot.encode(value));
      if (i < lines.length - 1) body.emit(`goto ${end};`);
    });
    body.emit(`${end}:;`);
    return slot.read(result);
  }

  private callVersion(frame: Frame, routine: Routine, self: Value, given: Value[], site: number): Value {
    const { target } = frame;
    const values = [self, ...this.withDefaults(frame, routine, self, given, site)];
    const version = this.versionOf(routine, self);
    if (version.isOpen) throw new Untranslatable(`${routine.name} may call itself`);
    const isWidened = values.map((value, i) => version.parameters[i].admit(value)).includes(true);
    if (isWidened || version.pass !== this.pass) this.translateVersion(routine, version);
    const { name, parameters, result } = version;
    const stored = parameters.flatMap((slot, i) => (slot.isStored ? bare(slot.encode(values[i])) : []));
    const place = result.isStored ? target.body.declare(routine.name, result.type) : '';
    target.body.emit(`${place && `${place} = `}${name}(${['c', ...stored].join(', ')});`);
    if (version.mayThrow) {
      target.body.emit('if (c->has_thrown) {');
      target.fail();
      target.body.emit('}');
    }
    return result.read(place);
  }

  /** They are worked out by the caller, since no variable of C can be either a number or undefined. */
  private withDefaults(frame: Frame, routine: Routine, self: Value, given: Value[], site: number): Value[] {
    const scope = new Scope();
    const inner = { ...frame, scope, module: routine.module, path: `${frame.path}/${site}` };
    scope.names.set('this', self);
    return routine.node.params.map((pattern, i) => {
      const [own, named] = [given[i] ?? UNDEFINED, pattern.type === 'AssignmentPattern' ? pattern.left : pattern];
      const value =
        named === pattern
          ? own
          : this.statements.expressions.withDefault(inner, own, (pattern as js.AssignmentPattern).right);
      if (named.type === 'Identifier') scope.names.set(named.name, value);
      return value;
    });
  }

  private versionOf(routine: Routine, self: Value): Version {
    const versions = this.versions.get(routine) ?? new Map<unknown, Version>();
    const key = self.kind === 'known' ? casesOf(self)[0] : routine;
    const version = versions.get(key) ?? {
      name: [routine.owner ?? [], routine.name, `v${this.count++}`].flat().join('_'),
      parameters: [self, ...routine.node.params].map(() => new Slot(this)),
      result: new Slot(this),
      lasting: new Map(),
      mayThrow: false,
      isOpen: false,
      pass: -1,
    };
    this.versions.set(routine, versions.set(key, version));
    return version;
  }

  private translateVersion(routine: Routine, version: Version): void {
    const { parameters, result, lasting } = version;
    [version.isOpen, version.pass] = [true, this.pass];
    for (let before = -1; before !== this.changes;) {
      before = this.changes;
      const [body, scope] = [new Body(), new Scope()];
      const handlers: Target['handlers'] = [];
      const fail = (): void => {
        const handler = handlers.at(-1);
        if (handler) handler.isUsed = true;
        else if (!version.mayThrow) [version.mayThrow, this.changes] = [true, this.changes + 1];
        body.emit(handler ? `goto ${handler.label};` : result.isStored ? 'return 0;' : 'return;');
      };
      const leave = (value: Value): void => {
        result.admit(value);
        body.emit(result.isStored ? `return ${bare(result.encode(value))};` : 'return;');
      };
      const frame = {
        target: { body, lasting, handlers, fail },
        module: routine.module,
        routine,
        scope,
        path: '',
        leave,
      };
      const names = parameters.map((slot, i) =>
        slot.isStored ? body.parameter(hintOf(routine.node.params[i - 1])) : '',
      );
      const { lines } = body.capture(() => {
        const [self, ...values] = parameters.map((slot, i) => slot.read(names[i]));
        scope.names.set('this', self);
        this.bindParameters(frame, routine, values);
        this.runBody(frame, routine);
        throw NO_EXIT;
      });
      body.emit(lines.at(-1) === 'return;' ? lines.slice(0, -1) : lines);
      if (result.isStored && !lines.at(-1)?.startsWith('return')) body.emit('return 0;');
      const declared = parameters.flatMap((slot, i) => (names[i] ? `${slot.type} ${names[i]}` : []));
      const signature = `static ${result.isStored ? result.type : 'void'} ${version.name}(${['controller *c', ...declared].join(', ')})`;
      this.written.set(version.name, { body, print: () => body.print(signature, ['c', ...names.filter(Boolean)]) });
    }
    version.isOpen = false;
  }
}

const isCallable = (value: unknown): boolean => typeof value === 'function' || value instanceof Closure;

function hintOf(pattern: js.Pattern | undefined): string {
  if (pattern?.type === 'AssignmentPattern') return hintOf(pattern.left);
  return !pattern ? 'self' : pattern.type === 'Identifier' ? pattern.name : 'given';
}
