/** Reads a scenario's table from two columns of a file. */
import { unknown } from '../input-error.js';
import type { DateOptions } from '../scenario/config.js';
import { type Calendar, NEEDS_CALENDAR } from '../scenario/dates/calendar.js';
import { parseDate } from '../scenario/dates/date-text.js';
import { spreadsheetTime } from '../scenario/dates/instants.js';
import { DAY_MS } from '../scenario/dates/time-zone.js';
import { type Cell, type Column, decimalMark, isError, isMissing, isNumber, type Mark, readNumber } from './cells.js';
import { startOfSpan } from './clock-time.js';
import { isValue, placeOfNumber, placesOf } from './layout.js';
import type { ColumnName } from './sheet.js';
import { zoneOf } from './stated-zone.js';
import { readTable, type TableFile } from './table.js';

const MOST_MEGABYTES = 32;
/** Numbers that would be this near the calendar's start as a spreadsheet's days may well be that. */
const NEAR_MS = 2 * 366 * DAY_MS;

export interface FileColumns extends DateOptions {
  /** Two columns are a date and a time of day. */
  readonly x: ColumnName | readonly [date: ColumnName, time: ColumnName];
  readonly y: ColumnName;
  readonly decimal?: Mark;
  readonly sheet?: string;
  /** Only the rows that have these texts under these headings. */
  readonly where?: Readonly<Record<string, string | number>>;
}

export interface FilePoints extends Pick<DateOptions, 'dates'> {
  readonly x: number[];
  readonly y: (number | null)[];
}

const nameOf = (column: FileColumns['x']): string =>
  typeof column === 'number' ? `column ${column}` : `"${[column].flat().join(' ')}"`;

/** The rows are sorted by x. Dates become Unix milliseconds. */
export function readLookupTable(path: string, options: FileColumns, calendar?: Calendar): FilePoints {
  const wanted = [options.x, options.y].flat();
  const table = readTable(path, { mostMegabytes: MOST_MEGABYTES, wanted, sheet: options.sheet });
  const { fail, lines } = table;
  const columns = wanted.map((name) => columnOf(table, name, wanted));
  const [times, values] = [columns.slice(0, -1), columns[columns.length - 1]];
  const rows = usedRows(table, times, values, options);
  const xs = rows.map((row) => ({
    line: lines[row],
    text: times.map(({ cells }, i) => (i > 0 ? startOfSpan(cells[row]) : cells[row])).join(' '),
  }));
  const ys = rows.map((row) => ({ line: lines[row], text: values.cells[row] }));
  const isGap = ({ text }: Cell): boolean => isMissing(text) || isError(text);
  const isText = !isNumber(xs[0].text) && (!!calendar || !!parseDate(xs[0].text));
  if (!options.decimal) refuseSplitNumbers(table, columns, rows);
  const mark = options.decimal ?? decimalMark(isText ? ys : [...xs, ...ys], table.delimiter, fail);
  const numberIn = ({ text, line }: Cell, column: FileColumns['x']): number => {
    const value = readNumber(text, mark);
    if (Number.isFinite(value)) return value;
    const bare = text.replace(/^[^\d+\-−]+|[^\d]+$/g, '');
    if (isError(text)) fail(line, `${nameOf(column)} must be a number, but is the spreadsheet's error ${text}`);
    if (isNumber(bare) && [`(${bare})`, `${bare}-`].includes(text))
      fail(line, `${nameOf(column)} is ${text}, as accountants write a negative number; write -${bare}`);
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
  const instants = readDates(given, options, calendar, (i, reason) => fail(xs[i].line, reason), {
    zone: () => zoneOf(table, times, calendar?.zone, (reason) => fail(undefined, reason)),
    isEmpty: (i) => isGap(ys[i]),
  });
  const points = ys
    .map((cell, i) => ({
      ...xs[i],
      row: rows[i],
      x: instants?.[i] ?? Number(given[i]),
      y: isGap(cell) ? null : numberIn(cell, options.y),
    }))
    .filter(({ x }) => !Number.isNaN(x))
    .sort((a, b) => a.x - b.x);
  const twice = points.findIndex(({ x }, i) => x === points[i - 1]?.x);
  if (twice >= 0) {
    const [row, other] = [points[twice].row, points[twice - 1].row];
    const key = table.columns.find(
      ({ cells, labels, madeOf }) =>
        !madeOf && labels.length > 0 && cells[row] !== cells[other] && !isValue(cells[row]) && !isMissing(cells[row]),
    );
    const hint = key
      ? `; choose the rows of one series, as in where: { ${JSON.stringify(key.heading)}: ${JSON.stringify(key.cells[other])} }`
      : isText && !points[twice].text.includes(':')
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

function columnOf({ columns, isLegacy, fail }: TableFile, name: ColumnName, wanted: readonly ColumnName[]): Column {
  const own = columns.filter(({ madeOf }) => !madeOf);
  if (typeof name === 'number')
    return (
      own[placeOfNumber(name, wanted)] ??
      fail(
        undefined,
        `has no row with values in the columns ${wanted.join(' and ')}, which count from ${Number(!wanted.includes(0))}`,
      )
    );
  const headings = columns.map(({ labels }) => labels[0] ?? '');
  const byHeading = placesOf(name, headings).map((place) => columns[place]);
  const found = byHeading.length > 0 ? byHeading : columns.filter(({ aliases }) => aliases.includes(name));
  if (found.length > 1)
    fail(
      undefined,
      `has two columns called "${name}"${found[0].heading === found[1].heading ? '' : `, "${found[0].heading}" and "${found[1].heading}"`}`,
    );
  const choices = headings.filter(Boolean);
  const hint =
    choices.length === 0
      ? '; in a file with no header, give columns by number, from 1'
      : isLegacy
        ? '. The file is not UTF-8, which can garble a heading'
        : '';
  return found[0] ?? fail(undefined, unknown('column', name, choices) + hint);
}

/** Without the empty ones, those of other series, and a summary at the end, whose rows begin with a word. */
function usedRows(table: TableFile, times: readonly Column[], values: Column, { where = {} }: FileColumns): number[] {
  const filters = Object.entries(where).map(([name, text]) => ({ ...columnOf(table, name, []), text: String(text) }));
  for (const { heading, cells, text } of filters)
    if (!cells.includes(text))
      table.fail(undefined, unknown(`value of "${heading}",`, text, [...new Set(cells)].slice(0, 1000)));
  const rows = [...table.lines.keys()].filter(
    (row) =>
      filters.every(({ cells, text }) => cells[row] === text) &&
      !(values.madeOf && values.cells[row] === '') &&
      ![...times, values].every(({ cells }) => isMissing(cells[row])),
  );
  const isSummary = (row: number): boolean =>
    times.some(
      ({ cells }) =>
        /^\p{L}{3}/u.test(cells[row]) && !isValue(cells[row]) && !isMissing(cells[row]) && !/\d{2}/.test(cells[row]),
    );
  const used = rows.slice(0, rows.findLastIndex((row) => !isSummary(row)) + 1 || undefined);
  return used.length > 0 ? used : table.fail(undefined, 'has no rows under its header');
}

function readDates(
  values: readonly (string | number)[],
  options: DateOptions,
  calendar: Calendar | undefined,
  fail: (index: number, reason: string) => never,
  ofFile: Parameters<Calendar['instantsOf']>[4],
): number[] | undefined {
  const [first] = values;
  if (!calendar)
    return typeof first === 'string' || (options.dates ?? 'none') !== 'none' ? fail(0, NEEDS_CALENDAR) : undefined;
  if (typeof first === 'number' && !options.dates && Math.abs(spreadsheetTime(first) - calendar.start) < NEAR_MS)
    fail(
      0,
      `${first} could be a spreadsheet's date or a plain time; give the table "dates: spreadsheet" or "dates: none"`,
    );
  return calendar.instantsOf(values, options, [], fail, ofFile);
}

/** With no header to count cells by, a decimal comma between commas looks like one more column. */
function refuseSplitNumbers(
  { delimiter, columns, lines, fail }: TableFile,
  used: readonly Column[],
  rows: readonly number[],
): void {
  const { cells } = used[used.length - 1];
  const beyond = columns[Math.max(...used.map((column) => columns.indexOf(column))) + 1]?.cells;
  const isSplit =
    delimiter === ',' &&
    columns.every(({ labels }) => labels.length === 0) &&
    beyond?.some(Boolean) &&
    rows.every((row) => /^[+\-−]?\d*$/.test(cells[row]) && /^\d*$/.test(beyond[row]));
  if (isSplit)
    fail(
      lines[rows[0]],
      `${cells[rows[0]]},${beyond[rows[0]]} could be two cells or one number with a decimal comma; quote such numbers, or give the table decimal: "."`,
    );
}
