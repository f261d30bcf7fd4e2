/** The one reader of tables and logs: delimited text, workbooks, JSON and our own recordings. */
import { InputError, unknown } from '../input-error.js';
import { type Table, tableOf } from './columns.js';
import { delimitedSheets } from './delimited.js';
import { fitOf, RESPELT } from './headings.js';
import { jsonSheets, looksLikeJson, parseJson } from './json-sheets.js';
import {
  isData,
  type Layout,
  layoutByHeadings,
  layoutByLook,
  layoutByNumbers,
  placeOfNumber,
  placesOf,
} from './layout.js';
import { seriesIn } from './long-layout.js';
import { isRecording, recordingSheet } from './recording-sheet.js';
import type { ColumnName, Fail, Sheet } from './sheet.js';
import { decodeText, readBytes } from './text-file.js';
import { workbookSheets } from './workbook.js';

export interface TableRequest {
  readonly mostMegabytes: number;
  /** Columns that the header is known to have. */
  readonly wanted?: readonly ColumnName[];
  /** Names that it may have, by which one of several sheets is chosen. */
  readonly likely?: readonly string[];
  readonly sheet?: string;
  /** Puts a complaint in the words of whoever asked. */
  reword?(reason: string): string;
}

export interface TableFile extends Table {
  /** Whether it is in a code page, which can garble a heading. */
  readonly isLegacy: boolean;
  /** What the numbers in `lines` count. */
  readonly place: 'line' | 'row';
  /** Throws, and names the file. */
  readonly fail: Fail;
}

export function readTable(path: string, request: TableRequest): TableFile {
  const { wanted = [], reword = String } = request;
  let place: TableFile['place'] = 'line';
  const fail: Fail = (line, reason) => {
    throw new InputError(
      [],
      `${path}${line ? `, ${place} ${line}` : ''}: ${reword(reason).replace(/\bline(?= \d)/g, place)}`,
    );
  };
  const { sheets, isLegacy } = sheetsIn(path, request.mostMegabytes, fail);
  const isText = !!sheets[0]?.delimiter;
  place = isText ? 'line' : 'row';
  if (isText && request.sheet !== undefined) fail(undefined, 'is plain text, and has no sheets');
  const found = sheets.flatMap((sheet) => {
    const named =
      sheet.headerRows === undefined ? (layoutByHeadings(sheet, wanted) ?? layoutByNumbers(sheet, wanted)) : undefined;
    const layout = named ?? layoutByLook(sheet);
    return layout ? { sheet, layout, isNamed: !!named } : [];
  });
  if (found.length === 0)
    fail(undefined, `has no rows of numbers${wanted.length > 0 ? '' : '; a log needs a column for each signal'}`);
  const { sheet, layout } = isText ? withBestDelimiter(found) : chosenSheet(found, request, fail);
  const isFirstUnused =
    wanted.length > 0 &&
    !wanted.some((name) =>
      (typeof name === 'number' ? [placeOfNumber(name, wanted)] : placesOf(name, layout.header[0] ?? [])).includes(0),
    );
  const table = tableOf(sheet, layout, isFirstUnused, fail);
  return { ...table, columns: [...table.columns, ...seriesIn(table.columns)], isLegacy, place, fail };
}

function sheetsIn(path: string, mostMegabytes: number, fail: Fail): { sheets: Sheet[]; isLegacy: boolean } {
  const bytes = readBytes(path, mostMegabytes);
  const magic = bytes.toString('hex', 0, 4);
  if (magic === '504b0304') return { sheets: workbookSheets(bytes, fail), isLegacy: false };
  if (magic === 'd0cf11e0')
    fail(undefined, 'is a spreadsheet in the old .xls format, or one with a password; save it as CSV or as .xlsx');
  if (magic.startsWith('1f8b')) fail(undefined, 'is compressed with gzip; unpack it first');
  const { text: whole, isLegacy } = decodeText(bytes, path);
  // What is pasted from a chat or a wiki comes between fences.
  const text = whole.replace(/^```\w*$/gm, '');
  if (/^\s*<(\?xml|!doctype|html)/i.test(text.slice(0, 100)))
    fail(undefined, 'is XML or a web page; export the data as CSV, JSON or .xlsx');
  if (!looksLikeJson(text)) {
    if (looksLikeJson(text.replace(/^\s*(\/\/.*|\/\*[^]*?\*\/|#.*)/, '')))
      fail(1, 'begins with a comment, which JSON cannot have; remove it');
    return { sheets: delimitedSheets(text, fail), isLegacy };
  }
  const data = parseJson(text, fail);
  try {
    return { sheets: isRecording(data) ? [recordingSheet(data)] : jsonSheets(data), isLegacy };
  } catch (error) {
    if (error instanceof InputError) fail(undefined, error.message);
    throw error;
  }
}

interface Found {
  readonly sheet: Sheet;
  readonly layout: Layout;
  readonly isNamed: boolean;
}

const dataRowsOf = ({ sheet }: Found): number => sheet.preview.filter(isData).length;

/** One that shows the wanted headings, or else the first that gives about as many rows of data as any. */
function withBestDelimiter(found: readonly Found[]): Found {
  const named = found.filter(({ isNamed, sheet }) => isNamed && sheet.delimiter !== ' ');
  const candidates = named.length > 0 ? named : found;
  const counts = candidates.map(dataRowsOf);
  return candidates[counts.findIndex((count) => count >= Math.max(...counts) / 2)];
}

function chosenSheet(
  found: readonly Found[],
  { wanted = [], likely = [], sheet: given }: TableRequest,
  fail: Fail,
): Found {
  const names = found.map(({ sheet }) => sheet.name);
  if (given !== undefined) return found[names.indexOf(given)] ?? fail(undefined, unknown('sheet', given, names));
  const sought = [...wanted.filter((name) => typeof name === 'string'), ...likely];
  const scores = found.map(
    ({
      sheet,
      layout: {
        header: [headings = []],
      },
    }) => {
      const labels = headings.flatMap((heading) => [heading, `${sheet.name}.${heading}`, heading.replace(/.*\./, '')]);
      return sought.filter((name) => labels.some((label) => fitOf(name, { labels: [label], aliases: [] }) >= RESPELT))
        .length;
    },
  );
  const best = found.filter((_, i) => scores[i] === Math.max(...scores));
  // A few rows of settings are no rival to a table.
  const rivals = best.filter((one) => 10 * dataRowsOf(one) >= Math.max(...best.map(dataRowsOf)));
  if (rivals.length > 1)
    fail(
      undefined,
      `has several tables that could be meant, ${rivals
        .slice(0, 5)
        .map(({ sheet }) => `"${sheet.name}"`)
        .join(' and ')}; give the table sheet: "${rivals[0].sheet.name}"`,
    );
  return rivals[0];
}
