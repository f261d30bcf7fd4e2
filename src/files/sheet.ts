/** Rows of text, whatever the kind of file that they came from. */

export type Fail = (line: number | undefined, reason: string) => never;

/** A heading, or a column's number. */
export type ColumnName = string | number;

export interface Sheet {
  /** Of a workbook's sheet, or of the place in JSON. Empty for text. */
  readonly name: string;
  /** Empty unless it is delimited text. */
  readonly delimiter: string;
  /** The first few hundred rows. */
  readonly preview: readonly string[][];
  /** Calls `take` with each row and its line. Only the columns are kept, so a long file is never held as rows. */
  forEach(take: (cells: string[], line: number) => void): void;
  /** Present where the format says how many rows are headings, so that nothing need be guessed. */
  readonly headerRows?: number;
  /** What the file says beside its rows. */
  readonly notes?: readonly string[];
}

export const PREVIEW_ROWS = 300;

/** Its lines count from its first row of data if it has `headerRows`. */
export function sheetOfRows(
  name: string,
  rows: readonly string[][],
  known: Pick<Sheet, 'headerRows' | 'notes'> = {},
): Sheet {
  const forEach: Sheet['forEach'] = (take) => rows.forEach((cells, i) => take(cells, i + 1 - (known.headerRows ?? 0)));
  return { name, delimiter: '', preview: rows.slice(0, PREVIEW_ROWS), forEach, ...known };
}
