/** Reads two columns of numbers from a CSV file, as spreadsheets in any country save it. */
import Papa from 'papaparse';
import { InputError, unknown } from '../../src/input-error.js';
import { readText } from './text-file.js';
import { typedNumber } from './typed-number.js';

const MOST_MEGABYTES = 32;
const DELIMITERS = [',', ';', '\t', '|'];
const HEADER_LINES = 100;
/** Such as 1,234 or 1.234, where the mark could be a decimal one or separate thousands. */
const AMBIGUOUS = /^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$/;

type Mark = '.' | ',';
export interface CsvColumns {
  readonly x: string;
  readonly y: string;
  readonly decimal?: Mark;
}

interface Cell {
  readonly text: string;
  readonly line: number;
}

const folded = (name: string): string => name.trim().replace(/\s+/g, ' ').toLowerCase();

/** The rows are sorted by x. */
export function readCsvTable(path: string, columns: CsvColumns): { x: number[]; y: number[] } {
  const { text, isLegacy } = readText(path, MOST_MEGABYTES);
  const fail = (line: number | undefined, reason: string): never => {
    throw new InputError([], `${path}${line ? `, line ${line}` : ''}: ${reason}`);
  };
  const names = [columns.x, columns.y];
  const header = findHeader(text, names);
  if ('missing' in header)
    return fail(undefined, `${header.missing}${isLegacy ? '. The file is not UTF-8, which can garble a heading' : ''}`);
  const { delimiter, index, places, width } = header;
  const { data, errors } = Papa.parse<string[]>(withoutQuotesInComments(text, delimiter), { delimiter, newline: '\n' });
  if (errors.length > 0) fail((errors[0].row ?? 0) + 1, errors[0].message);
  const rows: Cell[][] = [];
  for (let i = 0, line = 1; i < data.length; line += data[i++].join('').split('\n').length) {
    const cells = data[i].map((cell) => cell.trim());
    const swallowed = data[i].flatMap((cell) => cell.split('\n').slice(1));
    if (i > index && swallowed.some((inner) => looksLikeRow(inner.split(delimiter), places)))
      fail(line, 'opens a quote that takes in the rows below it; close it on this line, or remove it');
    if (i <= index || cells.every((cell) => cell === '') || data[i][0].trimStart().startsWith('# ')) continue;
    if (cells.slice(width).some((cell) => cell !== ''))
      fail(line, `has more cells than the ${width} of the header; quote a number that has a comma`);
    rows.push(places.map((place) => ({ text: cells[place] ?? '', line })));
  }
  if (rows.length === 0) fail(undefined, 'has no rows under its header');
  const mark = columns.decimal ?? decimalMark(rows.flat(), delimiter, fail);
  const points = rows.map((cells) => {
    const [x, y] = cells.map(({ text: cell, line }, i) => {
      const value = readNumber(cell, mark);
      return Number.isFinite(value)
        ? value
        : fail(
            line,
            `"${names[i]}" must be a number with "${mark}" as its decimal mark, but is ${cell ? JSON.stringify(cell) : 'empty'}`,
          );
    });
    return { x, y, line: cells[0].line };
  });
  points.sort((a, b) => a.x - b.x);
  points.forEach(
    ({ x, line }, i) =>
      x === points[i - 1]?.x && fail(line, `"${names[0]}" is ${x}, as it is on line ${points[i - 1].line}`),
  );
  return { x: points.map(({ x }) => x), y: points.map(({ y }) => y) };
}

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

const looksLikeRow = (cells: string[], places: number[]): boolean =>
  places.every((place) => /^[+\-−]?[.,]?\d[\d.,eE+-]*$/.test(cells[place]?.trim() ?? ''));

type Header = { missing: string } | { delimiter: string; index: number; places: number[]; width: number };

/** The first row that has both names, under whichever delimiter makes it so. Titles may stand above it. */
function findHeader(text: string, names: string[]): Header {
  let likeliest: string[] = [];
  for (const delimiter of DELIMITERS) {
    for (const [index, row] of Papa.parse<string[]>(withoutQuotesInComments(text, delimiter), {
      delimiter,
      newline: '\n',
      preview: HEADER_LINES,
    }).data.entries()) {
      const cells = row.map((cell) => cell.trim().replace(/^"(.*)"$/, '$1'));
      // Letter case counts only where it tells two columns apart, as it does t and T.
      const matches = names.map((name) =>
        cells.flatMap((cell, i) => ((cells.includes(name) ? cell === name : folded(cell) === folded(name)) ? [i] : [])),
      );
      const twice = matches.findIndex(({ length }) => length > 1);
      const isWhole =
        matches.every(({ length }) => length > 0) && (names[0] === names[1] || matches[0][0] !== matches[1][0]);
      if (isWhole)
        return twice >= 0
          ? { missing: `has two columns called "${names[twice]}"` }
          : { delimiter, index, places: matches.flat(), width: row.length };
      const words = cells.filter((cell) => /^\p{L}/u.test(cell));
      if (words.length > likeliest.length) likeliest = words;
    }
  }
  const absent = names.find((name) => !likeliest.map(folded).includes(folded(name))) ?? names[1];
  return { missing: unknown('column', absent, likeliest) };
}

function decimalMark(cells: Cell[], delimiter: string, fail: (line: number, reason: string) => never): Mark {
  const marked = cells.filter(({ text }) => /[.,]/.test(text));
  const clear = marked.find(
    ({ text }) =>
      !AMBIGUOUS.test(text) && (Number.isFinite(readNumber(text, '.')) || Number.isFinite(readNumber(text, ','))),
  );
  if (clear) return Number.isFinite(readNumber(clear.text, '.')) ? '.' : ',';
  const doubtful = marked.find(({ text }) => AMBIGUOUS.test(text) && (text.includes(',') || delimiter === ';'));
  return doubtful
    ? fail(
        doubtful.line,
        `${doubtful.text} could have a decimal mark or a thousands separator; give the table decimal: "." or decimal: ","`,
      )
    : '.';
}

const GROUPED = {
  '.': /^[+\-−]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?$/,
  ',': /^[+\-−]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?$/,
};

function readNumber(text: string, mark: Mark): number {
  const digits = GROUPED[mark].test(text) ? text.replace(mark === '.' ? /[, '’]/g : /[. '’]/g, '') : text;
  return mark === '.' ? typedNumber(digits) : digits.includes('.') ? NaN : typedNumber(digits.replace(',', '.'));
}
