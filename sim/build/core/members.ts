/** Translates the use of an object's fields, getters and methods, and calls of functions. */
import ts from 'typescript';
import type { Kind } from '../../../src/kernel/core-types.js';
import { type Code, unsigned } from '../../../src/kernel/encoding.js';
import { arrayProperty, isArray } from './built-ins.js';
import { branch, convert, type Frame, inMemory, integer, type Place } from './frame.js';
import { hasTag, nameOf, ownerOf, refuse, type Typed, type ValueKind } from './kinds.js';
import { OPCODES } from './opcodes.js';
import { type CoreProgram, placeIn, type Routine } from './program.js';

export class Members {
  constructor(
    private readonly program: CoreProgram,
    private readonly frame: Frame,
    private readonly translate: (node: ts.Expression) => Typed,
    /** Imports come before a module's own functions, and their number is known only after a first translation. */
    private readonly imports: number,
  ) {}

  /** `type` is the object's. */
  read(object: Typed, type: ts.Type, name: string, node: ts.Node): Typed {
    const builtIn = isArray(object) && arrayProperty(object, name);
    if (builtIn) return builtIn;
    const { declaration, kind } = this.describe(type, name, node);
    if (object.kind === 'host') return this.callHost(name, true, [object], kind);
    if (declaration && ts.isGetAccessor(declaration)) return this.call(declaration, object, [], node);
    return this.field(object, type, name, node);
  }

  field(object: Typed, type: ts.Type, name: string, node: ts.Node, prepare: Code = []): Place {
    const { program } = this;
    const { declaration, kind } = this.describe(type, name, node);
    const isMutable = !!declaration && !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Readonly);
    if (kind === 'reals') refuse(node, 'its numbers must be in a Table');
    if (object.kind === 'record') {
      if (declaration && program.overridesOf(declaration as ts.ClassElement).length > 0)
        refuse(node, 'only the methods of an interface that compiled classes implement can be used');
      if (isMutable) refuse(node, 'a field that changes must belong to a class that extends Compiled');
      return inMemory(kind, object.code, program.records.offsetOf(name, kind), prepare);
    }
    const owner = declaration && ownerOf(declaration);
    if (object.kind !== 'object' || !owner) return refuse(node, `a ${object.kind} has no such field`);
    if (isMutable && ['integers', 'kernel', 'record'].includes(kind)) refuse(node, 'it must be readonly');
    const family = program.kinds.lineageOf(owner).length > 0 ? owner : refuse(node, 'its class is not compiled');
    return inMemory(kind, object.code, program.layoutOf(family).offsetOf(name, kind, owner, isMutable), prepare);
  }

  /** The class of the object chooses among the methods that override one another. */
  call(member: ts.Declaration, object: Typed | undefined, values: Typed[], node: ts.Node): Typed {
    const overrides = object && object.kind !== 'host' ? this.program.overridesOf(member as ts.ClassElement) : [];
    if (!object || overrides.length === 0) return this.callExactly(member, object, values, node);
    const [self, ...kept] = [object, ...values].map((value) => this.frame.keep(value));
    const kind = this.program.kinds.ofResult(member as Routine);
    const callOf = (chosen: ts.Declaration): Code =>
      this.callExactly(
        chosen,
        { ...self, kind: chosen === member ? self.kind : 'object' },
        kept.slice(0, (chosen as Routine).parameters.length),
        node,
      ).code;
    const isOf = (id: number): Code => [inMemory('integer', self.code, 0).code, integer(id).code, OPCODES.integerEqual];
    const choice = overrides.reduce(
      (otherwise, [id, own]) => branch(isOf(id), kind, callOf(own), otherwise),
      ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Abstract ? [OPCODES.unreachable] : callOf(member),
    );
    return { kind, code: [self.prepare, kept.map(({ prepare }) => prepare), choice] };
  }

  callExactly(member: ts.Declaration, object: Typed | undefined, given: Typed[], node: ts.Node): Typed {
    const { program, frame } = this;
    if (!ts.isFunctionLike(member)) return refuse(node, 'only functions, methods and kernels can be called');
    const { parameters, result } = program.signatureOf(member, undefined);
    const { body } = member as Routine;
    const values = given.map((value, i): Typed => ({ kind: parameters[i], code: convert(value, parameters[i], node) }));
    if (!body || hasTag(member, 'host') || hasTag(member.parent, 'host')) {
      if (!object) return refuse(node, 'only a method can be left to JavaScript');
      return this.callHost(nameOf(member), ts.isGetAccessor(member), [object, ...values], result);
    }
    // Engines do not inline WebAssembly, so a routine that is one expression is written out where it is called.
    const [first] = body.statements;
    const inlined = ts.isReturnStatement(first ?? body) && (first as ts.ReturnStatement).expression;
    const callOf = (all: readonly Typed[]): Code => [
      all.map(({ code }) => code),
      [OPCODES.call, unsigned(this.imports + program.indexOf(member as Routine))],
    ];
    if (!inlined && values.length === parameters.length)
      return { kind: result, code: callOf(object ? [object, ...values] : values) };

    const [outer, shadowed] = [frame.self, new Map(frame.variables)];
    const self = object && frame.keep(object);
    frame.self = self;
    const locals = member.parameters.map((parameter, i) => {
      const value = values[i] ?? this.translate(parameter.initializer ?? refuse(node, 'it lacks an argument'));
      const local = frame.keep({ kind: parameters[i], code: convert(value, parameters[i], node) });
      frame.variables.set(parameter, { ...local, prepare: [] });
      return local;
    });
    if (inlined && member.parameters.some(({ name }) => !ts.isIdentifier(name)))
      refuse(member, 'a routine that is one expression takes plain parameters');
    const all = self ? [self, ...locals] : locals;
    const code = !inlined
      ? callOf(all)
      : result === 'void'
        ? this.translate(inlined).code
        : convert(this.translate(inlined), result, inlined);
    frame.self = outer;
    for (const [declaration, place] of shadowed) frame.variables.set(declaration, place);
    return { kind: result, code: [all.map(({ prepare }) => prepare), code] };
  }

  callKernel(kernel: Typed, values: Typed[], node: ts.Node): Typed {
    const type = unsigned(placeIn(this.program.kernelArities, values.length));
    const operands = values.map((value) => convert(value, 'integer', node));
    return { kind: 'integer', code: [operands, kernel.code, OPCODES.callIndirect, type, 0] };
  }

  /** The first value is the object, unless the member is a function of `Math`. */
  callHost(member: string, isProperty: boolean, values: Typed[], result: ValueKind): Typed {
    const parameters = values.map(({ kind }) => kind);
    const index = placeIn(this.program.hostCalls, { member, isProperty, parameters, result });
    return { kind: result, code: [values.map(({ code }) => code), OPCODES.call, unsigned(index)] };
  }

  private describe(type: ts.Type, name: string, node: ts.Node): { declaration?: ts.Declaration; kind: Kind } {
    const { kinds } = this.program;
    const symbol =
      kinds.checker.getApparentType(type.getNonNullableType()).getProperty(name) ?? refuse(node, 'it is no member');
    const declaration = symbol.declarations?.[0];
    return { declaration, kind: kinds.of(kinds.checker.getTypeOfSymbol(symbol), declaration) };
  }
}
