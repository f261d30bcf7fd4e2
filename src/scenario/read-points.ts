import type { Points } from '../expression/tables.js';
import { describe, InputError, type Path, unknown } from '../input-error.js';
import { DATE_FORMS, type TablePoints } from './config.js';
import { type Calendar, NEEDS_CALENDAR } from './dates/calendar.js';
import { parseDate } from './dates/date-text.js';
import { checkKeys, finiteNumber } from './named-values.js';

/** A table's points in the model's time, without its gaps. */
export interface ReadPoints extends Points {
  readonly isDated: boolean;
  /** The x of each value that is missing. */
  readonly gaps: readonly number[];
}

/** Dates are evenly spaced if this share of their steps are the same, and a longer step is then a gap. */
const EVEN_SHARE = 0.8;
const LEAST_EVEN_STEPS = 8;
const MOST_GAPS = 100_000;

export function readPoints(table: TablePoints, calendar: Calendar | undefined, path: Path): ReadPoints {
  const fail = (index: number, reason: string): never => {
    throw new InputError([...path, 'x', index], reason);
  };
  if (table.y.length !== table.x.length)
    throw new InputError(
      [...path, 'y'],
      `must have ${table.x.length} numbers, one for each x, but has ${table.y.length}`,
    );
  const date = table.x.findIndex((value) => value instanceof Date || (typeof value === 'string' && parseDate(value)));
  if (!calendar && (date >= 0 || (table.dates ?? 'none') !== 'none')) fail(Math.max(date, 0), NEEDS_CALENDAR);
  if (date < 0)
    table.x.forEach((value, i) => (calendar && typeof value === 'string') || finiteNumber(value, [...path, 'x', i]));
  const instants = calendar?.instantsOf(table.x, table, path, fail);
  const times = instants && calendar ? instants.map((instant) => calendar.timeAt(instant)) : (table.x as number[]);
  const disorder = times.findIndex((value, i) => value <= times[i - 1]);
  if (disorder >= 0) {
    const [before, own] = [disorder - 1, disorder].map((i) =>
      describe(table.x[i] instanceof Date ? table.x[i].toISOString() : table.x[i]),
    );
    fail(disorder, `must be above the one before, ${before}, but is ${own}`);
  }
  const y = table.y.flatMap((value, i) => (value === null ? [] : finiteNumber(value, [...path, 'y', i])));
  if (y.length === 0) throw new InputError([...path, 'y'], 'needs at least one number');
  const gaps = times.filter((_, i) => table.y[i] === null);
  if (instants && calendar) for (const instant of missingRows(instants)) gaps.push(calendar.timeAt(instant));
  return { x: times.filter((_, i) => table.y[i] !== null), y, isDated: !!instants, gaps: gaps.sort((a, b) => a - b) };
}

/** Checks the shape of points that come while a controller runs. */
export function asTablePoints(given: unknown, path: Path): TablePoints {
  if (Array.isArray(given)) throw new InputError(path, 'must be { x, y }, two lists of times and values');
  checkKeys(given, ['x', 'y', 'dates', 'timeZone'], 'key', path);
  const [x, y] = (['x', 'y'] as const).map((key) => {
    const list = given[key];
    if (Array.isArray(list) || ArrayBuffer.isView(list)) return Array.from(list as unknown as ArrayLike<never>);
    throw new InputError([...path, key], list === undefined ? 'is missing' : `must be a list, got ${describe(list)}`);
  });
  const dates = DATE_FORMS.find((form) => form === given.dates);
  if (!dates && given.dates !== undefined)
    throw new InputError(
      [...path, 'dates'],
      unknown('form of dates', describe(given.dates).replaceAll('"', ''), DATE_FORMS),
    );
  return { x, y, dates, timeZone: given.timeZone as string | undefined };
}

function missingRows(instants: readonly number[]): number[] {
  const steps = instants.slice(1).map((instant, i) => instant - instants[i]);
  const usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  const isEven =
    steps.length >= LEAST_EVEN_STEPS && steps.filter((step) => step === usual).length >= EVEN_SHARE * steps.length;
  const missing: number[] = [];
  // A step that is long by less than a half is a day of 25 hours.
  for (let i = 0; isEven && i < steps.length; i++)
    for (
      let instant = instants[i] + usual;
      instant < instants[i + 1] - usual / 2 && missing.length < MOST_GAPS;
      instant += usual
    )
      missing.push(instant);
  return missing;
}
