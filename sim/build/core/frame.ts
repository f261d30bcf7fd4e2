/** The local variables of one function, and the conversions between kinds. */
import type ts from 'typescript';
import { type Code, list, unsigned } from '../../../src/kernel/encoding.js';
import { int, real } from '../../../src/kernel/instructions.js';
import { refuse, typeCodeOf, type Typed, type ValueKind } from './kinds.js';
import { OPCODES } from './opcodes.js';

/** Something that can be read and written. `prepare` comes once before either. */
export interface Place extends Typed {
  readonly prepare: Code;
  store(value: Code): Code;
}

export class Frame {
  /** By their declarations. */
  readonly variables = new Map<ts.Node, Place>();
  self: Typed | undefined = undefined;
  private readonly types: number[] = [];

  /** `reals` are the variables that start as whole numbers and are later given others. */
  constructor(readonly reals: Set<ts.Node>) {}

  declare(kind: ValueKind): Place {
    const index = unsigned(this.types.push(typeCodeOf(kind)) - 1);
    return { kind, prepare: [], code: [OPCODES.localGet, index], store: (value) => [value, OPCODES.localSet, index] };
  }

  /** A value that is worked out once, by `prepare`, however often it is read. */
  keep({ kind, code }: Typed): Place {
    const local = this.declare(kind);
    return { ...local, prepare: local.store(code) };
  }

  encode(parameters: number): Code {
    return list(this.types.slice(parameters).map((type) => [1, type]));
  }
}

export const integer = (value: number): Typed => ({ kind: 'integer', code: int.constant(value).code });

export const constant = (value: number): Typed =>
  (value | 0) === value ? integer(value) : { kind: 'real', code: real.constant(value).code };

export const zeroOf = (kind: ValueKind): Code => (kind === 'real' ? real.constant(0) : int.constant(0)).code;

export function convert(value: Typed, kind: ValueKind, node: ts.Node): Code {
  if (value.kind === kind) return value.code;
  if (value.kind === 'integer' && kind === 'real') return [value.code, OPCODES.integerToReal];
  if (value.kind === 'undefined' && kind === 'host') return [OPCODES.nullReference, typeCodeOf(kind)];
  if (value.kind === 'undefined' && kind !== 'real' && kind !== 'integer') return value.code;
  return refuse(node, `it is ${value.kind}, where ${kind} is needed`);
}

export const branch = (condition: Code, kind: ValueKind, then: Code, otherwise: Code): Code => [
  condition,
  OPCODES.if,
  kind === 'void' ? OPCODES.noResult : typeCodeOf(kind),
  then,
  OPCODES.else,
  otherwise,
  OPCODES.end,
];

export function inMemory(kind: ValueKind, address: Code, offset: number, prepare: Code = []): Place {
  const [load, store] = kind === 'real' ? OPCODES.realAccess : OPCODES.integerAccess;
  const access = [2, unsigned(offset)];
  return { kind, prepare, code: [address, load, access], store: (value) => [address, value, store, access] };
}
