/** What all protocols share: coming back after a loss, polling, scaling, and refusing what is stale or late. */
import { setMaxListeners } from 'node:events';
import { BehaviorSubject, distinctUntilChanged, Observable } from 'rxjs';
import type * as z from 'zod';
import type { Measurement } from '../runtime/loop-types.js';
import { messageOf } from '../runtime/solver-protocol.js';
import { validate } from '../scenario/schema-parts.js';
import { fromRaw, type Range, type RawType, toRaw } from './raw-values.js';
import type { PointOptions } from './settings.js';

export const TIMEOUT_MS = 1000;
const POLL_MS = 100;
/** The wait before another try doubles from the first of these to the second. */
const RETRY_MS = [100, 2000] as const;
/** Setting up a secure session takes several round trips, and the first time a key has to be made. */
const LEAST_CONNECT_MS = 10_000;

export type ConnectionStatus = { readonly isUp: true } | { readonly isUp: false; readonly reason?: string };

/** A measurement for the loop. A value that is missing is NaN, and `problems` says why. */
export interface Reading extends Measurement {
  readonly value: Readonly<Record<string, number>>;
  readonly timestamp: number;
  readonly problems: Readonly<Record<string, string>>;
}

export interface WriteOptions {
  /** As from `Date.now`. A write that has not gone out by then is dropped. The connection's timeout by default. */
  readonly expires?: number;
  /** Limits that rounding to a whole number must not pass. */
  readonly within?: Range;
}

/** It connects, and comes back after a loss, until it is closed. */
export interface Connection<Point> {
  /** The present status, and each change. It has no `reason` until the first try has ended. */
  readonly status: Observable<ConnectionStatus>;
  read(points: Readonly<Record<string, Point>>): Observable<Reading>;
  /** Resolves to the value as the device holds it, once the server has it. It never waits for a lost connection. */
  write(point: Point, value: number, options?: WriteOptions): Promise<number>;
  close(): Promise<void>;
}

/** A raw value, or why there is none. A `stamp` that repeats marks the same reading again. */
export type RawReading = { readonly timestamp: number; readonly stamp?: number } & (
  { readonly raw: number } | { readonly problem: string }
);

export interface Write {
  readonly expires: number;
  /** Call just before sending. It throws if the value does not fit, or if it is too late. */
  encode(type: RawType): number;
}

/** One unbroken session with a server. Its values are either polled or pushed. */
export interface Session<Point> {
  poll?(points: readonly Point[]): Promise<RawReading[]>;
  listen?(points: readonly Point[]): void;
  write(point: Point, write: Write): Promise<void>;
  /** An orderly end. */
  leave?(): Promise<unknown>;
}

export interface SessionHost<Point> {
  /** Aborted when the session is over, however that came about. Whatever it holds must then be freed. */
  readonly signal: AbortSignal;
  lose(cause: unknown): void;
  /** Loses the session unless `work` ends within the timeout. */
  inTime<Result>(work: Promise<Result>): Promise<Result>;
  /** `read` gives nothing for a point that the message is not about. */
  push(read: (point: Point) => RawReading | undefined): void;
}

export interface Protocol<Point> {
  readonly pointSchema: z.ZodType<Point>;
  readonly secret?: string;
  open(host: SessionHost<Point>): Promise<Session<Point>>;
}

interface Reader<Point> {
  readonly points: [name: string, point: Point][];
  readonly stamps: Map<string, number>;
  next(reading: Reading): void;
}

export class KeptConnection<Point extends PointOptions> implements Connection<Point> {
  private readonly statuses = new BehaviorSubject<ConnectionStatus>({ isUp: false });
  readonly status = this.statuses.pipe(distinctUntilChanged((a, b) => JSON.stringify(a) === JSON.stringify(b)));
  private readonly readers = new Set<Reader<Point>>();
  private readonly checked = new WeakMap<object, Point>();
  private host: SessionHost<Point> | undefined;
  private session: Session<Point> | undefined;
  private timer: ReturnType<typeof setTimeout>;
  private retryMs: number = RETRY_MS[0];
  private isClosed = false;
  private readonly timeoutMs: number;
  pollMs: number;

  constructor(
    private readonly protocol: Protocol<Point>,
    { timeoutMs = TIMEOUT_MS, pollMs = POLL_MS }: { timeoutMs?: number; pollMs?: number },
  ) {
    [this.timeoutMs, this.pollMs] = [timeoutMs, pollMs];
    this.timer = setTimeout(() => void this.open());
  }

  read(given: Readonly<Record<string, Point>>): Observable<Reading> {
    const points = Object.entries(given).map(([name, point]): [string, Point] => [
      name,
      validate(this.protocol.pointSchema, point, [name]),
    ]);
    return new Observable((subscriber) => {
      const reader = { points, stamps: new Map(), next: (reading: Reading) => subscriber.next(reading) };
      this.readers.add(reader);
      this.session?.listen?.(this.points());
      subscriber.add(() => this.readers.delete(reader));
      return this.statuses.subscribe({ complete: () => subscriber.complete() });
    });
  }

  async write(given: Point, value: number, options: WriteOptions = {}): Promise<number> {
    const { expires = Date.now() + this.timeoutMs, within } = options;
    const point = this.checked.get(given) ?? validate(this.protocol.pointSchema, given);
    this.checked.set(given, point);
    if (!this.session) throw new Error('the connection is down');
    let raw = NaN;
    const encode = (type: RawType): number => {
      if (Date.now() > expires) throw tooLate();
      return (raw = toRaw(value, point, type, within));
    };
    await this.session.write(point, { expires, encode }).catch((error: unknown) => {
      throw new Error(this.describe(error));
    });
    return fromRaw(raw, point);
  }

  async close(): Promise<void> {
    const { host, session } = this;
    if (this.isClosed) return;
    [this.isClosed, this.session] = [true, undefined];
    clearTimeout(this.timer);
    if (session?.leave) await host?.inTime(session.leave()).catch(() => undefined);
    host?.lose('it was closed');
    this.statuses.complete();
  }

  private async open(): Promise<void> {
    const host = (this.host = this.newHost(this.timeoutMs));
    try {
      const session = await within(this.protocol.open(host), Math.max(this.timeoutMs, LEAST_CONNECT_MS), host);
      // A server that hangs still takes connections, so one that is polled is up only once it has answered.
      await session.poll?.(this.points());
      if (host.signal.aborted || this.isClosed) return;
      this.session = session;
      session.listen?.(this.points());
      this.statuses.next({ isUp: true });
      const since = performance.now();
      // A server that takes each connection and then drops it must not be tried at the quickest pace for ever.
      host.signal.addEventListener(
        'abort',
        () => performance.now() > since + RETRY_MS[1] && (this.retryMs = RETRY_MS[0]),
      );
      if (session.poll) await this.poll(session, host);
    } catch (error) {
      host.lose(error);
    }
  }

  private newHost(timeoutMs: number): SessionHost<Point> {
    const ending = new AbortController();
    const host: SessionHost<Point> = {
      signal: ending.signal,
      lose: (cause) => {
        if (ending.signal.aborted) return;
        const reason = this.describe(cause);
        this.session = undefined;
        clearTimeout(this.timer);
        ending.abort(new Error(reason));
        this.statuses.next({ isUp: false, reason });
        if (!this.isClosed) this.timer = setTimeout(() => void this.open(), this.retryMs);
        this.retryMs = Math.min(2 * this.retryMs, RETRY_MS[1]);
      },
      inTime: (work) => within(work, timeoutMs, host),
      push: (read) => ending.signal.aborted || this.deliver(read),
    };
    setMaxListeners(0, ending.signal);
    return host;
  }

  private async poll(session: Session<Point>, host: SessionHost<Point>): Promise<void> {
    const [points, began] = [this.points(), performance.now()];
    const readings = (await session.poll?.(points)) ?? [];
    if (this.session !== session) return;
    const byPoint = new Map(points.map((point, i) => [point, readings[i]]));
    const again = (): void => void this.poll(session, host).catch(host.lose);
    this.timer = setTimeout(again, Math.max(began + this.pollMs - performance.now(), 1));
    this.deliver((point) => byPoint.get(point));
  }

  private points(): Point[] {
    return [...this.readers].flatMap(({ points }) => points.map(([, point]) => point));
  }

  /** Values that were taken together stay together. */
  private deliver(read: (point: Point) => RawReading | undefined): void {
    for (const { points, stamps, next } of [...this.readers]) {
      const byTime = new Map<number, { value: [string, number][]; problems: [string, string][] }>();
      for (const [name, point] of points) {
        const reading = read(point);
        if (!reading) continue;
        const problem = problemWith(reading, point);
        if (!problem && reading.stamp !== undefined && stamps.get(name) === reading.stamp) continue;
        stamps.set(name, problem ? NaN : (reading.stamp ?? NaN));
        const timestamp = problem ? Date.now() : reading.timestamp;
        const group = byTime.get(timestamp) ?? { value: [], problems: [] };
        byTime.set(timestamp, group);
        group.value.push([name, 'raw' in reading && !problem ? fromRaw(reading.raw, point) : NaN]);
        if (problem) group.problems.push([name, this.describe(problem)]);
      }
      for (const [timestamp, { value, problems }] of byTime)
        next({ value: Object.fromEntries(value), timestamp, problems: Object.fromEntries(problems) });
    }
  }

  private describe(cause: unknown): string {
    const { secret } = this.protocol;
    // A refusal by each of a name's addresses comes as one error with no message.
    const text = (messageOf(cause) || String((cause as { code?: string }).code)).replace(/\s+/g, ' ').trim();
    return secret ? text.replaceAll(secret, '***') : text;
  }
}

export const tooLate = (): Error => new Error('it could not go out in time, and was dropped');

function problemWith(reading: RawReading, { maxAgeMs = Infinity }: PointOptions): string | undefined {
  if ('problem' in reading) return reading.problem;
  if (!Number.isFinite(reading.raw)) return `it is ${reading.raw}`;
  const ageMs = Date.now() - reading.timestamp;
  if (Math.abs(ageMs) <= maxAgeMs) return undefined;
  return `its timestamp is ${(Math.abs(ageMs) / 1000).toFixed(1)} s ${ageMs > 0 ? 'old' : 'ahead'}, and maxAgeMs is ${maxAgeMs}`;
}

/** It also fails as soon as the session is over, since the libraries leave some requests open for ever. */
function within<Result>(
  work: Promise<Result>,
  ms: number,
  { signal, lose }: Pick<SessionHost<never>, 'signal' | 'lose'>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    let isOpen = true;
    // After this thread was held up, the answer may be waiting behind the timer.
    const timer = setTimeout(() => setImmediate(() => isOpen && lose(`the server has not answered for ${ms} ms`)), ms);
    const end = (): void => {
      isOpen = false;
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
    };
    const abort = (): void => (end(), reject(signal.reason as Error));
    signal.addEventListener('abort', abort);
    if (signal.aborted) abort();
    work.finally(end).then(resolve, reject);
  });
}
