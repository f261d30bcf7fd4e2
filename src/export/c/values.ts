/** What the translator knows of a JavaScript value. Every object exists beforehand, so a variable is one of a known few. */

export type NumberArray = Float64Array | Int32Array | Int8Array | Uint8Array;

export interface Known {
  readonly kind: 'known';
  readonly value: unknown;
}

/** `code` is always an expression of C with no side effects, which binds as tightly as a name. */
export interface Numeric {
  readonly kind: 'int' | 'real';
  readonly code: string;
}

/** A place in one of these arrays, for a kernel. */
export interface Address {
  readonly kind: 'address';
  readonly code: string;
  readonly arrays: ReadonlySet<NumberArray>;
}

/** The case whose number `code` gives. */
export interface Choice {
  readonly kind: 'choice';
  readonly code: string;
  readonly cases: ReadonlyMap<number, unknown>;
}

export type Value = Known | Numeric | Address | Choice;

/** The code has something that C without a heap cannot do. */
export class Untranslatable extends Error {}

/** Thrown where control does not go on: after a jump, or at what cannot happen, such as a field of `undefined`. */
export const NO_EXIT = new Error('control does not go on');

/** For `mapCases`: a case that cannot be the one in hand. */
export const IMPOSSIBLE = Symbol('impossible');

const BOOLEANS = new Map([
  [0, false],
  [1, true],
]);

/** Larger whole numbers are kept as reals, so that no product of them overflows. */
const LARGEST_INT = 2 ** 24;

export const known = (value: unknown): Known => ({ kind: 'known', value });
export const UNDEFINED = known(undefined);
export const boolean = (code: string): Choice => ({ kind: 'choice', code, cases: BOOLEANS });
export const real = (code: string): Numeric => ({ kind: 'real', code });
export const int = (code: string): Numeric => ({ kind: 'int', code });

export const isNumberArray = (value: unknown): value is NumberArray => ArrayBuffer.isView(value);
export const isObject = (value: unknown): value is object => Object(value) === value;
export const isWholeNumber = (value: unknown): boolean =>
  Number.isInteger(value) && Math.abs(value as number) <= LARGEST_INT;
export const hasCases = (value: Value): value is Known | Choice => value.kind === 'known' || value.kind === 'choice';

export function casesOf(value: Value): unknown[] {
  if (!hasCases(value)) throw new Untranslatable('a number stands where an object is needed');
  return value.kind === 'known' ? [value.value] : [...new Set(value.cases.values())];
}

export function mapCases(value: Value, map: (given: unknown) => unknown): Known | Choice {
  const given = value.kind === 'choice' ? [...value.cases] : [[0, casesOf(value)[0]] as const];
  const cases = new Map(given.map(([key, one]) => [key, map(one)] as const).filter(([, one]) => one !== IMPOSSIBLE));
  const distinct = new Set(cases.values());
  if (distinct.size === 0) throw NO_EXIT;
  return distinct.size === 1 ? known([...distinct][0]) : { ...(value as Choice), cases };
}

export const filterCases = (value: Value, keeps: (given: unknown) => boolean): Known | Choice =>
  mapCases(value, (one) => (keeps(one) ? one : IMPOSSIBLE));

export const isWhole = (value: Value): boolean =>
  hasCases(value) ? casesOf(value).every((one) => isWholeNumber(one) || one === !!one) : value.kind !== 'real';

export function realLiteral(value: number): string {
  if (Number.isNaN(value)) return 'NOT_A_NUMBER';
  const digits = Math.abs(value) === Infinity ? 'HUGE_VAL' : String(Math.abs(value)).replace(/^\d+$/, '$&.0');
  return value < 0 || Object.is(value, -0) ? `(-${digits})` : digits;
}

export const intLiteral = (value: number): string => (value < 0 ? `(${value})` : String(value));

export function asReal(value: Value): string {
  if (value.kind === 'known') return realLiteral(Number(value.value));
  if (isWhole(value)) return `((double)${asInt(value)})`;
  return value.kind === 'choice' ? select(value, 'double', (one) => realLiteral(Number(one))) : value.code;
}

export function asInt(value: Value): string {
  if (value.kind === 'known') return intLiteral(Number(value.value) | 0);
  if (value.kind !== 'choice') return value.kind === 'real' ? `((int)${value.code})` : value.code;
  const shifts = new Set([...value.cases].map(([key, one]) => (Number(one) | 0) - key));
  const [shift] = shifts;
  if (shifts.size === 1) return shift === 0 ? value.code : `(${value.code} + ${intLiteral(shift)})`;
  const ones = [...value.cases].filter(([, one]) => Number(one) === 1).map(([key]) => key);
  const isFlag = casesOf(value).every((one) => Number(one) === 0 || Number(one) === 1);
  if (isFlag && ones.length === 1) return ones[0] === 0 ? `(!${value.code})` : `(${value.code} == ${ones[0]})`;
  const isShort = casesOf(value).every((one) => Math.abs(Number(one)) < 2 ** 15);
  return select(value, isShort ? 'short' : 'int', (one) => String(Number(one) | 0));
}

/** A constant table is written in place as «type:entries», and gets its name when the file is put together. */
export function select({ code, cases }: Choice, type: string, constantOf: (one: unknown) => string): string {
  const [[key, first], [, second]] = cases;
  if (cases.size === 2) return `(${code} == ${key} ? ${constantOf(first)} : ${constantOf(second)})`;
  const length = [...cases.keys()].reduce((most, other) => Math.max(most, other + 1), 0);
  const entries = Array.from({ length }, (_, place) => (cases.has(place) ? constantOf(cases.get(place)) : '0'));
  return `«${type}:${entries.join(', ')}»[${bare(code)}]`;
}

/** Without the brackets that are round the whole of it. */
export function bare(code: string): string {
  let depth = 0;
  for (let i = 0; i < code.length - 1; i++) {
    depth += Number(code[i] === '(') - Number(code[i] === ')');
    if (depth === 0) return code;
  }
  return depth > 0 ? code.slice(1, -1) : code;
}

export function truthOf(value: Value): Known | Choice {
  if (hasCases(value)) return mapCases(value, Boolean);
  return boolean(value.kind === 'real' ? `(fabs(${bare(value.code)}) > 0.0)` : `(${value.code} != 0)`);
}

export const isNullish = (value: Value): Known | Choice =>
  hasCases(value) ? mapCases(value, (one) => one === undefined || one === null) : known(false);
