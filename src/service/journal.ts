import type { Alarm } from '../control/controller-types.js';
import type { Command } from '../runtime/loop-types.js';
import { RateLimit } from './rate-limit.js';

const ENTRIES_PER_SECOND = 10;
/** A problem is not repeated within this time. */
const QUIET_MS = 60_000;
const MOST_REMEMBERED = 200;
const MOST_PROBLEMS = 10;

export type ServiceAlarmCode = 'connection-lost' | 'reading-missing' | 'write-failed' | 'file-failed' | 'reload-failed';
export type AnyAlarm = Omit<Alarm, 'code'> & { readonly code: Alarm['code'] | ServiceAlarmCode };

export interface Entry {
  readonly timestamp: number;
  readonly text: string;
}

const keyOf = ({ code, name }: Pick<AnyAlarm, 'code' | 'name'>): string => `${code} for ${name}`;

/** The service's own alarms and problems, and the log of all that an operator should hear of. */
export class Journal {
  private readonly raised = new Map<string, AnyAlarm>();
  private ofLoop = new Set<string>();
  private problems: string[] = [];
  private readonly lastSaid = new Map<string, number>();
  private readonly limit = new RateLimit(ENTRIES_PER_SECOND);
  private leftOut = 0;
  private time = 0;

  /** `onChange` is called when an alarm is raised or ends. */
  constructor(
    private readonly write: (entry: Entry) => void,
    private readonly onChange: () => void,
  ) {}

  get alarms(): AnyAlarm[] {
    return [...this.raised.values()];
  }

  /** For what a person did or the service decided. It is never left out. */
  log(text: string): void {
    this.write({ timestamp: Date.now(), text });
  }

  /** For the next command's `problems`. */
  note(problem: string): void {
    if (this.problems.length < MOST_PROBLEMS && !this.problems.includes(problem)) this.problems.push(problem);
  }

  /** Raises the alarm, or ends it if there is no `message`. */
  set(code: ServiceAlarmCode, name: string, message?: string): void {
    const key = keyOf({ code, name });
    const before = this.raised.get(key);
    if (message === before?.message) return;
    if (message === undefined) this.raised.delete(key);
    else this.raised.set(key, { code, name, since: before?.since ?? this.time, message });
    if (before && message !== undefined) this.logOnce(`alarm ${key}: ${message}`);
    else this.logUnlessFlooded(message === undefined ? `alarm ${key} has ended` : `alarm ${key}: ${message}`);
    this.onChange();
  }

  /** Ends an alarm without a word. */
  forget(code: ServiceAlarmCode, name: string): void {
    this.raised.delete(keyOf({ code, name }));
  }

  /** Logs what is new in a command, and returns the service's own problems since the last. */
  follow({ time, alarms, problems, status, miss, violated }: Command): string[] {
    this.time = time;
    const [before, now] = [this.ofLoop, (this.ofLoop = new Set(alarms.map(keyOf)))];
    for (const alarm of alarms)
      if (!before.has(keyOf(alarm))) this.logUnlessFlooded(`alarm ${keyOf(alarm)}: ${alarm.message}`);
    for (const key of before) if (!now.has(key)) this.logUnlessFlooded(`alarm ${key} has ended`);
    if (miss) this.logOnce(`fallback: ${miss}`);
    if (status === 'relaxed') this.logOnce(`relaxed: no plan was found that keeps ${violated.join(' and ')}`);
    for (const problem of problems) this.logOnce(problem);
    return this.problems.splice(0);
  }

  /** Texts that differ only in their numbers count as one. */
  logOnce(text: string): void {
    const [kind, now] = [text.replace(/(?<![\w[])[\d.]+/g, ''), performance.now()];
    if (now < (this.lastSaid.get(kind) ?? -Infinity) + QUIET_MS) return;
    if (this.lastSaid.size >= MOST_REMEMBERED) this.lastSaid.clear();
    this.lastSaid.set(kind, now);
    this.logUnlessFlooded(text);
  }

  logUnlessFlooded(text: string): void {
    if (!this.limit.allows()) return void this.leftOut++;
    this.log(this.leftOut > 0 ? `${text} (${this.leftOut} earlier entries came too fast to log)` : text);
    this.leftOut = 0;
  }
}
