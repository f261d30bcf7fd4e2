/** One date as people and programs spell it. Which of its numbers is the day may depend on the others in its column. */
import { DAY_MS } from './time-zone.js';

export type Order = 'day-first' | 'month-first' | 'year-first';

export interface WrittenDate {
  /** The local time under each order in which it is a real date. */
  readonly readings: Partial<Record<Order, number>>;
  /** Absent for a local time. */
  readonly offset: number | undefined;
  /** Whether its year has two digits, so that any of its numbers could be that. */
  readonly hasShortYear: boolean;
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +/i;
/** The end of a span such as "01.02.2025 00:00 - 01.02.2025 01:00" or "2025-02-01T00:00/2025-02-01T01:00", with any zone after it. */
const SPAN_END =
  /(?<=:\d\d(?:\.\d+)?(?: ?[a-z]{1,4})*)(?: [-–] |\/)\d[\d.:/ T-]*?(?: ?[AP]M)?( ?[a-z]{1,5}|(?<=:\d\d) ?[+-]\d\d:?\d\d)?$/i;
/** As 20250201T0010 or, from PVGIS, 20250201:0010. */
const COMPACT = /^(\d{4})(\d\d)(\d\d)[T:](\d\d)(\d\d)(\d\d)?/;
const DAY = String.raw`(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/.] ?| )(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.,] ?| )(\d{1,4})\.?`;
const TIME = String.raw`(?:T|,? |_)(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)?`;
/** Short names of zones, with their offsets in hours. Most others, such as CST, IST and BST, have several meanings. */
const ZONES = new Map(
  Object.entries({ Z: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, CET: 1, CEST: 2, MEZ: 1, MESZ: 2, EET: 2, EEST: 3 }),
);
const OFFSET = String.raw` ?(${[...ZONES.keys()].join('|')})?(?:([+\-−])(\d{1,2}):?(\d\d)?(?: \([^()]+\))?)?(?:(?<=Z|[+-]\d\d:?\d\d|UTC) ?\[[\w/+-]+\])?`;
const DATE = new RegExp(`^${DAY}(?:${TIME}${OFFSET})?$`, 'i');

/** A zone at the end of a span is that of its start too, unless the start has its own. */
function plainOf(text: string): string {
  const spelt = text
    .trim()
    .replace(/\s+/g, ' ')
    .replace(WEEKDAY, '')
    .replace(/(?<=:\d\d) \(([A-Z]{3,4})\)/g, ' $1')
    .replace(COMPACT, (_, y, m, d, h, min, s) => `${y}-${m}-${d}T${h}:${min}:${s ?? '00'}`);
  const end = SPAN_END.exec(spelt);
  const start = spelt.slice(0, end?.index);
  return /(\d|[AP]M)$/i.test(start) && !/:\d\d(\.\d+)? ?[+-]\d\d:?\d\d$/.test(start) ? start + (end?.[1] ?? '') : start;
}

/** Undefined if it is not shaped like a date. */
export function parseDate(text: string): WrittenDate | undefined {
  const match = DATE.exec(text) ?? DATE.exec(plainOf(text));
  if (!match) return undefined;
  const [
    ,
    first,
    separator,
    second,
    third,
    hour = '0',
    minute = '0',
    seconds = '0',
    fraction = '0',
    half,
    zone,
    sign,
    hours,
    minutes = '0',
  ] = match;
  const hourOfDay = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
  const time =
    1000 * (3600 * hourOfDay + 60 * Number(minute) + Number(seconds)) + Math.round(1000 * Number(`0.${fraction}`));
  const isTime = time <= DAY_MS && Number(minute) < 60 && Number(seconds) < 60 && !(half && Number(hour) > 12);
  const readings: WrittenDate['readings'] = {};
  const read = (order: Order, year: string, month: string, day: string): void => {
    const midnight = midnightOf(year, month, day);
    if (isTime && !Number.isNaN(midnight)) readings[order] = midnight + time;
  };
  read('day-first', third, second, first);
  // Nobody puts the month first between dots.
  if (!separator.startsWith('.') || /^\D/.test(first)) read('month-first', third, first, second);
  read('year-first', first, second, third);
  const offset = sign
    ? (sign === '+' ? 60_000 : -60_000) * (60 * Number(hours) + Number(minutes))
    : zone
      ? 3_600_000 * (ZONES.get(zone.toUpperCase()) ?? 0)
      : undefined;
  return { readings, offset, hasShortYear: ![first, third].some((part) => /^\d{4}$/.test(part)) };
}

/** NaN if there is no such day. */
function midnightOf(year: string, month: string, day: string): number {
  if (!/^(\d\d){1,2}$/.test(year) || day.length > 2) return NaN;
  const index = /^\d+$/.test(month)
    ? Number(month) - 1
    : MONTHS.findIndex((name) => name.startsWith(month.toLowerCase()));
  const date = new Date(Date.UTC(Number(year) + (year.length === 2 ? 2000 : 0), index, Number(day)));
  return date.getUTCMonth() === index ? date.getTime() : NaN;
}
