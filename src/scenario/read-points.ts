import type { Points } from '../expression/tables.js';
import { describe, InputError, type Path, unknown } from '../input-error.js';
import { DATE_FORMS, type TablePoints } from './config.js';
import { type Calendar, NEEDS_CALENDAR } from './dates/calendar.js';
import { parseDate } from './dates/date-text.js';
import { readMatrix } from './matrix-input.js';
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
  if (!table.z && table.y.length !== table.x.length)
    throw new InputError(
      [...path, 'y'],
      `must have ${table.x.length} numbers, one for each x, but has ${table.y.length}`,
    );
  if (!calendar && !table.z && !table.dates && isPlainCurve(table))
    return { x: table.x.slice() as number[], y: table.y.slice() as number[], isDated: false, gaps: [] };
  const date = table.x.findIndex((value) => value instanceof Date || (typeof value === 'string' && parseDate(value)));
  if (!calendar && (date >= 0 || (table.dates ?? 'none') !== 'none')) fail(Math.max(date, 0), NEEDS_CALENDAR);
  if (date < 0)
    table.x.forEach(
      (value, i) =>
        Number.isFinite(value) || (calendar && typeof value === 'string') || finiteNumber(value, [...path, 'x', i]),
    );
  const instants = calendar?.instantsOf(table.x, table, path, fail);
  const times = instants && calendar ? instants.map((instant) => calendar.timeAt(instant)) : (table.x as number[]);
  const disorder = times.findIndex((value, i) => value <= times[i - 1]);
  if (disorder >= 0) {
    const [before, own] = [disorder - 1, disorder].map((i) =>
      describe(table.x[i] instanceof Date ? table.x[i].toISOString() : table.x[i]),
    );
    fail(disorder, `must be above the one before, ${before}, but is ${own}`);
  }
  if (table.z) return { x: times, ...readGrid(table, path), isDated: !!instants, gaps: [] };
  table.y.forEach((value, i) => Number.isFinite(value) || value === null || finiteNumber(value, [...path, 'y', i]));
  const y = table.y.filter((value) => value !== null);
  if (y.length === 0) throw new InputError([...path, 'y'], 'needs at least one number');
  const gaps = times.filter((_, i) => table.y[i] === null);
  if (instants && calendar) for (const instant of missingRows(instants)) gaps.push(calendar.timeAt(instant));
  return { x: times.filter((_, i) => table.y[i] !== null), y, isDated: !!instants, gaps: gaps.sort((a, b) => a - b) };
}

/** Finite numbers in order, as a path has. It may come at every sample, and is spared the other tests. */
function isPlainCurve({ x, y }: TablePoints): boolean {
  for (let i = 0; i < x.length; i++)
    if (!Number.isFinite(x[i]) || !Number.isFinite(y[i]) || (i > 0 && x[i] <= x[i - 1])) return false;
  return x.length > 0;
}

function readGrid({ x, y, z }: TablePoints, path: Path): Pick<Points, 'y' | 'z'> {
  const axis = y.map((value, j) => finiteNumber(value, [...path, 'y', j]));
  const disorder = axis.findIndex((value, j) => value <= axis[j - 1]);
  if (disorder >= 0)
    throw new InputError(
      [...path, 'y', disorder],
      `must be above the one before, ${y[disorder - 1]}, but is ${y[disorder]}`,
    );
  if (x.length < 2 || y.length < 2)
    throw new InputError([...path, x.length < 2 ? 'x' : 'y'], 'needs at least two numbers in a map');
  const out = { data: new Float64Array(x.length * y.length), stride: y.length };
  readMatrix(z, { count: x.length, each: 'x' }, { count: y.length, each: 'y' }, [...path, 'z'], out);
  return { y: axis, z: x.map((_, i) => Array.from(out.data.subarray(i * y.length, (i + 1) * y.length))) };
}

/** Checks the shape of points that come while a controller runs. */
export function asTablePoints(given: unknown, isMap: boolean, path: Path): TablePoints {
  if (Array.isArray(given)) throw new InputError(path, 'must be { x, y }, two lists of times and values');
  checkKeys(given, ['x', 'y', ...(isMap ? ['z'] : []), 'dates', 'timeZone'], 'key', path);
  if (isMap && !given.z) throw new InputError([...path, 'z'], 'is missing');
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
  return { x, y, z: given.z as TablePoints['z'], dates, timeZone: given.timeZone as string | undefined };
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
