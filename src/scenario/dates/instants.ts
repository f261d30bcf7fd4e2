/** A column of dates as instants. It refuses what could mean two things, and says which key settles that. */
import { describe } from '../../input-error.js';
import type { DateOptions } from '../config.js';
import { type Order, parseDate, type WrittenDate } from './date-text.js';
import { DAY_MS, type TimeZone } from './time-zone.js';

export interface DateContext extends Pick<DateOptions, 'dates'> {
  /** Asked only if a date has no offset. */
  zone(): TimeZone | undefined;
  /** Whether the row is empty. In the hour that is skipped in spring, its instant is then NaN. */
  isEmpty?(index: number): boolean;
  /** An instant that the dates are expected to be near. */
  readonly near: number;
  /** Throws, about the date at this place. */
  readonly fail: (index: number, reason: string) => never;
}

const ORDERS: readonly Order[] = ['year-first', 'day-first', 'month-first'];
/** Day 0 of spreadsheets. */
const SPREADSHEET_EPOCH = Date.UTC(1899, 11, 30);

export const spreadsheetTime = (days: number): number => SPREADSHEET_EPOCH + 1000 * Math.round((days * DAY_MS) / 1000);

export function instantsOfTexts(values: readonly unknown[], context: DateContext): number[] {
  const written = values.map((value, i) => {
    const text = value instanceof Date && !Number.isNaN(value.getTime()) ? value.toISOString() : value;
    const date = typeof text === 'string' ? parseDate(text) : undefined;
    if (!date)
      return context.fail(
        i,
        `must be a date such as 2025-02-24 18:30 or 2025-02-24T18:30+01:00, but is ${describe(value)}`,
      );
    return Object.keys(date.readings).length > 0
      ? date
      : context.fail(i, `${describe(value)} is not a real date and time`);
  });
  const order = orderOf(written, values, context);
  const locals = written.map(({ readings }) => readings[order] ?? readings['year-first'] ?? NaN);
  return inZone(
    locals,
    written.map(({ offset }) => offset),
    values,
    context,
  );
}

/** A year in full at the front is clear by itself, and may stand among dates of another order. */
function orderOf(
  written: readonly WrittenDate[],
  values: readonly unknown[],
  { dates, near, fail }: DateContext,
): Order {
  const isOpen = ({ readings, hasShortYear }: WrittenDate): boolean =>
    hasShortYear || readings['year-first'] === undefined;
  const misfit = (order: Order): number =>
    written.findIndex((date) => isOpen(date) && date.readings[order] === undefined);
  const given = ORDERS.find((order) => order === dates);
  if (given)
    return misfit(given) < 0
      ? given
      : fail(misfit(given), `${describe(values[misfit(given)])} is not a date with "dates: ${given}"`);
  const first = written.find(isOpen);
  if (!first) return 'year-first';
  const distance = (order: Order): number => Math.abs((first.readings[order] ?? Infinity) - near);
  // A short year at the front is rare, and is considered only where it brings the dates nearer.
  const isLikely = (order: Order): boolean =>
    order !== 'year-first' || distance(order) < Math.min(distance('day-first'), distance('month-first'));
  const fitting = ORDERS.filter((order) => misfit(order) < 0 && isLikely(order));
  if (fitting.length === 0) {
    const index = Math.max(...ORDERS.map(misfit));
    return fail(index, `${describe(values[index])} has its day and month in another order than the dates before it`);
  }
  const doubtful = written.findIndex(
    (date) => isOpen(date) && fitting.some((order) => date.readings[order] !== date.readings[fitting[0]]),
  );
  if (doubtful < 0) return fitting[0];
  const keys = fitting.map((order) => `"dates: ${order}"`).join(' or ');
  return fail(
    doubtful,
    `${describe(values[doubtful])} is ambiguous, since no date shows which number is the day; give the table ${keys}`,
  );
}

/** Local times without an offset are in the zone. The rows may run forwards or backwards. */
export function inZone(
  locals: readonly number[],
  offsets: readonly (number | undefined)[],
  values: readonly unknown[],
  context: DateContext,
): number[] {
  const { fail, isEmpty } = context;
  const zone = locals.some((_, i) => offsets[i] === undefined) ? context.zone() : undefined;
  const choices = locals.map((local, i) => {
    const offset = offsets[i];
    if (offset !== undefined) return [local - offset];
    if (!zone)
      return fail(
        i,
        `${describe(values[i])} has no offset; give model.calendar a timeZone, such as Europe/Berlin or UTC`,
      );
    const instants = zone.instantsOf(local);
    if (instants.length === 0 && isEmpty?.(i)) return [NaN];
    return instants.length > 0
      ? instants
      : fail(
          i,
          `${describe(values[i])} does not exist in ${zone.name}, where the clocks go forward then; if the dates are in another zone, such as UTC, give the table that timeZone`,
        );
  });
  const rows = locals.map((_, i) => (locals[0] > locals[locals.length - 1] ? locals.length - 1 - i : i));
  const instants = choices.map(([earliest]) => earliest);
  for (let from = 0, to = 1; from < rows.length; from = to++) {
    if (choices[rows[from]].length === 1) continue;
    while (choices[rows[to]]?.length > 1) to++;
    const repeated = rows.slice(from, to);
    const around = [rows[from - 2], rows[from - 1], rows[to], rows[to + 1]].map((row) => instants[row]);
    const split = firstAfterChange(
      repeated.map((row) => choices[row]),
      around,
    );
    if (split < 0)
      fail(
        repeated[0],
        `${describe(values[repeated[0]])} is ambiguous: it comes twice in ${zone?.name}, where the clocks go back then, and the rows do not show which is meant; add offsets to the dates or, if they are in another zone such as UTC, give the table that timeZone`,
      );
    for (const row of repeated.slice(split)) instants[row] = choices[row][1];
  }
  return instants;
}

/**
 * Of rows in the hour that comes twice, the first that is in its second pass, or -1 if that is not clear. Either the
 * clock goes back once among them, or the rows end or begin there and keep the step of the two `around` on that side.
 */
function firstAfterChange(choices: readonly number[][], [earlier, before, after, later]: readonly number[]): number {
  const steps = choices.flatMap(([instant], i) => (instant <= choices[i - 1]?.[0] ? i : []));
  if (steps.length > 0) return steps.length === 1 ? steps[0] : -1;
  if (after === undefined && choices[0][0] - before === before - earlier) return choices.length;
  return before === undefined && after - choices[choices.length - 1][1] === later - after ? 0 : -1;
}
