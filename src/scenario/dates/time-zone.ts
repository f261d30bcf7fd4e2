/** Instants are milliseconds since 1970. A local time is the instant that a clock in UTC would show it at. */
import { InputError, type Path } from '../../input-error.js';

export const DAY_MS = 86_400_000;
const KEPT_DAYS = 2000;
/** The range of a Date. */
const FURTHEST_MS = 8.6e15;

/** The offsets at the two ends of a day, and the instant at which the second begins. */
type Day = readonly [before: number, after: number, change: number];

const zones = new Map<string, TimeZone>();

/** An IANA zone, by the engine's own data. */
export class TimeZone {
  private readonly days = new Map<number, Day>();

  private constructor(
    readonly name: string,
    private readonly format: Intl.DateTimeFormat,
  ) {}

  static named(name: string, path: Path): TimeZone {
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
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT(?:(\D)(\d+)(?::(\d+))?(?::(\d+))?)?/.exec(this.format.format(instant)) ?? [];
    return (
      (sign === undefined || sign === '+' ? 1000 : -1000) *
      (3600 * Number(hours) + 60 * Number(minutes) + Number(seconds))
    );
  }
}
