import Papa from 'papaparse';
import { type Fail, PREVIEW_ROWS, type Sheet } from './sheet.js';

/** The comma comes late, since it may be a decimal mark. */
const DELIMITERS = ['\t', ';', '|', ',', ' '];
/** A preview is taken from so much of the text. */
const PREVIEW_LETTERS = 2 ** 22;

export function unquoted(cell: string): string {
  const bare = cell.trim();
  return bare.length > 1 && bare.startsWith('"') && bare.endsWith('"') ? bare.slice(1, -1).trim() : bare;
}

/** A comment ends with its line, so a quote in it must not open a cell. */
function withoutQuotesInComments(text: string, delimiter: string): string {
  if (!/^\s*# .*"/m.test(text)) return text;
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

/** A unit in brackets belongs to the word before it. */
const wordsOf = (line: string): string[] =>
  Array.from(line.replace(/^\s*#\s+/, '#').match(/"[^"]*"|\S+(?: [([][^)\]]*[)\]])?/g) ?? [''], unquoted);

function split(
  text: string,
  delimiter: string,
  take: Parameters<Sheet['forEach']>[0],
  preview?: number,
  fail?: Fail,
): void {
  if (delimiter === ' ') return text.split('\n', preview).forEach((line, i) => take(wordsOf(line), i + 1));
  let line = 1;
  Papa.parse<string[]>(withoutQuotesInComments(text, delimiter), {
    delimiter,
    newline: '\n',
    preview,
    step: ({ data, errors }) => {
      if (errors.length > 0) fail?.(line, errors[0].message);
      take(data.map(unquoted), line++);
      for (const cell of data) if (cell.includes('\n')) line += cell.split('\n').length - 1;
    },
  });
}

/** The text as each delimiter would split it. */
export function delimitedSheets(text: string, fail: Fail): Sheet[] {
  return DELIMITERS.map((delimiter) => {
    const preview: string[][] = [];
    split(text.slice(0, PREVIEW_LETTERS), delimiter, (cells) => preview.push(cells), PREVIEW_ROWS);
    return { name: '', delimiter, preview, forEach: (take) => split(text, delimiter, take, undefined, fail) };
  });
}
