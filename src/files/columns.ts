/** From a sheet's rows to its columns, without the comments and the text around them. */
import { isError, isMissing, type Column } from './cells.js';
import { unquoted } from './delimited.js';
import { isBlank, isComment, isData, isHeader, isValue, type Layout, widthOf } from './layout.js';
import type { Fail, Sheet } from './sheet.js';

/** A file's remarks are looked through for its zone, and so many are enough for that. */
const MOST_NOTES = 1000;

export interface Table {
  /** Empty unless it is delimited text. */
  readonly delimiter: string;
  readonly columns: Column[];
  /** Of each row in the file. */
  readonly lines: number[];
  /** Titles, comments and what follows the rows. */
  readonly notes: string[];
  /** Whether the last row has fewer cells than the others. */
  readonly isCutOff: boolean;
  readonly warnings: string[];
}

/** `isFirstUnused` says that the first column is not wanted, so that it may hold anything, such as `#1`. */
export function tableOf(
  sheet: Sheet,
  { header, top, first, usual }: Layout,
  isFirstUnused: boolean,
  fail: Fail,
): Table {
  const { delimiter, preview, headerRows } = sheet;
  const width = header.length > 0 ? Math.max(...header.map(({ length }) => length)) : usual;
  if (delimiter === ' ' && width !== preview[first]?.length)
    fail(
      first + 1,
      `has ${preview[first]?.length} cells but the header has ${width} words; separate the columns by commas, or quote each heading`,
    );
  const columns = Array.from({ length: width }, (_, i): Column => {
    const labels = header.flatMap((cells) => cells[i] || []);
    const aliases = headerRows ? [`${sheet.name}.${labels[0]}`, String(labels[0]).replace(/.*\./, '')] : [];
    return { labels, aliases, heading: labels[0] ?? `column ${i + 1}`, cells: [] };
  });
  const [lines, warnings, notes]: [number[], string[], string[]] = [[], [], [...(sheet.notes ?? [])]];
  const note = (cells: readonly string[]): unknown => notes.length < MOST_NOTES && notes.push(cells.join(' ').trim());
  const startsWithValues = isValue(preview[first]?.[0] ?? '');
  const narrowest = widthOf(header[0] ?? preview[first] ?? []);
  const isProse = (cells: readonly string[]): boolean =>
    /^\P{N}.*\p{L}{2}|^\p{L}{2}|^\p{L}:/u.test(cells[0]) &&
    (startsWithValues || cells.length < narrowest || widthOf(cells) > usual || !cells.some(isValue)) &&
    !isMissing(cells[0]) &&
    !isError(cells[0]) &&
    !isValue(cells[0]) &&
    (widthOf(cells) > width || !isData(cells));
  /** Rows that are text below the table, unless more data follow. */
  const held: [cells: string[], line: number][] = [];
  let [index, lastLength, shortLine, isAfterBlank, isOver] = [0, usual, 0, false, false];
  const add = (cells: string[], line: number): void => {
    // Without a mark for an empty cell, there is no telling which one is missing.
    if (shortLine > 0)
      fail(shortLine, `has only ${lastLength} of the ${width} cells; write NaN where there is no value`);
    if (delimiter === ' ' && cells.length < width) shortLine = line;
    if (widthOf(cells) > width)
      fail(
        line,
        `has more cells than the ${width} of the ${header.length > 0 ? 'header' : 'first row'}; quote a number that has a comma`,
      );
    for (let n = 0; n < width; n++) columns[n].cells.push(cells[n] ?? '');
    lines.push(line);
    lastLength = cells.length;
  };
  sheet.forEach((cells, line) => {
    if (index++ < first) return void ((index <= top || isComment(cells)) && note(cells));
    if (headerRows !== undefined) return add(cells, line);
    const wasAfterBlank = isAfterBlank;
    if ((isAfterBlank = isBlank(cells)) || isOver) return;
    if (
      cells.some(
        (cell) =>
          cell.includes('\n') &&
          cell
            .split('\n')
            .slice(1)
            .some((part) => isData(part.split(delimiter).map(unquoted))),
      )
    )
      fail(line, 'opens a quote that takes in the rows below it; close it on this line, or remove it');
    if (isComment(cells) && (!isFirstUnused || /^#( |$)/.test(cells[0]))) {
      if (cells.length >= usual && /^#\d/.test(cells[0]) && warnings.length === 0)
        warnings.push(`line ${line} begins with #, and was left out as a comment`);
      return void note(cells);
    }
    if (header.some((row) => row.every((cell, n) => cell === cells[n]))) return;
    isOver = wasAfterBlank && cells[0] === header[0]?.[0] && isHeader(cells) && cells.length > 1;
    if (isOver) return void warnings.push(`another table begins on line ${line}, and was left out`);
    if (isProse(cells)) return void held.push([cells, line]);
    if (held.length > 0) for (const row of held.splice(0)) add(...row);
    add(cells, line);
  });
  for (const [cells] of held) note(cells);
  if (lines.length === 0) fail(undefined, 'has no rows under its header');
  // Open-Meteo gives its keys in one row, and their values in the next.
  for (const [i, cells] of preview.slice(0, top).entries()) {
    const place = cells.indexOf('utc_offset_seconds');
    if (place >= 0) notes.push(`utc_offset_seconds: ${preview[i + 1][place]}`);
  }
  const filled = columns.findLastIndex(({ cells }) => cells.some(Boolean)) + 1;
  return { delimiter, columns, lines, notes, isCutOff: !!delimiter && lastLength < Math.min(usual, filled), warnings };
}
