/** The numbers in a column of a log. */
import { noiseOf, suspectRows } from '../../fit/wild-readings.js';
import type { Fail } from '../sheet.js';
import { isMissing, type Mark, readNumber } from '../cells.js';
import { type Column, WITH_UNIT } from '../cells.js';

const SWITCHES = new Map(Object.entries({ on: 1, true: 1, yes: 1, open: 1, off: 0, false: 0, no: 0, closed: 0 }));
/** What loggers and spreadsheets write for a reading that failed. */
const FAILURE = /^(#.*|[+\-−]?(inf|infinity|nan|∞)|\D+)$/i;
/** A column with a larger share of failures is not one of numbers. */
const MOST_FAILURES = 0.5;
/** An input that is this many times its range away from the rest is a logger's code for a failure. */
const WILD_INPUT = 20;
/** The usual codes are taken for such from nearer by. */
const CODE = /^(-99\.9+|-9{3,}(\.9+)?|9{4,}(\.9+)?|-3276[78]|32767|65535)$/;
const WILD_CODE = 4;
const FEW = 0.02;

export interface Values {
  /** NaN for a gap. */
  readonly numbers: number[];
  /** If the cells have one. */
  readonly unit: string | undefined;
  /** The rows that have a word such as `ERR`. */
  readonly failures: number[];
}

export const withoutSuffix = (cell: string): string => (/\d$/.test(cell) ? cell : (WITH_UNIT.exec(cell)?.[1] ?? cell));

export function readValues({ heading, cells }: Column, lines: readonly number[], mark: Mark, fail: Fail): Values {
  let unit: string | undefined;
  const failures: number[] = [];
  const refuse = (row: number, reason: string): never =>
    fail(lines[row], `"${heading}" is ${JSON.stringify(cells[row])}, ${reason}`);
  const numbers = cells.map((cell, row) => {
    const plain = readNumber(cell, mark);
    if (Number.isFinite(plain)) return plain;
    if (isMissing(cell)) return NaN;
    const [, digits = '', suffix] = WITH_UNIT.exec(cell) ?? [];
    if (Number.isFinite(readNumber(digits, mark)))
      return (unit ??= suffix) === suffix
        ? readNumber(digits, mark)
        : refuse(row, `but the rows above it are in ${unit}`);
    const switched = SWITCHES.get(cell.toLowerCase());
    if (switched !== undefined) return switched;
    if (!FAILURE.test(cell)) refuse(row, `and must be a number with "${mark}" as its decimal mark`);
    failures.push(row);
    return NaN;
  });
  const count = numbers.filter(Number.isFinite).length;
  if (failures.length > MOST_FAILURES * (count + failures.length)) refuse(failures[0], 'and must be a number');
  if (count === 0) fail(undefined, `has no number in "${heading}"`);
  // Among real numbers, a word such as "open" tells of a broken sensor.
  const words = cells.flatMap((cell, row) =>
    cell.length < 7 && SWITCHES.has(cell.toLowerCase()) && !/^o(n|ff)$/i.test(cell) ? row : [],
  );
  if (numbers.some((value) => value !== 0 && value !== 1 && !Number.isNaN(value))) {
    for (const row of words) numbers[row] = NaN;
    failures.push(...words);
    const on = cells.findIndex((cell) => cell.toLowerCase() === 'on');
    if (on >= 0) refuse(on, 'among numbers that do not show how much that is');
  }
  return { numbers, unit, failures: failures.sort((a, b) => a - b) };
}

/**
 * The rows of an input that hold a logger's code for a failure, or are far beyond all the others. A short pulse from rest is
 * neither, since the others have no range.
 */
export function wildInputRows(numbers: readonly number[]): number[] {
  const isCode = (value: number): boolean => Math.abs(value) > 99 && CODE.test(String(value));
  const sorted = Float64Array.from(numbers.filter((value) => Number.isFinite(value) && !isCode(value))).sort();
  const skipped = Math.min(Math.ceil(FEW * sorted.length), (sorted.length - 1) >> 1);
  const [low, high] = [sorted[skipped], sorted[sorted.length - 1 - skipped]];
  const size = Math.max(high - low, Math.abs(low), Math.abs(high));
  const isBeyond = (value: number, reach: number): boolean => value < low - reach || value > high + reach;
  // An input that is never negative does not go to -99.9, whatever its size.
  const isWild = (value: number): boolean =>
    isCode(value)
      ? (value < 0 && low >= 0 && high > low) || isBeyond(value, (high > low ? WILD_CODE : WILD_INPUT) * size)
      : high > low && isBeyond(value, WILD_INPUT * size);
  return numbers.flatMap((value, row) => (isWild(value) ? row : []));
}

/** The rows in which a logger wrote zero for everything, as the leap of a measured column shows. */
export function blankedRows(held: readonly number[][], measured: readonly number[][]): number[] {
  const isZero = (row: number): boolean => [...held, ...measured].every((values) => values[row] === 0);
  if (held.length === 0 || !held[0].some((_, row) => isZero(row))) return [];
  const columns = measured.map((values) => Float64Array.from(values));
  return [...new Set(columns.flatMap((values) => suspectRows(values, noiseOf(values))))].filter(isZero);
}
