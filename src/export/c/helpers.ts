/** The small functions of C that translated code calls. Each is printed only if it is used. */
import type { CFunction } from './kernels.js';

export const PREAMBLE = `#include <math.h>
#include <string.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The statuses depend on NaN and infinity, so this file must be compiled without -ffast-math."
#endif

/* A whole number that can hold an address. */
#ifdef _WIN64
typedef long long word;
#else
typedef long word;
#endif
typedef unsigned long long bits;
typedef char needs_doubles_of_8_bytes_and_ints_of_4[sizeof(double) == 8 && sizeof(int) == 4 ? 1 : -1];
typedef char needs_a_word_that_holds_an_address[sizeof(word) >= sizeof(void *) ? 1 : -1];

#ifdef __GNUC__
#define HELPER static inline __attribute__((unused))
#else
#define HELPER static inline
#endif

#define NOT_A_NUMBER ((double)NAN)
#define REAL_AT(address) (*(double *)(address))
#define INT_AT(address) (*(int *)(address))

/* Kernels work on two numbers at a time. Define NO_VECTOR_TYPES to have plain C on any machine. */
#if defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__)) && !defined(NO_VECTOR_TYPES)
#define HAS_VECTORS 1
typedef double pair __attribute__((vector_size(16)));
typedef bits mask __attribute__((vector_size(16)));
#define LANE(value, lane) ((value)[lane])
#define NO_PAIR {0.0, 0.0}
#else
#define HAS_VECTORS 0
typedef struct {
  double lanes[2];
} pair;
#define LANE(value, lane) ((value).lanes[lane])
#define NO_PAIR {{0.0, 0.0}}
#endif`;

/** From an expression of `a`, `b` and `m` to a pair that has it in each lane. */
const inEachLane = (expression: string): string =>
  `return pair_of(${[0, 1].map((lane) => expression.replace(/\b[abm]\b/g, `LANE($&, ${lane})`)).join(', ')});`;

const either = (withVectors: string, plain: string): string =>
  `\n#if HAS_VECTORS\n  return ${withVectors};\n#else\n  ${inEachLane(plain)}\n#endif\n`;

const ofTwo = (name: string, body: string): string => `pair pair_${name}(pair a, pair b) { ${body} }`;

const HELPERS = [
  'int is_nan(double a) { return a != a; }',
  'double square(double a) { return a * a; }',
  'double sign_of(double a) { return a > 0.0 ? 1.0 : a < 0.0 ? -1.0 : a; }',
  'double least(double a, double b) { return a != a ? a : a < b ? a : b; }',
  'double greatest(double a, double b) { return a != a ? a : a > b ? a : b; }',
  'int least_int(int a, int b) { return a < b ? a : b; }',
  'int greatest_int(int a, int b) { return a > b ? a : b; }',
  'int abs_int(int a) { return a < 0 ? -a : a; }',
  'int place_in(int index, int length) { return index >= 0 && index < length ? index : length; }',
  'size_t bytes_of(int count, size_t size) { return count > 0 ? (size_t)count * size : 0; }',
  ...['double', 'int'].flatMap((type) => [
    `void fill_${type}(${type} *out, ${type} value, int count) { for (int i = 0; i < count; i++) out[i] = value; }`,
    `void repeat_${type}(${type} *out, int period, int count) { for (int i = period; i < count; i++) out[i] = out[i - period]; }`,
  ]),
  'bits bits_of(double a) { bits out; memcpy(&out, &a, sizeof out); return out; }',
  'double from_bits(bits a) { double out; memcpy(&out, &a, sizeof out); return out; }',
  'pair pair_of(double a, double b) { pair out = NO_PAIR; LANE(out, 0) = a; LANE(out, 1) = b; return out; }',
  'pair pair_splat(double a) { return pair_of(a, a); }',
  'pair pair_load(word address) { pair out; memcpy(&out, (const double *)address, sizeof out); return out; }',
  'void pair_store(word address, pair a) { memcpy((double *)address, &a, sizeof a); }',
  ...Object.entries({ add: '+', sub: '-', mul: '*', div: '/' }).map(([name, sign]) =>
    ofTwo(name, either(`a ${sign} b`, `a ${sign} b`)),
  ),
  ...Object.entries({ equal: '==', less: '<', at_most: '<=' }).map(([name, sign]) =>
    ofTwo(name, either(`(pair)(a ${sign} b)`, `from_bits(a ${sign} b ? ~(bits)0 : 0)`)),
  ),
  ...Object.entries({ and: '&', or: '|', xor: '^' }).map(([name, sign]) =>
    ofTwo(name, either(`(pair)((mask)a ${sign} (mask)b)`, `from_bits(bits_of(a) ${sign} bits_of(b))`)),
  ),
  `pair pair_not(pair a) { ${either('(pair)~(mask)a', 'from_bits(~bits_of(a))')} }`,
  `pair pair_negate_bits(pair a) { ${either('(pair)-(mask)a', 'from_bits(0 - bits_of(a))')} }`,
  `pair pair_shift(pair a, int count) { ${either('(pair)((mask)a << count)', 'from_bits(bits_of(a) << count)')} }`,
  'pair pair_select(pair a, pair b, pair m) { return pair_or(pair_and(a, m), pair_and(b, pair_not(m))); }',
  `pair pair_neg(pair a) { ${either('-a', '-a')} }`,
  `pair pair_abs(pair a) { ${either('pair_and(a, pair_not(pair_splat(-0.0)))', 'fabs(a)')} }`,
  ...['floor', 'sqrt'].map((name) => `pair pair_${name}(pair a) { ${inEachLane(`${name}(a)`)} }`),
  ...Object.entries({ least: 'a, b', greatest: 'b, a' }).map(([name, order]) =>
    ofTwo(name, `return pair_select(a, b, pair_or(pair_less(${order}), pair_not(pair_equal(a, a))));`),
  ),
  `word pair_signs(pair a) {
#if HAS_VECTORS && defined(__SSE2__)
  return __builtin_ia32_movmskpd(a);
#else
  return (word)((bits_of(LANE(a, 0)) >> 63) | (bits_of(LANE(a, 1)) >> 63 << 1));
#endif
}`,
];

export const HELPER_FUNCTIONS: readonly CFunction[] = HELPERS.map((text) => ({
  name: (/\w+(?=\()/.exec(text) as RegExpExecArray)[0],
  text: `HELPER ${text.replace(/{ \n/, '{\n').replace(/\n }$/, '\n}')}`,
  frameBytes: 0,
}));
