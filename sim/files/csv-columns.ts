/** Finds columns in a CSV file, by heading or by number, and gives their cells as text. */
import Papa from 'papaparse';
import { unknown } from '../../src/input-error.js';
import { parseDate } from '../../src/scenario/dates/date-text.js';
import { type Cell, isMissing, isNumber } from './csv-numbers.js';
import type { Text } from './text-file.js';

const DELIMITERS = [',', ';', '\t', '|'];
const HEADER_LINES = 100;
/** The rows under a header that may hold units or further headings. */
const MOST_UNIT_ROWS = 3;

/** A heading, or a number. */
export type Column = string | number;
export type Fail = (line: number | undefined, reason: string) => never;

export interface Columns {
  readonly delimiter: string;
  /** For each row, the cells of the columns that were asked for. */
  readonly rows: Cell[][];
  /** For each of those columns, its heading and units. */
  readonly captions: string[];
  /** Without a header: for each row, the cell after the last of those columns. */
  readonly beyond: string[] | undefined;
}

interface Layout {
  readonly delimiter: string;
  /** Of the header's row, or of the row before the data. */
  readonly index: number;
  readonly places: number[];
  readonly width: number;
  readonly hasHeader: boolean;
}

const folded = (name: string): string => name.trim().replace(/\s+/g, ' ').toLowerCase();
const isValue = (text: string = ''): boolean => isNumber(text) || !!parseDate(text);

/** The first column is the one that no row may lack. */
export function readColumns({ text, isLegacy }: Text, wanted: readonly Column[], fail: Fail): Columns {
  const layout = wanted.some((column) => typeof column === 'string')
    ? findHeader(text, wanted)
    : findData(text, wanted);
  if (typeof layout === 'string')
    return fail(undefined, `${layout}${isLegacy ? '. The file is not UTF-8, which can garble a heading' : ''}`);
  const { delimiter, index, places, width, hasHeader } = layout;
  const { data, errors } = parseCsv(text, delimiter);
  if (errors.length > 0) fail((errors[0].row ?? 0) + 1, errors[0].message);
  const [rows, beyond]: [Cell[][], string[]] = [[], []];
  const captions = places.map(() => '');
  for (let i = 0, line = 1; i < data.length; line += data[i++].join('').split('\n').length) {
    const cells = data[i].map((cell) => cell.trim());
    const own = places.map((place) => cells[place] ?? '');
    const swallowed = data[i].flatMap((cell) => cell.split('\n').slice(1));
    if (i > index && swallowed.some((inner) => places.every((place) => isValue(inner.split(delimiter)[place]?.trim()))))
      fail(line, 'opens a quote that takes in the rows below it; close it on this line, or remove it');
    const isCaption =
      rows.length === 0 && Math.abs(i - index) <= MOST_UNIT_ROWS && !/^\d/.test(own[0]) && !own.some(isValue);
    if (isCaption || i === index) own.forEach((cell, n) => (captions[n] += ` ${cell}`));
    if (i <= index || isCaption || own.every(isMissing) || data[i][0].trimStart().startsWith('# ')) continue;
    if (cells.slice(width).some((cell) => cell !== ''))
      fail(
        line,
        `has more cells than the ${width} of the ${hasHeader ? 'header' : 'first row'}; quote a number that has a comma`,
      );
    rows.push(own.map((cell) => ({ text: cell, line })));
    beyond.push(cells[Math.max(...places) + 1] ?? '');
  }
  if (rows.length === 0) fail(undefined, 'has no rows under its header');
  return { delimiter, rows, captions, beyond: hasHeader ? undefined : beyond };
}

export const parseCsv = (text: string, delimiter: string, preview?: number): Papa.ParseResult<string[]> =>
  Papa.parse<string[]>(withoutQuotesInComments(text, delimiter), { delimiter, newline: '\n', preview });

const firstRows = (text: string, delimiter: string): string[][] =>
  parseCsv(text, delimiter, HEADER_LINES).data.map((row) => row.map((cell) => cell.trim().replace(/^"(.*)"$/, '$1')));

/** People count from 1, unless they name a column 0. */
const placeOf = (column: number, wanted: readonly Column[]): number => column - Number(!wanted.includes(0));

/** A comment ends with its line, so a quote in it must not open a cell. */
function withoutQuotesInComments(text: string, delimiter: string): string {
  let isQuoted = false;
  const tidy = (line: string): string => {
    if (!isQuoted && /^\s*# /.test(line)) return line.replaceAll('"', '');
    for (let i = line.indexOf('"'); i >= 0; i = line.indexOf('"', i + 1)) {
      if (isQuoted && line[i + 1] === '"') i++;
      else isQuoted = !isQuoted && (i === 0 || line[i - 1] === delimiter);
    }
    return line;
  };
  return text.split('\n').map(tidy).join('\n');
}

/** The first row that has the headings, under whichever delimiter makes it so. Titles may stand above it. */
function findHeader(text: string, wanted: readonly Column[]): Layout | string {
  let likeliest: string[] = [];
  for (const delimiter of DELIMITERS) {
    for (const [index, row] of firstRows(text, delimiter).entries()) {
      const cells = row.map((cell, i) =>
        i > 0 || wanted.some((name) => folded(String(name)) === folded(cell))
          ? cell
          : cell.replace(/^#+\s*"?(.*?)"?$/, '$1'),
      );
      // Letter case counts only where it tells two columns apart, as it does t and T.
      const matches = wanted.map((name) =>
        cells.flatMap((cell, i) => {
          if (typeof name === 'number') return i === placeOf(name, wanted) ? i : [];
          return (cells.includes(name) ? cell === name : folded(cell) === folded(name)) ? i : [];
        }),
      );
      const twice = matches.findIndex(({ length }) => length > 1);
      const isWhole =
        matches.every(({ length }) => length > 0) &&
        new Set(matches.map(([first]) => first)).size === new Set(wanted).size;
      if (isWhole)
        return twice >= 0
          ? `has two columns called "${wanted[twice]}"`
          : { delimiter, index, places: matches.flat(), width: row.length, hasHeader: true };
      const words = cells.filter((cell) => /^\p{L}/u.test(cell));
      if (words.length > likeliest.length) likeliest = words;
    }
  }
  const absent =
    wanted.find((name) => typeof name === 'string' && !likeliest.map(folded).includes(folded(name))) ??
    wanted[wanted.length - 1];
  const hint = likeliest.length === 0 ? '; in a file with no header, give columns by number, from 1' : '';
  return `${unknown('column', String(absent), likeliest)}${hint}`;
}

/** The first row whose columns hold values. The comma is tried last, since it may be a decimal mark. */
function findData(text: string, wanted: readonly Column[]): Layout | string {
  const places = wanted.map((column) => placeOf(Number(column), wanted));
  for (const delimiter of DELIMITERS.toReversed()) {
    const rows = firstRows(text, delimiter);
    // A date that is spelt wrongly still begins the data, and is refused with its line.
    const isData = (row: string[]): boolean =>
      /^[+\-−]?\.?\d/.test(row[places[0]] ?? '') || isValue(row[places[0]])
        ? places
            .slice(1)
            .every((place) => place < row.length && (/^[+\-−]?\.?\d/.test(row[place]) || isMissing(row[place])))
        : false;
    const first = rows.findIndex(isData);
    if (first < 0) continue;
    const header = rows.slice(0, first).findLast((row) => row.length > Math.max(...places));
    return { delimiter, index: first - 1, places, width: (header ?? rows[first]).length, hasHeader: !!header };
  }
  return `has no row with values in the columns ${wanted.join(' and ')}, which count from ${Number(!wanted.includes(0))}`;
}
