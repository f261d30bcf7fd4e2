import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { type Fail, type Sheet, sheetOfRows } from './sheet.js';

const MOST_HEAP_MB = 3000;
const MOST_SECONDS = 300;
const MOST_BYTES = 2 ** 29 - 100;
/** The library is asynchronous, and `loadLog` is not. A process of its own also bounds what a small archive can grow into. */
const SCRIPT = `
const read = require(process.argv[1]);
(read.default ?? read)(require('node:fs').readFileSync(0)).then(
  (sheets) => {
    const plain = (cell) => (cell instanceof Date ? [cell.getTime()] : cell);
    process.stdout.write(JSON.stringify(sheets.map(({ sheet, data }) => [sheet, data.map((row) => row.map(plain))])));
  },
  (error) => (console.error(error.message), process.exit(1)),
);`;
/** A time of day with no date is on the day that spreadsheets count from. */
const FIRST_DATE = Date.UTC(1900, 0, 2);

type Cell = string | number | boolean | null | [ms: number];

/** A spreadsheet's dates have no zone. They are fractions of days, and so a millisecond out. */
function textOf(cell: Cell): string {
  if (!Array.isArray(cell))
    return String(cell ?? '')
      .replace(/\s+/g, ' ')
      .trim();
  const second = 1000 * Math.round(cell[0] / 1000);
  const [day, time] = new Date(Math.abs(cell[0] - second) <= 2 ? second : cell[0])
    .toISOString()
    .replace(/(\.000)?Z/, '')
    .split('T');
  return cell[0] < FIRST_DATE ? time : time === '00:00:00' ? day : `${day} ${time}`;
}

export function workbookSheets(bytes: Buffer, fail: Fail): Sheet[] {
  const library = createRequire(import.meta.url).resolve('read-excel-file/node');
  let sheets: [name: string, rows: Cell[][]][];
  try {
    const flags = [`--max-old-space-size=${MOST_HEAP_MB}`, '--input-type=commonjs', '--eval', SCRIPT, library];
    const limits = { timeout: 1000 * MOST_SECONDS, maxBuffer: MOST_BYTES };
    sheets = JSON.parse(
      execFileSync(process.execPath, flags, { input: bytes, encoding: 'utf8', stdio: 'pipe', ...limits }),
    ) as typeof sheets;
  } catch (error) {
    const { status, stderr } = error as { status: number | null; stderr: string };
    const cause =
      status === 1
        ? `cannot be read as an .xlsx workbook (${stderr.trim().split('\n')[0].slice(0, 100)})`
        : 'is too large to unpack';
    return fail(undefined, `is a spreadsheet or another archive, and ${cause}; save it as CSV, or again as .xlsx`);
  }
  return sheets.map(([name, rows]) =>
    sheetOfRows(
      name,
      rows.map((row) => row.map(textOf)),
    ),
  );
}
