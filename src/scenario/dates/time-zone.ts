/** Instants are milliseconds since 1970. A local time is the instant that a clock in UTC would show it at. */
import { InputError, type Path } from '../../input-error.js';

export const DAY_MS = 86_400_000;
const KEPT_DAYS = 2000;
/** The range of a Date. */
const FURTHEST_MS = 8.6e15;

/** The engine takes these, but as it likes: BST for Bangladesh, and AST for Alaska. */
const SEVERAL_MEANINGS = /^([ABCINS]ST|ACT|ART|ECT)$/i;

/** The offsets at the two ends of a day, and the instant at which the second begins. */
type Day = readonly [before: number, after: number, change: number];

const zones = new Map<string, TimeZone>();

/** An IANA zone, by the engine's own data. */
export class TimeZone {
  private readonly days = new Map<number, Day>();

  private constructor(
    readonly name: string,
    private readonly format: Intl.DateTimeFormat | number,
  ) {}

  /** With one offset all year. */
  static fixed(offsetMs: number): TimeZone {
    return new TimeZone(`UTC${offsetMs < 0 ? '' : '+'}${offsetMs / 3_600_000}`, offsetMs);
  }

  static exists(name: string): boolean {
    try {
      return !!TimeZone.named(name, []);
    } catch {
      return false;
    }
  }

  static named(name: string, path: Path): TimeZone {
    if (SEVERAL_MEANINGS.test(name))
      throw new InputError(
        path,
        `"${name}" is short for several zones; give an IANA name, such as Europe/London, America/Chicago or Asia/Kolkata`,
      );
    try {
      const zone =
        zones.get(name) ??
        new TimeZone(name, new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' }));
      zones.set(name, zone);
      return zone;
    } catch {
      throw new InputError(path, `"${name}" is not an IANA time zone, such as Europe/Berlin, America/Chicago or UTC`);
    }
  }

  /** The local time less the instant. */
  offsetAt(instant: number): number {
    if (!(Math.abs(instant) < FURTHEST_MS)) return NaN;
    const [before, after, change] = this.dayOf(Math.floor(instant / DAY_MS));
    return instant < change ? before : after;
  }

  /** As in 2025-02-24 18:30. A time that comes twice gets its offset, which tells the two apart. */
  describe(instant: number): string {
    const offset = this.offsetAt(instant);
    const text = new Date(instant + offset)
      .toISOString()
      .replace('T', ' ')
      .replace(/(:00)?\.\d+Z/, '');
    const [sign, size] = [offset < 0 ? '-' : '+', new Date(Math.abs(offset)).toISOString().slice(11, 16)];
    return this.instantsOf(instant + offset).length > 1 ? `${text}${sign}${size}` : text;
  }

  /** In winter and in summer, as the rules are today. */
  agreesWith(other: TimeZone): boolean {
    return [0, 2.5, 6, 9.9].every((months) => {
      const instant = Date.UTC(2025, 0, 1 + 30.5 * months);
      return this.offsetAt(instant) === other.offsetAt(instant);
    });
  }

  /** In order. There is none where the clocks go forward, and there are two where they go back. */
  instantsOf(local: number): number[] {
    const offsets = new Set([this.offsetAt(local - DAY_MS), this.offsetAt(local + DAY_MS)]);
    return [...offsets].map((offset) => local - offset).filter((instant) => instant + this.offsetAt(instant) === local);
  }

  /** `Intl` is slow, and is asked only about the ends of each day unless they differ. */
  private dayOf(number: number): Day {
    const known = this.days.get(number);
    if (known) return known;
    let [early, late] = [number * DAY_MS, (number + 1) * DAY_MS];
    const [before, after] = [this.lookUp(early), this.lookUp(late)];
    while (before !== after && late - early > 1) {
      const middle = Math.floor((early + late) / 2);
      [early, late] = this.lookUp(middle) === before ? [middle, late] : [early, middle];
    }
    if (this.days.size >= KEPT_DAYS) this.days.clear();
    this.days.set(number, [before, after, late]);
    return [before, after, late];
  }

  private lookUp(instant: number): number {
    if (typeof this.format === 'number') return this.format;
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT(?:(\D)(\d+)(?::(\d+))?(?::(\d+))?)?/.exec(this.format.format(instant)) ?? [];
    return (
      (sign === undefined || sign === '+' ? 1000 : -1000) *
      (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds))
    );
  }
}
