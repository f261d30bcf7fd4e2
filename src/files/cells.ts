/** Cells, and numbers as spreadsheets in any country save them. */
import { typedNumber } from '../typed-number.js';

export type Mark = '.' | ',';

export interface Column {
  /** What the rows above the data say of it: a name, and perhaps a unit or a second name. */
  readonly labels: string[];
  /** In JSON, its whole path and its last key. */
  readonly aliases: string[];
  /** Its first label, or its number. */
  readonly heading: string;
  readonly cells: string[];
  /** For a series of a long layout: the column of all values. Its own cells are empty in the rows of other series. */
  readonly madeOf?: Column;
}

export interface Cell {
  readonly text: string;
  readonly line: number;
}

/** Such as 1,234 or 1.234, where the mark could be a decimal one or separate thousands. */
const AMBIGUOUS = /^[+\-−]?[1-9]\d{0,2}[.,]\d{3}$/;
const MISSING = /^(|#?n\/?a|#nv|n\/e|n\.a\.|nan|null|none|missing|unknown|unavailable|undefined|\?|[-–—]+)$/i;

/** Splits `21.5 °C` into its number and its unit. */
export const WITH_UNIT = /^([+\-−]?[\d.,]*\d) ?([%°\p{L}][\p{L}°/%²³]*)$/u;

/** What a spreadsheet shows for a formula that failed, in any language. */
export const isError = (text: string): boolean => /^(#¡?[\p{Lu}/0_ ]+[!?]|#ERROR_\S+|Err:\d{3})$/u.test(text);

export const isMissing = (text: string): boolean => MISSING.test(text);

/** With either decimal mark. */
export const isNumber = (text: string): boolean =>
  Number.isFinite(readNumber(text, '.')) || Number.isFinite(readNumber(text, ','));

export function decimalMark(cells: Cell[], delimiter: string, fail: (line: number, reason: string) => never): Mark {
  const marked = cells.filter(({ text }) => /[.,]/.test(text));
  const clear = marked.find(({ text }) => !AMBIGUOUS.test(text) && isNumber(text));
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

export function readNumber(given: string, mark: Mark): number {
  // East Asian keyboards give digits of double width.
  const text = /[０-９]/.test(given) ? given.normalize('NFKC') : given;
  const digits = GROUPED[mark].test(text) ? text.replace(mark === '.' ? /[, '’]/g : /[. '’]/g, '') : text;
  return mark === '.' ? typedNumber(digits) : digits.includes('.') ? NaN : typedNumber(digits.replace(',', '.'));
}

/** The first cell that has a value, which shows what kind of column it is. */
export const sampleOf = ({ cells }: Column): string => cells.find((cell) => !isMissing(cell)) ?? '';
