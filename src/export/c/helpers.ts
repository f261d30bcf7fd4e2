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
typedef double pair_anywhere __attribute__((vector_size(16), aligned(8), may_alias));
typedef bits pair_mask __attribute__((vector_size(16)));
#define LANE(value, lane) ((value)[lane])
#define NO_PAIR {0.0, 0.0}
#else
#define HAS_VECTORS 0
typedef struct {
  double lanes[2];
} pair;
#define LANE(value, lane) ((value).lanes[lane])
#define NO_PAIR {{0.0, 0.0}}
#endif

/* With AVX, some kernels have a second form that works on four. */
#if HAS_VECTORS && defined(__AVX__)
#define HAS_QUADS 1
typedef double quad __attribute__((vector_size(32)));
typedef double quad_anywhere __attribute__((vector_size(32), aligned(8), may_alias));
typedef bits quad_mask __attribute__((vector_size(32)));
#else
#define HAS_QUADS 0
#endif`;

const SCALAR = [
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
  `word pair_signs(pair a) {
#if HAS_VECTORS && defined(__SSE2__)
  return __builtin_ia32_movmskpd(a);
#else
  return (word)((bits_of(LANE(a, 0)) >> 63) | (bits_of(LANE(a, 1)) >> 63 << 1));
#endif
}`,
];

/** `V` stands for the type. Each has its parameters, an expression of whole vectors, and one of each lane. It needs only one of those. */
const OF_VECTORS: Record<string, readonly [parameters: string, whole: string | undefined, lane?: string]> = {
  splat: ['double x', undefined, 'x'],
  ...binary({ add: '+', sub: '-', mul: '*', div: '/' }, 'a # b', 'a # b'),
  ...binary({ equal: '==', less: '<', at_most: '<=' }, '(V)(a # b)', 'from_bits(a # b ? ~(bits)0 : 0)'),
  ...binary({ and: '&', or: '|', xor: '^' }, '(V)((V_mask)a # (V_mask)b)', 'from_bits(bits_of(a) # bits_of(b))'),
  not: ['V a', '(V)~(V_mask)a', 'from_bits(~bits_of(a))'],
  negate_bits: ['V a', '(V)-(V_mask)a', 'from_bits(0 - bits_of(a))'],
  shift: ['V a, int count', '(V)((V_mask)a << count)', 'from_bits(bits_of(a) << count)'],
  select: ['V a, V b, V m', 'V_or(V_and(a, m), V_and(b, V_not(m)))'],
  neg: ['V a', '-a', '-a'],
  abs: ['V a', 'V_and(a, V_not(V_splat(-0.0)))', 'fabs(a)'],
  floor: ['V a', undefined, 'floor(a)'],
  sqrt: ['V a', undefined, 'sqrt(a)'],
  ...binary({ least: 'a, b', greatest: 'b, a' }, 'V_select(a, b, V_or(V_less(#), V_not(V_equal(a, a))))'),
};

function binary(signs: Record<string, string>, whole: string, lane?: string): typeof OF_VECTORS {
  const entries = Object.entries(signs).map(([name, sign]) => [
    name,
    ['V a, V b', whole.replace('#', () => sign), lane?.replace('#', () => sign)],
  ]);
  return Object.fromEntries(entries) as typeof OF_VECTORS;
}

function vectorHelpers(type: string, lanes: readonly number[]): string[] {
  const either = (withVectors: string, plain: string): string =>
    type === 'pair' ? `\n#if HAS_VECTORS\n  ${withVectors}\n#else\n  ${plain}\n#endif\n` : ` ${withVectors} `;
  const operations = Object.entries(OF_VECTORS).map(([name, [parameters, whole, lane = '']]) => {
    const each = lanes.map((n) => lane.replace(/\b[ab]\b/g, `LANE($&, ${n})`)).join(', ');
    const byLanes = type === 'pair' ? `return pair_of(${each});` : `const V out = {${each}}; return out;`;
    const body = whole && lane ? either(`return ${whole};`, byLanes) : ` ${whole ? `return ${whole};` : byLanes} `;
    return `V V_${name}(${parameters}) {${body}}`;
  });
  return [
    `V V_load(word address) {${either('return *(const V_anywhere *)address;', 'return pair_of(REAL_AT(address), REAL_AT(address + 8));')}}`,
    `void V_store(word address, V a) {${either('*(V_anywhere *)address = a;', 'REAL_AT(address) = LANE(a, 0); REAL_AT(address + 8) = LANE(a, 1);')}}`,
    ...operations,
  ].map((text) => text.replace(/\bV(?![A-Z])/g, type));
}

const helperOf = (text: string): CFunction => ({
  name: (/\w+(?=\()/.exec(text) as RegExpExecArray)[0],
  text: text.includes('quad') ? `#if HAS_QUADS\nHELPER ${text}\n#endif` : `HELPER ${text}`,
  frameBytes: 0,
});

export const HELPER_FUNCTIONS: readonly CFunction[] = [
  ...SCALAR,
  ...vectorHelpers('pair', [0, 1]),
  ...vectorHelpers('quad', [0, 1, 2, 3]),
].map(helperOf);
