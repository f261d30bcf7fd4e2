import { InputError } from '../../src/index.js';
import { checkKeys, finiteNumber } from '../../src/scenario/named-values.js';

export const STREAMS = ['parameters', 'tables', 'setpoints', 'applied', 'manual'] as const;
const KEYS = ['measurement', 'state', 'timestamp', ...STREAMS];

/** A whole string, so that its contents are passed over, or a word that Python writes and JSON lacks. */
const STRING_OR_WORD = /"(?:[^"\\]|\\.)*"|\bNaN\b|\bInfinity\b/g;
/** JSON can overflow to an infinity, but has no way to NaN. This stands in for it while the line is parsed. */
const NOT_A_NUMBER = '\0NaN';
const STAND_INS: Partial<Record<string, string>> = { NaN: JSON.stringify(NOT_A_NUMBER), Infinity: '1e999' };

/** A line whose keys are all measured names is a measurement by itself. */
export function readMessage(line: string, names: readonly string[]): Record<string, unknown> {
  const message = parseLine(line);
  checkKeys(message, [...KEYS, ...names], 'key', []);
  const keys = Object.keys(message);
  const whole: unknown = keys.every((key) => names.includes(key)) ? { measurement: message } : message;
  checkKeys(whole, KEYS, 'key', []);
  const value = whole.measurement ?? whole.state ?? {};
  checkKeys(value, names, 'measured name', ['measurement']);
  for (const [name, entry] of Object.entries(value))
    if (entry !== null && typeof entry !== 'number') finiteNumber(entry, ['measurement', name]);
  return whole;
}

function parseLine(line: string): unknown {
  const json = line.replace(/^\uFEFF/, '').replace(STRING_OR_WORD, (token) => STAND_INS[token] ?? token);
  try {
    return JSON.parse(json, (_, value: unknown) => (value === NOT_A_NUMBER ? NaN : value));
  } catch (error) {
    throw new InputError([], `not JSON: ${(error as Error).message}`);
  }
}
