/** Matches names to headings, from the surest kind of match to the loosest. */
import type { Column } from './cells.js';

const BRACKETS = /\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^[\]]*)\])\s*$/;
/** As in `flow / m3/h`, `flow, kg` and `flow in kg`. */
const TRAILING_UNIT = /(?:\s+\/\s*|,\s*|\s+in\s+)(\S+)$|\s*(%|°\s?[CF]?)$/;
/** A column with such a word is about a signal, and is not the signal itself. */
const DERIVED =
  /^(sp|set|setpoint|target|ref|reference|soll|estimated?|model|predicted|error|min|max|limit|status|quality)$/;

/** How well a heading fits a name. */
export const EXACT = 4;
export const RESPELT = 3;
const WORD = 2;
const ABBREVIATED = 1;

export const withoutUnit = (label: string): string =>
  label.replace(BRACKETS.test(label) ? BRACKETS : TRAILING_UNIT, '') || label;

/** From the heading, or from a row of units under it. */
export function unitOf({ labels: [name = '', below] }: Pick<Column, 'labels'>): string | undefined {
  const [, first, second] = BRACKETS.exec(name) ?? TRAILING_UNIT.exec(name) ?? [];
  return (first ?? second ?? below?.replace(/^[([](.*)[)\]]$/, '$1'))?.trim() || undefined;
}

/** In small letters and without accents, split at punctuation, digits and capitals. */
export function wordsOf(text: string): string[] {
  const spaced = text
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2');
  return spaced.toLowerCase().match(/\p{L}+|\d+/gu) ?? [];
}

function fitOfLabel(name: string, label: string): number {
  const bare = withoutUnit(label);
  if (name === label || name === bare) return EXACT;
  const [own, words] = [wordsOf(name), wordsOf(bare)];
  if (own.length === 0) return 0;
  if ([words, wordsOf(label)].some((other) => other.join('') === own.join(''))) return RESPELT;
  const numbersOf = (parts: string[]): string =>
    parts
      .filter((part) => /^\d/.test(part))
      .map(Number)
      .join();
  if (words.some((word) => DERIVED.test(word) && !own.includes(word))) return 0;
  const inBrackets = BRACKETS.exec(label)?.slice(1).join('').trim();
  if (inBrackets === name && /\d/.test(name)) return WORD;
  const hasOwnWords = ` ${words.join(' ')} `.includes(` ${own.join(' ')} `);
  if (hasOwnWords) return WORD;
  if (numbersOf(own) !== numbersOf(words)) return 0;
  const [letters, spelt] = [own, words].map((parts) => parts.filter((part) => !/^\d/.test(part)));
  const begins = (short: string[], long: string[]): boolean =>
    short.length > 0 && short.every((part, i) => long[i]?.startsWith(part));
  const initials = spelt.map((word) => word[0]).join('');
  return begins(letters, spelt) ||
    (spelt.join('').length > 2 && letters.length === spelt.length && begins(spelt, letters)) ||
    letters.join('') === initials
    ? ABBREVIATED
    : 0;
}

/** A label under the first is likely a unit, which a short name such as `V` or `h` must not be taken for. */
export function fitOf(name: string, { labels, aliases }: Pick<Column, 'labels' | 'aliases'>): number {
  if (aliases.includes(name) && !labels.includes(name)) return RESPELT;
  const fits = labels.map((label, i) => (i === 0 || name.length > 1 ? fitOfLabel(name, label) : 0));
  return Math.max(0, ...fits.map((fit, i) => (i === 0 || fit >= RESPELT ? fit : 0)));
}

export const FITS = [EXACT, RESPELT, WORD, ABBREVIATED];
