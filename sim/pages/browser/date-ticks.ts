/** Ticks at round local times. They come from the zone's own offsets, so the reader's zone plays no part. */
import { DAY_MS, type TimeZone } from '../../../src/scenario/dates/time-zone.js';

const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
const MONTH = 30 * DAY_MS;
const STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14].map((count) => count * DAY_MS),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 600].map((count) => count * MONTH),
];
const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
/** 5 January 1970 was a Monday. */
const MONDAY = 4 * DAY_MS;

/** At most about so many instants. */
export function ticksBetween(zone: TimeZone, from: number, to: number, most: number): number[] {
  const step = STEPS.find((candidate) => (to - from) / candidate <= most);
  if (step === undefined) return [];
  const [first, last] = [
    from + zone.offsetAt(from) - (step >= MINUTE ? HOUR : 0),
    to + zone.offsetAt(to) + (step >= MINUTE ? HOUR : 0),
  ];
  const locals: number[] = [];
  if (step >= MONTH) {
    const [start, months] = [new Date(first), step / MONTH];
    for (
      let month = Math.floor((12 * start.getUTCFullYear() + start.getUTCMonth()) / months) * months;
      Date.UTC(2000, month - 24_000) <= last;
      month += months
    )
      locals.push(Date.UTC(2000, month - 24_000));
  } else {
    const origin = step >= DAY_MS ? MONDAY : 0;
    for (let local = origin + Math.ceil((first - origin) / step) * step; local <= last; local += step)
      locals.push(local);
  }
  // Of the hour that comes twice, ticks that are hours apart take only one.
  const instants = locals.flatMap((local) => zone.instantsOf(local).slice(0, step > HOUR ? 1 : 2));
  return instants.filter((instant) => instant >= from && instant <= to).sort((a, b) => a - b);
}

/** A second line has the larger units, wherever they change. */
export function labelsOf(zone: TimeZone, ticks: readonly number[]): string[] {
  const locals = ticks.map((tick) => Math.round(tick + zone.offsetAt(tick)));
  const areWhole = (unit: number): boolean => locals.every((local) => local % unit === 0);
  const lines = locals.map((local) => {
    const date = new Date(local);
    const [day, year, time] = [
      `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`,
      String(date.getUTCFullYear()),
      date.toISOString().slice(11),
    ];
    if (areWhole(DAY_MS)) return [day, year];
    if (areWhole(SECOND)) return [time.slice(0, areWhole(MINUTE) ? 5 : 8), `${day} ${year}`];
    return [time.slice(3, 12), `${day}, ${time.slice(0, 2)} h`];
  });
  return lines.map(([small, large], i) => (large === lines[i - 1]?.[1] ? small : `${small}\n${large}`));
}
