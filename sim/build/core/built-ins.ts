/** The functions of JavaScript, and the members of its arrays, that compiled code may use. */
import type ts from 'typescript';
import type { Code } from '../../../src/kernel/encoding.js';
import { HEADER, HEADER_BYTES } from '../../../src/kernel/table.js';
import { constant, convert, type Frame, inMemory, integer } from './frame.js';
import { refuse, type Typed } from './kinds.js';
import { MATH, OPCODES } from './opcodes.js';

export const isArray = ({ kind }: Typed): boolean => ['table', 'reals', 'list', 'integers'].includes(kind);

const bytesOf = (count: Code, { kind }: Typed): Code => [
  count,
  integer(kind === 'reals' ? 3 : 2).code,
  OPCODES.shiftLeft,
];

export const elementAddress = (array: Typed, index: Code): Code => [
  array.code,
  bytesOf(index, array),
  OPCODES.integerAdd,
];

/** A table is its address, and so is its `data`. Undefined for a member that is written in TypeScript. */
export function arrayProperty(array: Typed, name: string): Typed | undefined {
  if (name === 'data') return { kind: array.kind === 'table' ? 'reals' : 'integers', code: array.code };
  if (name === 'address') return { kind: 'integer', code: array.code };
  const place = (HEADER as readonly string[]).indexOf(name);
  return place < 0
    ? undefined
    : inMemory('integer', [array.code, integer(HEADER_BYTES).code, OPCODES.integerSub], 4 * place);
}

/** Unlike JavaScript's, these do not clip their ranges to the array. */
export function arrayMethod(frame: Frame, given: Typed, name: string, values: Typed[], node: ts.CallExpression): Typed {
  const array = frame.keep(given);
  const kept = values.map((value) => frame.keep(value));
  const lengthOf = (of: Typed): Code => (arrayProperty(of, 'length') as Typed).code;
  const index = (n: number, otherwise: Code): Code => (kept[n] ? convert(kept[n], 'integer', node) : otherwise);
  const from = index(1, integer(0).code);
  const bytes = bytesOf([index(2, lengthOf(array)), from, OPCODES.integerSub], array);
  let work: Code;
  if (name === 'set')
    work = [
      elementAddress(array, from),
      convert(kept[0], array.kind, node),
      bytesOf(lengthOf(kept[0]), array),
      OPCODES.copyMemory,
    ];
  else if (name === 'copyWithin')
    work = [elementAddress(array, index(0, [])), elementAddress(array, from), bytes, OPCODES.copyMemory];
  else if (name === 'fill' && node.arguments[0].getText() === '0')
    work = [elementAddress(array, from), integer(0).code, bytes, OPCODES.fillMemory];
  else return refuse(node, 'an array has only set, copyWithin and fill(0)');
  return { kind: array.kind, code: [array.prepare, kept.map(({ prepare }) => prepare), work, array.code] };
}

/** Undefined if there is none of that name. */
export function globalFunction(frame: Frame, name: string, values: Typed[], node: ts.Node): Typed | undefined {
  const reals = (): Code[] => values.map((value) => convert(value, 'real', node));
  if (name === 'copyRange') {
    const [out, source] = [0, 2].map((i) => elementAddress(values[i], convert(values[i + 1], 'integer', node)));
    return {
      kind: 'void',
      code: [out, source, bytesOf(convert(values[4], 'integer', node), values[0]), OPCODES.copyMemory],
    };
  }
  if (name === 'Number') return { kind: 'integer', code: convert(values[0], 'boolean', node) };
  if (name === 'Math.trunc') return { kind: 'integer', code: [reals(), OPCODES.truncate] };
  if (name === 'Number.isFinite')
    return { kind: 'boolean', code: [reals(), OPCODES.realAbs, constant(Infinity).code, OPCODES.realLess] };
  if (name === 'Number.isNaN') {
    const value = frame.keep({ kind: 'real', code: reals() });
    return { kind: 'boolean', code: [value.prepare, value.code, value.code, OPCODES.realUnequal] };
  }
  const opcode = MATH[name.replace(/^Math\./, '')];
  if (!name.startsWith('Math.') || !opcode) return undefined;
  if (values.some(({ kind }) => kind !== 'integer') || !['Math.min', 'Math.max', 'Math.abs'].includes(name))
    return { kind: 'real', code: reals().map((code, i) => (i > 0 || values.length === 1 ? [code, opcode] : code)) };
  const a = frame.keep(values[0]);
  const b = frame.keep(values[1] ?? { kind: 'integer', code: [integer(0).code, a.code, OPCODES.integerSub] });
  const order = name === 'Math.min' ? [a.code, b.code] : [b.code, a.code];
  if (values.length > 2) refuse(node, 'whole numbers are compared two at a time');
  return { kind: 'integer', code: [a.prepare, b.prepare, a.code, b.code, order, OPCODES.integerLess, OPCODES.select] };
}

export const GLOBAL_VALUES: Readonly<Record<string, Typed>> = {
  Infinity: constant(Infinity),
  NaN: constant(NaN),
  'Number.EPSILON': constant(Number.EPSILON),
  'Number.MIN_VALUE': constant(Number.MIN_VALUE),
  'Math.PI': constant(Math.PI),
  undefined: { ...integer(0), kind: 'undefined' },
  true: { ...integer(1), kind: 'boolean' },
  false: { ...integer(0), kind: 'boolean' },
};
