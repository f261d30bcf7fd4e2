/** Finds a sheet's header, and the first row of its data. */
import { parseDate } from '../scenario/dates/date-text.js';
import { isError, isMissing, isNumber, WITH_UNIT } from './cells.js';
import { isClockTime } from './clock-time.js';
import { withoutUnit } from './headings.js';
import type { ColumnName, Sheet } from './sheet.js';

const MOST_HEADER_ROWS = 4;

export interface Layout {
  /** The names, and under them any units. */
  readonly header: readonly string[][];
  /** The row of the preview at which the header begins, and that at which the data do. */
  readonly top: number;
  readonly first: number;
  /** The number of cells that most rows have. */
  readonly usual: number;
}

export const isValue = (cell: string): boolean =>
  isNumber(cell) ||
  isClockTime(cell) ||
  WITH_UNIT.test(cell) ||
  /^(on|off|true|false)$/i.test(cell) ||
  (/\d/.test(cell) && !!parseDate(cell));
export const isComment = ([first]: readonly string[]): boolean =>
  /^(#|\/\/|%)/.test(first) && !isError(first) && !isMissing(first);
export const isBlank = (cells: readonly string[]): boolean => cells.every((cell) => cell === '');
/** A delimiter may end some rows and not others. */
export const widthOf = (cells: readonly string[]): number => cells.findLastIndex(Boolean) + 1;
export const isHeader = (cells: readonly string[]): boolean =>
  cells.filter((cell) => !isMissing(cell) && !isValue(cell)).length > cells.length / 2;

export function isData(cells: readonly string[]): boolean {
  if (isComment(cells) || cells.length < 2) return false;
  const values = cells.filter(isValue).length;
  const gaps = cells.filter((cell) => isMissing(cell) || isError(cell)).length;
  // In a long layout the rest of a row may be a sensor's name and a word for its state.
  const isEvent =
    cells.length > 2 && cells.some((cell) => /^\d{4}-\d\d-\d\dT\d\d:/.test(cell)) && !cells.slice(0, 3).includes('');
  return values > 1 || (values === 1 && (gaps === cells.length - 1 || isEvent));
}

const folded = (name: string): string => name.trim().replace(/\s+/g, ' ').toLowerCase();

/** The places of the headings that a name means. Letter case counts only where it tells two apart, as it does t and T. */
export function placesOf(name: string, headings: readonly string[]): number[] {
  const tests = [
    (heading: string) => heading === name,
    (heading: string) => folded(heading) === folded(name),
    (heading: string) => folded(withoutUnit(heading)) === folded(name),
  ];
  return (
    tests.map((test) => headings.flatMap((heading, i) => (test(heading) ? i : []))).find(({ length }) => length > 0) ??
    []
  );
}

/** People count from 1, unless they name a column 0. */
export const placeOfNumber = (column: number, wanted: readonly ColumnName[]): number =>
  column - Number(!wanted.includes(0));

const withoutHash = (cells: readonly string[]): string[] =>
  cells.with(0, cells[0].replace(/^[#/%]+\s*"?(.*?)"?$/, '$1'));

/** Under the first row that has the wanted headings, if there is one. */
export function layoutByHeadings({ preview }: Sheet, wanted: readonly ColumnName[]): Layout | undefined {
  if (!wanted.some((name) => typeof name === 'string')) return undefined;
  for (const [top, row] of preview.entries()) {
    if (row.length === 0) continue;
    const names = wanted.some((name) => folded(String(name)) === folded(row[0])) ? row : withoutHash(row);
    const places = wanted.map((name) =>
      typeof name === 'string' ? placesOf(name, names)[0] : placeOfNumber(name, wanted),
    );
    if (!places.every((place) => place < row.length) || new Set(places).size < new Set(wanted).size) continue;
    const isCaption = (cells: readonly string[]): boolean =>
      !/^\d/.test(cells[places[0]] ?? '') && !places.some((place) => isValue(cells[place] ?? ''));
    const below = preview.slice(top + 1, top + MOST_HEADER_ROWS);
    const captions = below.slice(0, [...below.map(isCaption), false].indexOf(false));
    return { header: [names, ...captions], top, first: top + 1 + captions.length, usual: row.length };
  }
  return undefined;
}

/** From the first row that has values in the columns with these numbers, whatever the others hold. */
export function layoutByNumbers({ preview, delimiter }: Sheet, wanted: readonly ColumnName[]): Layout | undefined {
  if (wanted.length === 0 || delimiter === ' ' || !wanted.every((name) => typeof name === 'number')) return undefined;
  const places = wanted.map((name) => placeOfNumber(name, wanted));
  const reaches = (cells: readonly string[]): boolean => places.every((place) => place < cells.length);
  const hasValues = (cells: readonly string[]): boolean =>
    reaches(cells) &&
    !/^# /.test(cells[0]) &&
    isValue(cells[places[0]]) &&
    places.every((place) => isValue(cells[place]) || isMissing(cells[place]));
  const first = preview.findIndex(hasValues);
  if (first < 0 || isTitle(preview, first)) return undefined;
  const [usual, width] = [preview[first].length, widthOf(preview[first])];
  // A header that is too narrow shows a decimal comma, unless a full one shows it to be a title.
  const hasFull = preview.slice(0, first).some((cells) => cells.length >= width && !cells.some(isValue));
  const header = headerAbove(preview, first, hasFull ? width : width - 1).filter(
    (cells) => reaches(cells) && (cells.length >= usual || !cells.some(isValue)),
  );
  return { header, top: header.length > 0 ? preview.indexOf(header[0]) : first, first, usual };
}

/** A title may look like data, but has a header under it that is not a repeat of one above. */
const isTitle = (rows: readonly string[][], index: number): boolean =>
  rows
    .slice(index + 1, index + 1 + MOST_HEADER_ROWS)
    .some(
      (cells, n) =>
        !isComment(cells) &&
        isHeader(cells) &&
        !isData(cells) &&
        !rows.slice(0, index).some((other) => String(other) === String(cells)) &&
        (rows[index].filter(isValue).length < cells.filter(Boolean).length - 1 ||
          (index <= 1 && n > 0 && isBlank(rows[index + 1]) && isData(rows[index + n + 2] ?? []))),
    );

function commonest(values: readonly number[]): number {
  const count = (value: number): number => values.filter((other) => other === value).length;
  return [...new Set(values)].reduce((best, value) => (count(value) > count(best) ? value : best));
}

/** By the look of the rows alone. */
export function layoutByLook({ preview: rows, headerRows }: Sheet): Layout | undefined {
  if (headerRows !== undefined)
    return { header: rows.slice(0, headerRows), top: 0, first: headerRows, usual: rows[0].length };
  const data = rows.filter(isData);
  if (data.length === 0) return undefined;
  // A few rows about the site or the months may come before the table, and be narrower.
  const widest = data.filter(({ length }) => length === data[data.length - 1].length);
  const usual =
    widest.length > 2 &&
    data.indexOf(widest[0]) + widest.length === data.length &&
    isHeader(rows[rows.indexOf(widest[0]) - 1] ?? []) &&
    widest[0].length > data[0].length
      ? widest[0].length
      : commonest(data.map(({ length }) => length));
  const first = rows.findIndex((cells, i) => isData(cells) && cells.length >= usual && !isTitle(rows, i));
  if (first < 0) return undefined;
  const header = headerAbove(rows, first, usual - 1);
  const top = header.length > 0 ? rows.indexOf(header[0]) : first;
  return {
    header: header.map((cells) => (isComment(cells) && cells[0] !== '#' ? withoutHash(cells) : cells)),
    top,
    first,
    usual,
  };
}

/** The rows just above the data that have a label for most columns. A comment counts only if nothing else does. */
function headerAbove(rows: readonly string[][], first: number, leastWidth: number): string[][] {
  const before = rows.slice(0, first);
  const lastData = before.findLastIndex((cells, i) => isData(cells) && before.slice(i + 1).some(isHeader));
  const above = before.slice(lastData + 1).filter((cells) => !isBlank(cells));
  const isFull = (cells: readonly string[]): boolean =>
    cells.length >= leastWidth && cells.length > 1 && !cells.every((cell) => /^[-=: ]*$/.test(cell));
  const labelsIn = (cells: readonly string[]): number =>
    cells.filter((cell) => cell !== '' && !isNumber(cell) && !parseDate(cell)).length;
  const isPlain = (cells: readonly string[]): boolean => !isComment(cells) || cells[0] === '#';
  const plain = above.filter(isPlain).slice(-MOST_HEADER_ROWS).filter(isFull);
  const near = plain.length > 0 ? plain : above.filter(isFull).slice(-1);
  const most = Math.max(...near.map(labelsIn));
  const names = near.findIndex((cells) => labelsIn(cells) === most);
  if (names < 0 || most === 0) return [];
  // A row of units may be fuller than the row of names above it.
  return near.slice(names > 0 && labelsIn(near[names - 1]) >= Math.max(most - 1, 2) ? names - 1 : names);
}
