/** Reads a table from two columns of a CSV file. */
import { InputError } from '../../src/input-error.js';
import type { DateOptions } from '../../src/scenario/config.js';
import { type Calendar, NEEDS_CALENDAR } from '../../src/scenario/dates/calendar.js';
import { parseDate } from '../../src/scenario/dates/date-text.js';
import { spreadsheetTime } from '../../src/scenario/dates/instants.js';
import { DAY_MS } from '../../src/scenario/dates/time-zone.js';
import { type Column, type Columns, type Fail, readColumns } from './csv-columns.js';
import { type Cell, decimalMark, isMissing, isNumber, type Mark, readNumber } from './csv-numbers.js';
import { readText } from './text-file.js';

const MOST_MEGABYTES = 32;
/** Numbers that would be this near the calendar's start as a spreadsheet's days may well be that. */
const NEAR_MS = 2 * 366 * DAY_MS;

export interface CsvColumns extends DateOptions {
  /** Two columns are a date and a time of day. */
  readonly x: Column | readonly [date: Column, time: Column];
  readonly y: Column;
  readonly decimal?: Mark;
}

export interface CsvTable extends Pick<DateOptions, 'dates'> {
  readonly x: number[];
  readonly y: (number | null)[];
}

const nameOf = (column: CsvColumns['x']): string =>
  typeof column === 'number' ? `column ${column}` : `"${[column].flat().join(' ')}"`;

/** The rows are sorted by x. Dates become Unix milliseconds. */
export function readCsvTable(path: string, options: CsvColumns, calendar?: Calendar): CsvTable {
  const fail: Fail = (line, reason) => {
    throw new InputError([], `${path}${line ? `, line ${line}` : ''}: ${reason}`);
  };
  const columns = readColumns(readText(path, MOST_MEGABYTES), [options.x, options.y].flat(), fail);
  const xs = columns.rows.map((cells) => ({
    ...cells[0],
    text: cells
      .slice(0, -1)
      .map(({ text }) => text)
      .join(' '),
  }));
  const ys = columns.rows.map((cells) => cells[cells.length - 1]);
  const isText = !isNumber(xs[0].text) && (!!calendar || !!parseDate(xs[0].text));
  if (!options.decimal) refuseSplitNumbers(columns, ys, fail);
  const mark = options.decimal ?? decimalMark(isText ? ys : [...xs, ...ys], columns.delimiter, fail);
  const numberIn = ({ text, line }: Cell, column: CsvColumns['x']): number => {
    const value = readNumber(text, mark);
    if (Number.isFinite(value)) return value;
    const bare = text.replace(/^[^\d+\-−]+|[^\d]+$/g, '');
    if (bare !== text && isNumber(bare))
      fail(
        line,
        `${nameOf(column)} must be a number alone, but is ${JSON.stringify(text)}; put the unit in the heading`,
      );
    return fail(
      line,
      `${nameOf(column)} must be a number with "${mark}" as its decimal mark, but is ${text ? JSON.stringify(text) : 'empty'}`,
    );
  };
  const given = xs.map((cell) => (isText ? cell.text : numberIn(cell, options.x)));
  const instants = readDates(given, columns.captions.slice(0, -1).join(''), options, calendar, (i, reason) =>
    fail(xs[i].line, reason),
  );
  const points = ys
    .map((cell, i) => ({
      ...xs[i],
      x: instants?.[i] ?? Number(given[i]),
      y: isMissing(cell.text) ? null : numberIn(cell, options.y),
    }))
    .sort((a, b) => a.x - b.x);
  const twice = points.findIndex(({ x }, i) => x === points[i - 1]?.x);
  if (twice >= 0) {
    const hint =
      isText && !points[twice].text.includes(':')
        ? '; if the time of day has a column of its own, give both, as in x: [Date, Time]'
        : '';
    fail(
      points[twice].line,
      `${nameOf(options.x)} is ${points[twice].text}, as it is on line ${points[twice - 1].line}${hint}`,
    );
  }
  if (points.every(({ y }) => y === null)) fail(undefined, `has no number in ${nameOf(options.y)}`);
  return {
    x: points.map(({ x }) => x),
    y: points.map(({ y }) => y),
    ...(calendar && { dates: instants ? 'unix-ms' : 'none' }),
  };
}

/** `caption` is what the file says about the column, which may be that it is in UTC. */
function readDates(
  values: readonly (string | number)[],
  caption: string,
  options: DateOptions,
  calendar: Calendar | undefined,
  fail: (index: number, reason: string) => never,
): number[] | undefined {
  const [first] = values;
  if (!calendar)
    return typeof first === 'string' || (options.dates ?? 'none') !== 'none' ? fail(0, NEEDS_CALENDAR) : undefined;
  if (typeof first === 'number' && !options.dates && Math.abs(spreadsheetTime(first) - calendar.start) < NEAR_MS)
    fail(
      0,
      `${first} could be a spreadsheet's date or a plain time; give the table "dates: spreadsheet" or "dates: none"`,
    );
  const [zoneName, shift] = /(?<![a-z])(?:UTC|GMT)(?![a-z]) ?([+\-−] ?0*[1-9])?/i.exec(caption) ?? [];
  if (shift && !options.timeZone && typeof first === 'string' && parseDate(first)?.offset === undefined)
    fail(
      0,
      `the heading says that the dates are in ${zoneName}, which may or may not have summer time; give the table a timeZone`,
    );
  return calendar.instantsOf(
    values,
    { dates: options.dates, timeZone: options.timeZone ?? (zoneName && 'UTC') },
    [],
    fail,
  );
}

/** With no header to count cells by, a decimal comma between commas looks like one more column. */
function refuseSplitNumbers({ delimiter, beyond }: Columns, values: readonly Cell[], fail: Fail): void {
  const isSplit =
    delimiter === ',' &&
    beyond?.some(Boolean) &&
    values.every(({ text }, i) => /^[+\-−]?\d*$/.test(text) && /^\d*$/.test(beyond[i]));
  if (isSplit)
    fail(
      values[0].line,
      `${values[0].text},${beyond?.[0]} could be two cells or one number with a decimal comma; quote such numbers, or give the table decimal: "."`,
    );
}
