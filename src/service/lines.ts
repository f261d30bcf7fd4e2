import { InputError } from '../input-error.js';
import type { Measurement } from '../runtime/loop-types.js';
import type { LoopConfig } from '../scenario/config.js';
import { checkKeys, finiteNumber } from '../scenario/named-values.js';
import { readNoise } from '../scenario/read-estimator.js';
import { estimatorOf, measuredNamesOf } from '../scenario/settings.js';
import { type Shapes, wholeOf } from '../scenario/shapes.js';

export const STREAMS = ['parameters', 'tables', 'setpoints', 'applied', 'manual', 'modes'] as const;
export type Stream = (typeof STREAMS)[number];
const KEYS: readonly string[] = ['measurement', 'state', 'timestamp', 'noise', ...STREAMS];

/** A whole string, so that its contents are passed over, or a word that Python writes and JSON lacks. */
const STRING_OR_WORD = /"(?:[^"\\]|\\.)*"|\bNaN\b|\bInfinity\b/g;
/** JSON can overflow to an infinity, but has no way to NaN. This stands in for it while the line is parsed. */
const NOT_A_NUMBER = '\0NaN';
const STAND_INS: Partial<Record<string, string>> = { NaN: JSON.stringify(NOT_A_NUMBER), Infinity: '1e999' };

export interface Message {
  readonly changes: Partial<Record<Stream, unknown>>;
  readonly measurement: Measurement | undefined;
}

/** Readings may stand in the line itself, beside its other keys. */
export function readMessage(line: string, config: LoopConfig, shapes: Shapes): Message {
  const [given, parts] = [parseLine(line), measuredNamesOf(config)];
  const names = [...new Set([...parts, ...parts.map(wholeOf)])];
  checkKeys(given, [...KEYS, ...names], 'key', []);
  const entries = Object.entries(given);
  const isFlat = entries.every(([key]) => names.includes(key));
  // A model may have a name that is also a key. A number under it is a reading, unless it can be a timestamp.
  const isReading = ([key, value]: [string, unknown]): boolean =>
    isFlat ||
    !KEYS.includes(key) ||
    (names.includes(key) && key !== 'timestamp' && (typeof value === 'number' || Array.isArray(value)));
  const flat = entries.filter(isReading);
  const { measurement, state, timestamp, noise, ...changes } = Object.fromEntries(
    entries.filter((entry) => !isReading(entry)),
  );
  const nested = measurement === undefined ? state : measurement;
  if (flat.length > 0 && nested !== undefined)
    throw new InputError([flat[0][0]], 'belongs in the measurement, since the line has one');
  if (nested === undefined && flat.length === 0 && !isFlat) {
    if (noise !== undefined) throw new InputError(['noise'], 'needs readings on the same line');
    return { changes, measurement: undefined };
  }
  const value = shapes.spread(nested ?? Object.fromEntries(flat), ['measurement']);
  checkKeys(value, parts, 'measured name', ['measurement']);
  for (const [name, entry] of Object.entries(value))
    if (entry !== null && typeof entry !== 'number') finiteNumber(entry, ['measurement', name]);
  readNoise(shapes.spreadSettings(noise, ['noise']), parts, !!estimatorOf(config), ['noise']);
  return { changes, measurement: { value, timestamp, noise } as Measurement };
}

function parseLine(line: string): unknown {
  const json = line.replace(/^\uFEFF/, '').replace(STRING_OR_WORD, (token) => STAND_INS[token] ?? token);
  try {
    return JSON.parse(json, (_, value: unknown) => (value === NOT_A_NUMBER ? NaN : value));
  } catch (error) {
    throw new InputError([], `not JSON: ${(error as Error).message}`);
  }
}
