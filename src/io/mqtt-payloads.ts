/** Payloads that are a bare value, or JSON. */
import { isMapping } from '../scenario/named-values.js';
import { typedNumber } from '../typed-number.js';
import type { RawReading } from './connection.js';
import type { MqttPoint } from './settings.js';

const MOST_BYTES = 2 ** 18;
const QUOTED_LETTERS = 40;
/** A time since 1970 below this is in seconds: as milliseconds it would be in 1973. */
const LEAST_MS = 1e11;
const WORDS = new Map(Object.entries({ true: 1, on: 1, auto: 1, 1: 1, false: 0, off: 0, manual: 0, 0: 0 }));

const quoted = (value: unknown): string => {
  const text = JSON.stringify(value);
  return text.length > QUOTED_LETTERS ? `${text.slice(0, QUOTED_LETTERS)}...` : text;
};

/** A key may have dots of its own. */
function valueAt(data: unknown, path: string): unknown {
  if (!isMapping(data) && !Array.isArray(data)) return undefined;
  const [key, ...rest] = Object.hasOwn(data, path) ? [path] : path.split('.');
  const value: unknown = Object.getOwnPropertyDescriptor(data, key)?.value;
  return rest.length > 0 ? valueAt(value, rest.join('.')) : value;
}

function numberIn(value: unknown, { type }: MqttPoint): number {
  if (typeof value === 'object') return NaN;
  if (type === 'boolean') return WORDS.get(String(value).trim().toLowerCase()) ?? NaN;
  return typeof value === 'number' ? value : typedNumber(String(value));
}

/** A date without a zone could be hours out, and is not read. */
function instantIn(value: unknown): number {
  const number = numberIn(value, { topic: '' });
  if (!Number.isNaN(number)) return number < LEAST_MS ? 1000 * number : number;
  return typeof value === 'string' && /^\d{4}-\d\d-\d\d[T ].*(Z|[+-]\d\d:?\d\d)$/.test(value) ? Date.parse(value) : NaN;
}

/** One message, which several points may read. */
export class Payload {
  private readonly arrival = Date.now();
  private parsed: { data: unknown } | undefined;

  constructor(private readonly bytes: Buffer) {}

  /** Whether it is JSON with nothing at the point's path. */
  lacks({ path }: MqttPoint): boolean {
    return path !== undefined && isMapping(this.json()) && valueAt(this.json(), path) === undefined;
  }

  read(point: MqttPoint): RawReading {
    const [{ path, timePath, type = 'number' }, timestamp] = [point, this.arrival];
    if (this.bytes.length > MOST_BYTES) return { timestamp, problem: `the payload has more than ${MOST_BYTES} bytes` };
    const value = path === undefined ? this.bytes.toString() : valueAt(this.json(), path);
    if (value === undefined)
      return {
        timestamp,
        problem:
          this.json() === undefined
            ? `${quoted(this.bytes.toString())} is not JSON`
            : `the payload has nothing at ${quoted(path)}`,
      };
    const raw = numberIn(value, point);
    if (Number.isNaN(raw)) {
      const hint = path === undefined && isMapping(this.json()) ? '; say where its value is with path' : '';
      return { timestamp, problem: `${quoted(value)} is not a ${type}${hint}` };
    }
    if (timePath === undefined) return { timestamp, raw };
    const stamp = instantIn(valueAt(this.json(), timePath));
    return Number.isNaN(stamp)
      ? {
          timestamp,
          problem: `the payload has no time at ${quoted(timePath)}, either since 1970 or as a date with a zone`,
        }
      : { timestamp: stamp, stamp, raw };
  }

  private json(): unknown {
    try {
      return (this.parsed ??= { data: this.bytes.length > MOST_BYTES ? undefined : JSON.parse(this.bytes.toString()) })
        .data;
    } catch {
      return (this.parsed = { data: undefined }).data;
    }
  }
}

export function payloadOf(raw: number, { path, type }: MqttPoint): string {
  const value = type === 'boolean' ? raw === 1 : raw;
  return JSON.stringify((path?.split('.') ?? []).reduceRight<unknown>((inner, key) => ({ [key]: inner }), value));
}
