/** The functions of JavaScript that have a counterpart in C. */
import { copyBlock, copyRange } from '../../kernel/vectors.js';
import type { Body } from './body.js';
import { elementTypeOf, type Memory } from './memory.js';
import { call, operate } from './operators.js';
import {
  asInt,
  asReal,
  bare,
  boolean,
  casesOf,
  filterCases,
  hasCases,
  int,
  isNumberArray,
  isWhole,
  known,
  mapCases,
  type NumberArray,
  real,
  truthOf,
  UNDEFINED,
  Untranslatable,
  type Value,
} from './values.js';

export interface NativeCall {
  readonly body: Body;
  readonly memory: Memory;
  readonly self: Value;
}

export type Native = (values: Value[], context: NativeCall) => Value;

const ZERO = known(0);
const TYPED_ARRAY = Object.getPrototypeOf(Float64Array.prototype) as Float64Array;

/** It is worked out now if its arguments are known. */
function pure(apply: (...values: never[]) => unknown, translate: (...values: Value[]) => Value): [unknown, Native] {
  return [
    apply,
    (values) => {
      const own = values.slice(0, apply === Math.min || apply === Math.max ? Infinity : apply.length);
      if (own.length === 1 && hasCases(own[0])) return mapCases(own[0], (one) => apply(one as never));
      if (own.every(({ kind }) => kind === 'known')) return known(apply(...(own.flatMap(casesOf) as never[])));
      return translate(...own);
    },
  ];
}

const extreme =
  (name: string) =>
  (...values: Value[]): Value =>
    values.reduce((a, b) =>
      isWhole(a) && isWhole(b) ? int(`${name}_int(${bare(asInt(a))}, ${bare(asInt(b))})`) : real(call(name, a, b)),
    );

const lengthOf = (array: Value): Value =>
  mapCases(filterCases(array, isNumberArray), (one) => (one as NumberArray).length);

const typeOf = (array: Value): string => elementTypeOf(casesOf(filterCases(array, isNumberArray))[0] as NumberArray);

function copy([out, outStart, source, sourceStart, count]: Value[], { body, memory }: NativeCall): Value {
  if (casesOf(source).some(Array.isArray) || typeOf(out) !== typeOf(source))
    throw new Untranslatable('it copies between arrays of two kinds');
  if (asInt(count) === '0') return UNDEFINED;
  const [to, from] = [memory.element(out, outStart, true), memory.element(source, sourceStart, false)];
  const name = casesOf(out).some((array) => casesOf(source).includes(array)) ? 'memmove' : 'memcpy';
  body.emit(`${name}(&${to}, &${from}, bytes_of(${bare(asInt(count))}, sizeof(${typeOf(out)})));`);
  return UNDEFINED;
}

export const NATIVES: ReadonlyMap<unknown, Native> = new Map([
  ...(['sqrt', 'exp', 'log', 'log2', 'log10', 'cbrt', 'sin', 'cos', 'atan2', 'hypot'] as const).map((name) =>
    pure(Math[name], (...values) => real(call(name, ...values))),
  ),
  ...(['floor', 'ceil'] as const).map((name) => pure(Math[name], (a) => (isWhole(a) ? a : real(call(name, a))))),
  pure(Math.round, (a) => real(`floor(${asReal(a)} + 0.5)`)),
  pure(Math.imul, (a, b) => int(`((int)((unsigned)${asInt(a)} * (unsigned)${asInt(b)}))`)),
  pure(Math.trunc, (a) => int(asInt(a))),
  pure(Math.abs, (a) => (isWhole(a) ? int(`abs_int(${bare(asInt(a))})`) : real(call('fabs', a)))),
  pure(Math.sign, (a) => real(call('sign_of', a))),
  pure(Math.min, extreme('least')),
  pure(Math.max, extreme('greatest')),
  pure(Number.isFinite, (a) => (isWhole(a) ? known(true) : boolean(`(${call('fabs', a)} < HUGE_VAL)`))),
  pure(Number.isNaN, (a) => (isWhole(a) ? known(false) : boolean(call('is_nan', a)))),
  pure(Number, (a) => a),
  pure(Boolean, truthOf),
  [copyRange, copy],
  [copyBlock, copy],
  [
    TYPED_ARRAY.set,
    ([source, start = ZERO], context) => copy([context.self, start, source, ZERO, lengthOf(source)], context),
  ],
  [
    TYPED_ARRAY.copyWithin,
    ([target, start, end], context) => {
      const { self } = context;
      const room = operate('-', lengthOf(self), target);
      const count = extreme('least')(operate('-', end ?? lengthOf(self), start), room);
      copy([self, target, self, start, count], context);
      return self;
    },
  ],
  [
    TYPED_ARRAY.fill,
    ([value, start = ZERO, end], { body, memory, self }) => {
      const [first, count] = [memory.element(self, start, true), operate('-', end ?? lengthOf(self), start)];
      const filling = typeOf(self) === 'int' ? asInt(value) : asReal(value);
      if (asInt(count) !== '0') body.emit(`fill_${typeOf(self)}(&${first}, ${bare(filling)}, ${bare(asInt(count))});`);
      return self;
    },
  ],
]);
