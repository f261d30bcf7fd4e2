/** JavaScript's binary operators, with its meaning. */
import { Slot } from './slot.js';
import {
  asInt,
  asReal,
  bare,
  boolean,
  casesOf,
  hasCases,
  int,
  isWhole,
  known,
  mapCases,
  real,
  Untranslatable,
  type Value,
} from './values.js';

const ON_CONSTANTS: Readonly<Record<string, (a: never, b: never) => unknown>> = {
  '+': (a: number, b: number) => a + b,
  '-': (a: number, b: number) => a - b,
  '*': (a: number, b: number) => a * b,
  '/': (a: number, b: number) => a / b,
  '%': (a: number, b: number) => a % b,
  '**': (a: number, b: number) => a ** b,
  '<<': (a: number, b: number) => a << b,
  '>>': (a: number, b: number) => a >> b,
  '>>>': (a: number, b: number) => a >>> b,
  '^': (a: number, b: number) => a ^ b,
  '&': (a: number, b: number) => a & b,
  '|': (a: number, b: number) => a | b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
  '===': (a, b) => a === b,
  '!==': (a, b) => a !== b,
  in: (a: string, b: object) => a in b,
  instanceof: (a: object, b: new () => object) => a instanceof b,
};

const isNumber = (value: Value): boolean => !hasCases(value) || casesOf(value).some((one) => typeof one === 'number');

export function operate(operator: string, a: Value, b: Value): Value {
  const apply = ON_CONSTANTS[operator] as ((a: unknown, b: unknown) => unknown) | undefined;
  if (!apply) throw new Untranslatable(`it uses the operator ${operator}`);
  if (hasCases(a) && b.kind === 'known') return mapCases(a, (one) => apply(one, b.value));
  if (a.kind === 'known' && hasCases(b)) return mapCases(b, (one) => apply(a.value, one));
  if (isWhole(a) && isWhole(b) && asInt(a) === asInt(b) && /^([<>]=?|[=!]==)$/.test(operator))
    return known(apply(0, 0));
  if (operator === '===' || operator === '!==') return equality(operator.slice(0, 2), a, b);
  if (/^[<>]=?$/.test(operator)) return boolean(infix(operator, a, b));
  if (operator === '>>>') return int(`((int)((unsigned)${asInt(a)} >> ${asInt(b)}))`);
  if (/^(<<|>>|[&|^])$/.test(operator)) return int(`(${asInt(a)} ${operator} ${asInt(b)})`);
  if (operator === '**') return real(asReal(b) === '2.0' ? call('square', a) : call('pow', a, b));
  if (operator === '/') return real(`(${asReal(a)} / ${asReal(b)})`);
  const address = [a, b].find(({ kind }) => kind === 'address');
  if (address) return { ...address, code: `(${asInt(a)} ${operator} ${asInt(b)})` } as Value;
  if (!isWhole(a) || !isWhole(b)) return real(operator === '%' ? call('fmod', a, b) : infix(operator, a, b));
  const neutral = operator === '*' ? '1' : '0';
  if (asInt(b) === neutral && operator !== '%') return int(asInt(a));
  return int(asInt(a) === neutral && '+*'.includes(operator) ? asInt(b) : infix(operator, a, b));
}

/** Of a function of reals. */
export const call = (name: string, ...values: Value[]): string =>
  `${name}(${values.map((value) => bare(asReal(value))).join(', ')})`;

function infix(operator: string, a: Value, b: Value): string {
  const convert = isWhole(a) && isWhole(b) ? asInt : asReal;
  return `(${convert(a)} ${operator} ${convert(b)})`;
}

function equality(operator: string, a: Value, b: Value): Value {
  if (isNumber(a) && isNumber(b)) return boolean(infix(operator, a, b));
  if (!hasCases(a) || !hasCases(b)) return known(operator === '!=');
  const both = new Slot();
  for (const value of [a, b]) both.admit(value);
  return boolean(`(${both.encode(a)} ${operator} ${both.encode(b)})`);
}
