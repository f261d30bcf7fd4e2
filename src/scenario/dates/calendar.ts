import type { Graph, Node, Stairs } from '../../expression/graph.js';
import { InputError, type Path } from '../../input-error.js';
import { type DateOptions, type Model, TIME_UNITS_MS } from '../config.js';
import { type DateContext, instantsOfTexts, inZone, spreadsheetTime } from './instants.js';
import { DAY_MS, TimeZone } from './time-zone.js';

const PATH = ['model', 'calendar'];
/** A number is taken for Unix time only if that puts it this near the calendar's start. */
const NEAR_MS = 10 * 366 * DAY_MS;
/** Seconds to nanoseconds. */
export const UNIX_UNITS_MS = [1e3, 1, 1e-3, 1e-6];
/** A start above this is in milliseconds: as seconds it would be in the year 5138. */
const MOST_SECONDS = 1e11;
/** Such as 2025022418 for 18 o'clock. */
const DIGITS = /^((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?$/;
/** 1 January 1970 was a Thursday. */
const FIRST_WEEKDAY = 3;

/** Ties the model's time to dates. */
export class Calendar {
  /** The instant at which the time is 0. */
  readonly start: number;
  readonly zone: TimeZone | undefined;
  private readonly unitMs: number;

  private constructor({ start, timeZone }: NonNullable<Model['calendar']>, timeUnit: Model['timeUnit'] = 's') {
    this.unitMs = TIME_UNITS_MS[timeUnit];
    this.zone = timeZone === undefined ? undefined : TimeZone.named(timeZone, [...PATH, 'timeZone']);
    this.start =
      typeof start === 'number'
        ? start * (Math.abs(start) < MOST_SECONDS ? 1000 : 1)
        : this.instantOf(start, [...PATH, 'start']);
  }

  static of({ calendar, timeUnit }: Pick<Model, 'calendar' | 'timeUnit'>): Calendar | undefined {
    return calendar && new Calendar(calendar, timeUnit);
  }

  timeAt(instant: number): number {
    return (instant - this.start) / this.unitMs;
  }

  /** To the nearest millisecond, so that a sum of sample times is on the hour when it should be. */
  instantAt(time: number): number {
    return Math.round(this.start + time * this.unitMs);
  }

  /** One date by itself. */
  instantOf(date: unknown, path: Path): number {
    const fail = (_: number, reason: string): never => {
      throw new InputError(
        path,
        reason.replace(
          /(give the table "dates|add offsets to the dates|if the dates are).*/,
          'write it as 2025-02-24T18:30+01:00',
        ),
      );
    };
    return instantsOfTexts([date], { zone: () => this.zone, near: this.start ?? 0, fail })[0];
  }

  /** Undefined if they are plain numbers. `path` leads to the options. */
  instantsOf(
    values: readonly unknown[],
    options: DateOptions,
    path: Path,
    fail: DateContext['fail'],
    ofFile: Partial<Pick<DateContext, 'zone' | 'isEmpty'>> = {},
  ): number[] | undefined {
    const { dates, timeZone } = options;
    const given = timeZone === undefined ? undefined : TimeZone.named(timeZone, [...path, 'timeZone']);
    const zone = (): TimeZone | undefined => given ?? (ofFile.zone ? ofFile.zone() : this.zone);
    const context = { ...ofFile, dates, zone, near: this.start, fail };
    if (!values.every((value) => typeof value === 'number')) return instantsOfTexts(values, context);
    if (dates === 'spreadsheet') return inZone(values.map(spreadsheetTime), [], values, context);
    if (dates === 'unix-seconds' || dates === 'unix-ms')
      return values.map((value) => value * (dates === 'unix-ms' ? 1 : 1000));
    return dates === 'none' ? undefined : this.instantsOfNumbers(values, context);
  }

  /** As in 2025-02-24 18:30, in the zone. */
  describe(time: number): string {
    const instant = this.instantAt(time);
    if (Number.isNaN(new Date(Math.abs(instant) + 2 * DAY_MS).getTime())) return `t = ${time}`;
    return this.zone?.describe(instant) ?? `${TimeZone.fixed(0).describe(instant)} UTC`;
  }

  /** `hourOfDay` runs from 0 to just under 24, and `dayOfWeek` is 1 on Monday. */
  functionsOn(graph: Graph): Record<string, (time: Node, path: Path) => Node> {
    const offsetAt = (time: number): number => this.zone?.offsetAt(this.instantAt(time)) ?? 0;
    const localAt = (time: number): number => this.instantAt(time) + offsetAt(time);
    const dayAt = (time: number): number => Math.floor(localAt(time) / DAY_MS);
    const piece = (time: number): number => dayAt(time) + offsetAt(time) / DAY_MS / 2;
    const hour = (time: number): number => (localAt(time) - dayAt(time) * DAY_MS) / TIME_UNITS_MS.h;
    const weekday = (time: number): number => ((((dayAt(time) + FIRST_WEEKDAY) % 7) + 7) % 7) + 1;
    const calling =
      (stairs: Stairs) =>
      (time: Node, path: Path): Node => {
        if (!this.zone) throw new InputError(path, 'needs a timeZone in model.calendar, such as Europe/Berlin or UTC');
        return graph.stairs(stairs, time);
      };
    return {
      hourOfDay: calling(Object.assign(hour, { piece })),
      dayOfWeek: calling(Object.assign(weekday, { piece, isHeld: true })),
    };
  }

  /** Each reading of the first number puts it at some distance from the start, and the nearest is taken. */
  private instantsOfNumbers(values: readonly number[], context: DateContext): number[] | undefined {
    const [first] = values;
    const [, year, month, day] = DIGITS.exec(String(first)) ?? [];
    const asDigits = values.every((value) => DIGITS.test(String(value)))
      ? Date.UTC(Number(year), Number(month) - 1, Number(day))
      : Infinity;
    const distances = [this.instantAt(first), asDigits, ...UNIX_UNITS_MS.map((unit) => unit * first)].map((instant) =>
      Math.abs(instant - this.start),
    );
    const least = Math.min(...distances);
    if (least === distances[0] || least > NEAR_MS) return undefined;
    const unit = UNIX_UNITS_MS[distances.indexOf(least) - 2];
    if (unit) return values.map((value) => (unit < 1 ? Math.round(value * unit) : value * unit));
    const spelt = (value: number): string =>
      String(value).replace(DIGITS, (_, y, m, d, h, min, s) => `${y}-${m}-${d} ${h ?? 0}:${min ?? '00'}:${s ?? '00'}`);
    return instantsOfTexts(values.map(spelt), context);
  }
}

/** For dates in a model that has no calendar. */
export const NEEDS_CALENDAR = 'dates need a model.calendar, as in { start: 2025-02-24, timeZone: Europe/Berlin }';
