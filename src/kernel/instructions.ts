/** WebAssembly instructions as typed expressions: mixing up an index and a number fails to compile. */
import { type Code, float, signed, unsigned } from './encoding.js';

export const TYPE_CODES = { i32: 0x7f, f64: 0x7c, v128: 0x7b } as const;
export type ValueType = keyof typeof TYPE_CODES;

export interface Value<T extends ValueType> {
  readonly type: T;
  readonly code: Code;
}

export type Int = Value<'i32'>;
export type Real = Value<'f64'>;
export type Pair = Value<'v128'>;
export type NumericType = 'f64' | 'v128';

export const INT_BYTES = 4;
export const DOUBLE_BYTES = 8;

/** A byte address: a run-time base and a part known when the kernel is generated. */
export interface Pointer {
  readonly base: Int;
  readonly offset: number;
}

/** Zero, in two bytes and not one, by which the export to C tells an address from any other constant. */
const ARENA_START: Int = { type: 'i32', code: [0x41, 0x80, 0] };

export function pointer(base: Int | number): Pointer {
  return typeof base === 'number' ? { base: ARENA_START, offset: base } : { base, offset: 0 };
}

/** The place `doubles` numbers further on. */
export function at(start: Pointer, doubles: number | Int): Pointer {
  return typeof doubles === 'number'
    ? { base: start.base, offset: start.offset + doubles * DOUBLE_BYTES }
    : { base: int.add(start.base, int.mul(doubles, DOUBLE_BYTES)), offset: start.offset };
}

/** An entry of a list of whole numbers. */
export function intAt(list: Int, index: Int): Pointer {
  return { base: int.add(list, int.mul(index, INT_BYTES)), offset: 0 };
}

/** The place `index` pairs further on. */
export function pairAt(start: Pointer, index: number | Int): Pointer {
  return at(start, typeof index === 'number' ? 2 * index : int.mul(index, 2));
}

export function address(place: Pointer): Int {
  return place.offset === 0 ? place.base : int.add(place.base, place.offset);
}

const simd = (opcode: number): Code => [0xfd, unsigned(opcode)];
const access = (place: Pointer): Code => [2, unsigned(place.offset)];

function operation<T extends ValueType>(type: T, opcode: number | Code): (...operands: Value<ValueType>[]) => Value<T> {
  return (a, b, c) => ({
    type,
    code: c ? [a.code, b.code, c.code, opcode] : b ? [a.code, b.code, opcode] : [a.code, opcode],
  });
}

function integer(value: Int | number): Int {
  return typeof value === 'number' ? { type: 'i32', code: [0x41, signed(value)] } : value;
}

function integerOperation(opcode: number): (a: Int | number, b: Int | number) => Int {
  return (a, b) => operation('i32', opcode)(integer(a), integer(b));
}

export const int = {
  constant: integer,
  add: integerOperation(0x6a),
  sub: integerOperation(0x6b),
  mul: integerOperation(0x6c),
  and: integerOperation(0x71),
  or: integerOperation(0x72),
  less: integerOperation(0x48),
  equal: integerOperation(0x46),
  not: (a: Int): Int => operation('i32', 0x45)(a),
  truncate: (a: Real): Int => operation('i32', 0xaa)(a),
  load: (place: Pointer): Int => operation('i32', [0x28, access(place)])(place.base),
  store: (place: Pointer, value: Int): Code => [place.base.code, value.code, 0x36, access(place)],
};

export type Comparison = 'less' | 'lessEqual' | 'equal';

/** Floating-point arithmetic on one number or on two at once, so that a generator is written once for both. */
export interface Arithmetic<T extends NumericType> {
  readonly type: T;
  constant(value: number): Value<T>;
  add(a: Value<T>, b: Value<T>): Value<T>;
  sub(a: Value<T>, b: Value<T>): Value<T>;
  mul(a: Value<T>, b: Value<T>): Value<T>;
  div(a: Value<T>, b: Value<T>): Value<T>;
  min(a: Value<T>, b: Value<T>): Value<T>;
  max(a: Value<T>, b: Value<T>): Value<T>;
  neg(a: Value<T>): Value<T>;
  abs(a: Value<T>): Value<T>;
  sqrt(a: Value<T>): Value<T>;
  floor(a: Value<T>): Value<T>;
  choose(test: Comparison, a: Value<T>, b: Value<T>, then: Value<T>, otherwise: Value<T>): Value<T>;
  /** One number from memory, in every lane. */
  broadcast(place: Pointer): Value<T>;
  /** Applies a scalar function lane by lane. The arguments are evaluated once for each lane. */
  eachLane(apply: (lane: Real[]) => Real, operands: Value<T>[]): Value<T>;
  /** Between this type and a pair, for code that is written for pairs alone. */
  toPair(value: Value<T>): Pair;
  fromPair(value: Pair): Value<T>;
  load(place: Pointer): Value<T>;
  store(place: Pointer, value: Value<T>): Code;
}

const REAL_TESTS = { less: 0x63, lessEqual: 0x65, equal: 0x61 };
const PAIR_TESTS = { less: 0x49, lessEqual: 0x4b, equal: 0x47 };

export function compare(test: Comparison, a: Real, b: Real): Int {
  return operation('i32', REAL_TESTS[test])(a, b);
}

export const real: Arithmetic<'f64'> = {
  type: 'f64',
  constant: (value) => ({ type: 'f64', code: [0x44, float(value)] }),
  add: operation('f64', 0xa0),
  sub: operation('f64', 0xa1),
  mul: operation('f64', 0xa2),
  div: operation('f64', 0xa3),
  min: operation('f64', 0xa4),
  max: operation('f64', 0xa5),
  neg: operation('f64', 0x9a),
  abs: operation('f64', 0x99),
  sqrt: operation('f64', 0x9f),
  floor: operation('f64', 0x9c),
  choose: (test, a, b, then, otherwise) => operation('f64', 0x1b)(then, otherwise, compare(test, a, b)),
  broadcast: (place) => real.load(place),
  eachLane: (apply, operands) => apply(operands),
  toPair: (value) => lanes.splat(value),
  fromPair: (value) => lanes.extract(value, 0),
  load: (place) => operation('f64', [0x2b, access(place)])(place.base),
  store: (place, value) => [place.base.code, value.code, 0x39, access(place)],
};

/** Moves between single numbers and the two lanes of a pair. */
export const lanes = {
  splat: (value: Real): Pair => operation('v128', simd(0x14))(value),
  extract: (value: Pair, lane: number): Real => operation('f64', [simd(0x21), lane])(value),
  join: (first: Real, second: Real): Pair => operation('v128', [simd(0x22), 1])(lanes.splat(first), second),
  /** `value` is evaluated twice, so pass a variable. */
  sum: (value: Pair): Real => real.add(lanes.extract(value, 0), lanes.extract(value, 1)),
  /** Loads the first lane and zeroes the second. */
  loadFirst: (place: Pointer): Pair => operation('v128', [simd(0x5d), access(place)])(place.base),
  gather: (first: Pointer, second: Pointer): Pair =>
    operation('v128', [simd(0x57), access(second), 1])(second.base, lanes.loadFirst(first)),
  store: (place: Pointer, value: Pair, lane: number): Code => [
    place.base.code,
    value.code,
    simd(0x5b),
    access(place),
    lane,
  ],
};

export const pair: Arithmetic<'v128'> = {
  type: 'v128',
  constant: (value) => ({ type: 'v128', code: [simd(0x0c), float(value), float(value)] }),
  add: operation('v128', simd(0xf0)),
  sub: operation('v128', simd(0xf1)),
  mul: operation('v128', simd(0xf2)),
  div: operation('v128', simd(0xf3)),
  min: operation('v128', simd(0xf4)),
  max: operation('v128', simd(0xf5)),
  neg: operation('v128', simd(0xed)),
  abs: operation('v128', simd(0xec)),
  sqrt: operation('v128', simd(0xef)),
  floor: operation('v128', simd(0x75)),
  choose: (test, a, b, then, otherwise) =>
    operation('v128', simd(0x52))(then, otherwise, operation('v128', simd(PAIR_TESTS[test]))(a, b)),
  broadcast: (place) => operation('v128', [simd(0x0a), access(place)])(place.base),
  eachLane: (apply, operands) => {
    const [first, second] = [0, 1].map((lane) => apply(operands.map((operand) => lanes.extract(operand, lane))));
    return lanes.join(first, second);
  },
  toPair: (value) => value,
  fromPair: (value) => value,
  load: (place) => operation('v128', [simd(0x00), access(place)])(place.base),
  store: (place, value) => [place.base.code, value.code, simd(0x0b), access(place)],
};

/** A pair's lanes as 64 bits each. A comparison gives all ones where it holds. */
export const bits = {
  less: operation('v128', simd(PAIR_TESTS.less)),
  lessEqual: operation('v128', simd(PAIR_TESTS.lessEqual)),
  equal: operation('v128', simd(PAIR_TESTS.equal)),
  not: operation('v128', simd(0x4d)),
  /** Bit 0 is the first lane's highest bit, and bit 1 the second's. */
  signs: operation('i32', simd(0xc4)),
  and: operation('v128', simd(0x4e)),
  or: operation('v128', simd(0x50)),
  xor: operation('v128', simd(0x51)),
  /** (then, otherwise, mask) */
  select: operation('v128', simd(0x52)),
  negate: operation('v128', simd(0xc1)),
  shiftLeft: (value: Pair, count: number): Pair => operation('v128', simd(0xcb))(value, integer(count)),
};
