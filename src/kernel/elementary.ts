/**
 * exp, sin and cos as straight-line SIMD code, to within two units in the last place. A call out to the engine's own
 * costs twice as much for one number, spills every register, and has no form for two.
 */
import type { FunctionBuilder } from './function-builder.js';
import { bits, type Pair, pair } from './instructions.js';

/** Adding this rounds to a whole number, and leaves that number in the lowest bits. */
const ROUNDER = 1.5 * 2 ** 52;
/** Each constant in parts short enough that their products with a whole number are exact. */
const LOG_2 = [0.6931471803691238, 1.9082149292705877e-10];
const HALF_PI = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
/** Beyond these arguments of exp, 2^k has no normal number. */
const UNDERFLOW = -708;
const OVERFLOW = 709.4;
/** Neighbouring numbers are a tenth of a radian apart here. */
const MEANINGLESS_ANGLE = 2 ** 49;
/** The layout of an IEEE 754 double. */
const MANTISSA_BITS = 52;
const EXPONENT_BIAS = 1023;

const { add, sub, mul, constant, choose } = pair;
const factorial = (n: number): number => (n < 2 ? 1 : n * factorial(n - 1));
const series = (terms: number, coefficient: (i: number) => number): number[] =>
  Array.from({ length: terms }, (_, i) => coefficient(i));

/** Estrin's scheme, whose chain of dependent operations is only logarithmic in the degree. */
function polynomial(fn: FunctionBuilder, x: Pair, coefficients: number[]): Pair {
  let terms = coefficients.map(constant);
  for (let power = x; terms.length > 1; power = fn.variable(mul(power, power)))
    terms = terms.flatMap((term, i, all) =>
      i % 2 ? [] : all[i + 1] ? fn.variable(add(term, mul(all[i + 1], power))) : term,
    );
  return terms[0];
}

/** Splits `x` into a whole number of `unit`, left in the lowest bits of `rounded`, and the rest. */
function reduce(fn: FunctionBuilder, x: Pair, unit: number[]): { rounded: Pair; rest: Pair } {
  const rounded = fn.variable(add(mul(x, constant(1 / (unit[0] + unit[1]))), constant(ROUNDER)));
  const count = fn.variable(sub(rounded, constant(ROUNDER)));
  return { rounded, rest: fn.variable(unit.reduce((rest, part) => sub(rest, mul(count, constant(part))), x)) };
}

/** `x` must be a variable, here and below. */
export function emitExp(fn: FunctionBuilder, x: Pair): Pair {
  const { rounded, rest } = reduce(fn, x, LOG_2);
  const scale = bits.shiftLeft(add(rounded, constant(EXPONENT_BIAS)), MANTISSA_BITS);
  const growth = mul(
    mul(rest, rest),
    polynomial(
      fn,
      rest,
      series(12, (i) => 1 / factorial(i + 2)),
    ),
  );
  const value = mul(add(constant(1), add(rest, growth)), scale);
  const extreme = choose('less', x, constant(UNDERFLOW), constant(0), constant(Infinity));
  return bits.select(extreme, value, bits.or(bits.less(x, constant(UNDERFLOW)), bits.less(constant(OVERFLOW), x)));
}

export function emitSineAndCosine(fn: FunctionBuilder, x: Pair): { sin: Pair; cos: Pair } {
  const { rounded, rest } = reduce(fn, x, HALF_PI);
  const square = fn.variable(bits.or(mul(rest, rest), bits.less(constant(MEANINGLESS_ANGLE), pair.abs(x))));
  const odd = polynomial(
    fn,
    square,
    series(7, (i) => -((-1) ** i) / factorial(2 * i + 3)),
  );
  const even = polynomial(
    fn,
    square,
    series(8, (i) => -((-1) ** i) / factorial(2 * i + 2)),
  );
  const sine = fn.variable(add(rest, mul(mul(rest, square), odd)));
  const cosine = fn.variable(add(constant(1), mul(square, even)));
  const isOddQuarter = fn.variable(bits.negate(bits.and(rounded, constant(Number.MIN_VALUE))));
  const signOf = (quarter: Pair): Pair => bits.and(bits.shiftLeft(quarter, 62), constant(-0));
  return {
    sin: bits.xor(bits.select(cosine, sine, isOddQuarter), signOf(rounded)),
    cos: bits.xor(bits.select(sine, cosine, isOddQuarter), signOf(add(rounded, constant(1)))),
  };
}
