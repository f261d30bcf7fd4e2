/** Finds the rows and the headings of a log, whose columns are not known beforehand. */
import { parseDate } from '../../src/scenario/dates/date-text.js';
import { type Fail, parseCsv } from '../files/csv-columns.js';
import { isMissing, isNumber } from '../files/csv-numbers.js';
import { isClockTime } from './clock-time.js';

/** The comma comes late, since it may be a decimal mark. */
const DELIMITERS = ['\t', ';', '|', ',', ' '];
const PREVIEW_ROWS = 300;
const MOST_HEADER_ROWS = 4;

export interface LogColumn {
  /** What the rows above the data say of it: a name, and perhaps a unit or a second name. */
  readonly labels: string[];
  /** Its first label, or its number. */
  readonly heading: string;
  readonly cells: string[];
}

export interface LogTable {
  readonly delimiter: string;
  readonly columns: LogColumn[];
  /** Of each row in the file. */
  readonly lines: number[];
  readonly warnings: string[];
}

/** Splits `21.5 °C` into its number and its unit. */
export const WITH_UNIT = /^([+\-−]?[\d.,]*\d) ?([%°\p{L}][\p{L}°/%²³]*)$/u;

const isValue = (cell: string): boolean =>
  isNumber(cell) ||
  isClockTime(cell) ||
  WITH_UNIT.test(cell) ||
  /^(on|off|true|false)$/i.test(cell) ||
  (/\d/.test(cell) && !!parseDate(cell));
const isComment = (cells: readonly string[]): boolean => /^(#(?!n\/?a|nv)|\/\/|%)/i.test(cells[0]);
const isBlank = (cells: readonly string[]): boolean => cells.every((cell) => cell === '');

function isData(cells: readonly string[]): boolean {
  const values = cells.filter(isValue).length;
  return (
    !isComment(cells) &&
    cells.length > 1 &&
    (values > 1 || (values === 1 && cells.filter(isMissing).length === cells.length - 1))
  );
}

function split(text: string, delimiter: string, fail?: Fail): string[][] {
  if (delimiter === ' ')
    return text.split('\n', fail ? undefined : PREVIEW_ROWS).map((line) =>
      // A unit in brackets belongs to the word before it.
      Array.from(line.replace(/^\s*#\s+/, '#').match(/"[^"]*"|\S+(?: [([][^)\]]*[)\]])?/g) ?? [''], unquoted),
    );
  const { data, errors } = parseCsv(text, delimiter, fail ? undefined : PREVIEW_ROWS);
  if (errors.length > 0) fail?.((errors[0].row ?? 0) + 1, errors[0].message);
  return data.map((row) => row.map(unquoted));
}

function unquoted(cell: string): string {
  const bare = cell.trim();
  return bare.length > 1 && bare.startsWith('"') && bare.endsWith('"') ? bare.slice(1, -1).trim() : bare;
}

function commonest(values: readonly number[]): number {
  const count = (value: number): number => values.filter((other) => other === value).length;
  return [...new Set(values)].reduce((best, value) => (count(value) > count(best) ? value : best));
}

export function readLogTable(text: string, fail: Fail): LogTable {
  const counts = DELIMITERS.map((delimiter) => split(text, delimiter).filter(isData).length);
  if (Math.max(...counts) === 0)
    fail(undefined, 'has no rows of numbers; a log needs a column for the time and one for each signal');
  const delimiter = DELIMITERS[counts.findIndex((count) => count >= Math.max(...counts) / 2)];
  const rows = split(text, delimiter, fail);
  const usual = commonest(
    rows
      .slice(0, PREVIEW_ROWS)
      .filter(isData)
      .map(({ length }) => length),
  );
  // A title may look like data, but has a header under it that is not a repeat of one above.
  const isHeader = (cells: readonly string[]): boolean =>
    cells.filter((cell) => !isMissing(cell) && !isValue(cell)).length > cells.length / 2;
  const isTitle = (index: number): boolean =>
    rows
      .slice(index + 1, index + 1 + MOST_HEADER_ROWS)
      .some(
        (cells) =>
          !isComment(cells) &&
          isHeader(cells) &&
          !rows.slice(0, index).some((other) => String(other) === String(cells)) &&
          rows[index].filter(isValue).length < cells.filter(Boolean).length - 1,
      );
  const first = rows.findIndex((cells, i) => isData(cells) && cells.length >= usual && !isTitle(i));
  if (first < 0) fail(undefined, 'has no rows of numbers under its header');
  const header = headerAbove(rows, first, usual);
  const width = header.length > 0 ? Math.max(...header.map(({ length }) => length)) : usual;
  if (delimiter === ' ' && width !== usual)
    fail(
      first + 1,
      `has ${usual} cells but the header has ${width} words; separate the columns by commas, or quote each heading`,
    );

  const columns = Array.from({ length: width }, (_, i): LogColumn => {
    const labels = header.flatMap((cells) => cells[i] || []);
    return { labels, heading: labels[0] ?? `column ${i + 1}`, cells: [] };
  });
  const [lines, warnings]: [number[], string[]] = [[], []];
  const last = rows.findLastIndex((cells) => !isBlank(cells));
  for (let i = 0, line = 1; i <= last; i++, line++) {
    const cells = rows[i];
    const inner = cells.flatMap((cell) => (cell.includes('\n') ? cell.split('\n').slice(1) : []));
    if (i >= first && inner.some((part) => isData(part.split(delimiter).map(unquoted))))
      fail(line, 'opens a quote that takes in the rows below it; close it on this line, or remove it');
    const isSkipped =
      i < first ||
      isBlank(cells) ||
      isComment(cells) ||
      header.some((row) => row.every((cell, n) => cell === cells[n]));
    if (!isSkipped && cells.length > width && !isBlank(cells.slice(width)))
      fail(
        line,
        `has more cells than the ${width} of the ${header.length > 0 ? 'header' : 'first row'}; quote a number that has a comma`,
      );
    if (!isSkipped && i === last && cells.length < usual) warnings.push(`line ${line} is cut off, and was left out`);
    else if (!isSkipped) {
      // Without a mark for an empty cell, there is no telling which one is missing.
      if (delimiter === ' ' && cells.length < width)
        fail(line, `has only ${cells.length} of the ${width} cells; write NaN where there is no value`);
      columns.forEach((column, n) => column.cells.push(cells[n] ?? ''));
      lines.push(line);
    }
    line += inner.length;
  }
  return { delimiter, columns, lines, warnings };
}

/** The rows just above the data that have a label for most columns. A comment counts only if nothing else does. */
function headerAbove(rows: readonly string[][], first: number, width: number): string[][] {
  const above = rows
    .slice(0, first)
    .filter((cells) => !isBlank(cells))
    .slice(-PREVIEW_ROWS);
  const isFull = (cells: readonly string[]): boolean =>
    cells.length >= width - 1 && cells.length > 1 && !cells.every((cell) => /^[-=: ]*$/.test(cell));
  const labelsIn = (cells: readonly string[]): number =>
    cells.filter((cell) => cell !== '' && !isNumber(cell) && !parseDate(cell)).length;
  const isPlain = (cells: readonly string[]): boolean => !isComment(cells) || cells[0] === '#';
  const plain = above.filter(isPlain).slice(-MOST_HEADER_ROWS).filter(isFull);
  const near = plain.length > 0 ? plain : above.filter(isFull).slice(-1);
  const most = Math.max(...near.map(labelsIn));
  const names = near.findIndex((cells) => labelsIn(cells) === most);
  if (names < 0 || most === 0) return [];
  // A row of units may be fuller than the row of names above it.
  const from = names > 0 && labelsIn(near[names - 1]) >= Math.max(most - 1, 2) ? names - 1 : names;
  return near.slice(from).map((cells) => cells.with(0, isPlain(cells) ? cells[0] : cells[0].replace(/^[#/%]+\s*/, '')));
}
