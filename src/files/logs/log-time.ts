/** Finds the time column of a log, and reads it in the model's unit. */
import { median } from '../../fit/experiment.js';
import { type Model, TIME_UNITS_MS, type TimeUnit } from '../../scenario/config.js';
import { Calendar, UNIX_UNITS_MS } from '../../scenario/dates/calendar.js';
import { parseDate } from '../../scenario/dates/date-text.js';
import { instantsOfTexts, inZone, spreadsheetTime } from '../../scenario/dates/instants.js';
import { DAY_MS, TimeZone } from '../../scenario/dates/time-zone.js';
import { zoneOf } from '../stated-zone.js';
import type { TableFile } from '../table.js';
import { isNumber, type Mark, readNumber, sampleOf } from '../cells.js';
import { asClockTimes, clockTimes, hasTwoParts, isClockTime, startOfSpan } from '../clock-time.js';
import { unitOf, withoutUnit, wordsOf } from '../headings.js';
import { type Column, WITH_UNIT } from '../cells.js';
import type { LogTimeUnit, TimeOptions } from './log-types.js';
import { withoutSuffix } from './log-values.js';

export const LOG_TIME_UNITS_MS = { us: 1e-3, ...TIME_UNITS_MS, d: DAY_MS } as const;

const UNIT_WORDS: [LogTimeUnit, RegExp][] = [
  ['us', /^([uµμ]s(ec)?|micros(econds?)?)$/],
  ['ms', /^(ms(ecs?)?|millis(ec(ond)?s?)?)$/],
  ['s', /^(s|secs?|seconds?|sek(unden?)?|secondes|segundos)$/],
  ['min', /^(mins?|minutes?|minuten|minutos)$/],
  ['h', /^(h|hrs?|hours?|std|stunden?|heures|horas)$/],
  ['d', /^(d|days?|tage?|jours|dias)$/],
];
const TIME_WORD =
  /^(t|time|times|timestamp|stamp|ts|dt|elapsed|date|datetime|epoch|unix|zeit|zeitstempel|datum|uhrzeit|temps|tiempo|tempo|tijd|tid|czas|时间|時間)$/;
const COUNTER = /^(|#|i|k|n|no|nr|id|idx|index|row|line|step|scan|count|samples?|record|number|unnamed0|column\d+)$/;
/** Unix times from 2001 to 2128, in seconds. */
const UNIX_SECONDS = [1e9, 5e9];
/** The days of a spreadsheet from 2000 to 2064. */
const SPREADSHEET_DAYS = [36526, 60000];

export interface Times {
  readonly values: number[];
  readonly unit: TimeUnit;
  /** How they were read, as in "dates" or "in min". */
  readonly form: string;
  readonly warnings: string[];
}

const isDated = (column: Column): boolean => !isNumber(sampleOf(column)) && !!parseDate(sampleOf(column));
const unitNamed = (word: string = ''): LogTimeUnit | undefined =>
  UNIT_WORDS.find(([, pattern]) => pattern.test(word.toLowerCase()))?.[0];

function unitOfTime(column: Column): LogTimeUnit | undefined {
  const words = [
    ...wordsOf(unitOf(column) ?? '').slice(0, 1),
    WITH_UNIT.exec(sampleOf(column))?.[2],
    wordsOf(column.heading).at(-1),
  ];
  return words.map(unitNamed).find(Boolean);
}

/** Whether a cell is a time of the same kind as the first of its column. */
export function timeTestFor(column: Column): (cell: string) => boolean {
  if (isClockTime(sampleOf(column))) return isClockTime;
  return isDated(column) ? (cell) => !!parseDate(cell) : (cell) => isNumber(withoutSuffix(cell));
}

function isMonotonic({ cells }: Column): boolean {
  const values = cells.filter(isNumber).map((cell) => readNumber(cell, cell.includes('.') ? '.' : ','));
  const signs = new Set(values.slice(1).map((value, i) => Math.sign(value - values[i])));
  return values.length > cells.length / 2 && signs.size === 1 && !signs.has(0);
}

/** One column, or a date and a time of day. `isGuess` if no heading or form showed it. */
export function findTimeColumns(
  columns: readonly Column[],
  hasCalendar: boolean,
): { found: Column[]; isGuess: boolean } {
  const wordsIn = ({ heading }: Column): string[] => wordsOf(withoutUnit(heading));
  const numeric = columns.filter((column) => isNumber(withoutSuffix(sampleOf(column))));
  const named = numeric.filter(
    (column) =>
      wordsIn(column).length > 0 &&
      wordsIn(column).every((word) => TIME_WORD.test(word) || unitNamed(word)) &&
      (wordsIn(column).some((word) => TIME_WORD.test(word))
        ? column.heading !== 'T' || isMonotonic(column)
        : isMonotonic(column)),
  );
  const [date, clock] = [columns.find(isDated), columns.find((column) => isClockTime(sampleOf(column)))];
  const dated = date && (clock && !sampleOf(date).includes(':') ? [date, clock] : [date]);
  const varies = dated?.some(({ cells }) => cells.some((cell) => cell !== cells[0]));
  const withUnit = named.find(unitOfTime);
  const likely = numeric.find(
    (column) =>
      (wordsIn(column).some((word) => word !== 't' && TIME_WORD.test(word)) || unitNamed(unitOf(column))) &&
      isMonotonic(column),
  );
  const found =
    (!hasCalendar && withUnit && [withUnit]) ||
    (varies && dated) ||
    [withUnit ?? clock ?? named[0] ?? likely].filter(Boolean);
  if (found.length > 0) return { found, isGuess: false };
  const first = numeric.find((column) =>
    column.labels.length === 0
      ? columns.every(({ labels }) => labels.length === 0)
      : !COUNTER.test(wordsIn(column).join('')),
  );
  return { found: first && columns.indexOf(first) < 2 && isMonotonic(first) ? [first] : [], isGuess: true };
}

export const unitFor = (spacingMs: number): TimeUnit =>
  spacingMs >= 15 * TIME_UNITS_MS.min ? 'h' : spacingMs >= TIME_UNITS_MS.min ? 'min' : 's';

/** Without a `model`, the unit is chosen to suit the log. */
export function readTimes(
  columns: readonly (Column & { readonly source: Column })[],
  lines: readonly number[],
  mark: Mark,
  options: TimeOptions,
  model: Pick<Model, 'timeUnit' | 'calendar'> | undefined,
  { table, isEmpty }: { readonly table: TableFile; isEmpty(row: number): boolean },
): Times {
  const { fail } = table;
  const [column] = columns;
  const written = column.cells.map((_, row) =>
    columns.length > 1 ? `${column.cells[row]} ${startOfSpan(columns[1].cells[row])}` : startOfSpan(column.cells[row]),
  );
  const isOpenToClock = !options.timeUnit && !options.dates && !unitOfTime(column);
  const texts = (isOpenToClock && asClockTimes(written)) || written;
  const calendar = model && Calendar.of(model);
  const warnings: string[] = [];
  const fromMs = (times: number[], form: string, origin: number): Times => {
    const spacing = median(
      times
        .slice(1)
        .map((time, row) => Math.abs(time - times[row]))
        .filter((step) => step > 0),
    );
    const unit = model ? (model.timeUnit ?? 's') : unitFor(spacing);
    return { values: times.map((time) => (time - origin) / TIME_UNITS_MS[unit]), unit, form, warnings };
  };
  const earliest = (times: number[]): number => times.reduce((least, time) => (time < least ? time : least), Infinity);
  const fromInstants = (instants: number[], form: string): Times =>
    fromMs(instants, form, calendar?.start ?? earliest(instants));
  const utc = TimeZone.named('UTC', []);
  let isZoneKnown = !!calendar || options.timeZone !== undefined;
  const statedZone = (): TimeZone | undefined => {
    // Without a calendar only differences count, so a zone that is unclear does no harm until the clocks change.
    const zone = zoneOf(
      table,
      columns.map(({ source }) => source),
      calendar?.zone,
      (reason) =>
        calendar
          ? fail(undefined, reason)
          : void warnings.push(`${reason.replace(/; give.*/, '')}; the times were taken as they stand`),
    );
    isZoneKnown ||= !!zone;
    return calendar ? zone : (zone ?? utc);
  };
  const given = options.timeZone === undefined ? undefined : TimeZone.named(options.timeZone, ['timeZone']);
  const context = {
    dates: options.dates,
    zone: () => given ?? statedZone(),
    isEmpty,
    near: calendar?.start ?? Date.UTC(2025, 0),
    fail: (row: number, reason: string) => fail(lines[row], reason),
  };

  if (isClockTime(texts[0])) {
    const unit = options.timeUnit ?? (/^m+:s+$/i.test(unitOf(column) ?? '') ? 'min' : unitOfTime(column));
    const startsWithMinutes = unit === 'min' || unit === 's';
    if (hasTwoParts(texts[0]) && !unit && !/^h+:m+$/i.test(unitOf(column) ?? ''))
      warnings.push(`${texts[0]} was read as hours and minutes; for minutes and seconds, give --time-unit min`);
    if (texts !== written)
      warnings.push(`${written[0]} was read as the time of day ${texts[0]}; for plain numbers, give --dates none`);
    if (calendar) fail(lines[0], `${texts[0]} has no date, which the model's calendar needs`);
    const times = clockTimes(texts, startsWithMinutes);
    return fromMs(times, 'clock times', earliest(times));
  }
  if (!isNumber(withoutSuffix(texts[0]))) {
    const isOpen = !calendar && !options.dates;
    const instants = isOpen ? inShortestOrder(texts, context, warnings) : instantsOfTexts(texts, context);
    const skip = isZoneKnown ? -1 : skippedHour(instants);
    if (skip >= 0 && !/z$|[+-]\d\d:?\d\d$/i.test(texts[skip]))
      warnings.push(`an hour is missing before line ${lines[skip]}; if the clocks went forward then, give --time-zone`);
    return fromInstants(instants, 'dates');
  }

  const numbers = texts.map((text, row) => {
    const value = readNumber(withoutSuffix(text), mark);
    return Number.isFinite(value)
      ? value
      : fail(lines[row], `"${column.heading}" must be a number with "${mark}" as its decimal mark, but is "${text}"`);
  });
  const [first] = numbers;
  const unit = options.timeUnit ?? unitOfTime(column);
  const { dates } = options;
  const isUnix = (ms: number): boolean =>
    (first * ms) / 1000 >= UNIX_SECONDS[0] && (first * ms) / 1000 < UNIX_SECONDS[1];
  const unixMs =
    dates === 'unix-ms'
      ? 1
      : dates === 'unix-seconds'
        ? 1000
        : dates
          ? undefined
          : (unit ? [LOG_TIME_UNITS_MS[unit]] : UNIX_UNITS_MS).find(isUnix);
  if (!unit && !dates && /^20\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){2,3}$/.test(texts[0])) {
    const spelt = texts.map((text) => text.replace(/^(\d{8})/, '$1T'));
    return fromInstants(instantsOfTexts(spelt, context), 'dates');
  }
  if (unixMs)
    return fromInstants(
      numbers.map((value) => value * unixMs),
      'Unix time',
    );
  if (dates === 'spreadsheet') {
    const locals = numbers.map((days) => spreadsheetTime(Math.floor(days)) + Math.round((days % 1) * DAY_MS));
    return fromInstants(inZone(locals, [], texts, context), "a spreadsheet's dates");
  }
  if (
    !unit &&
    !dates &&
    first >= SPREADSHEET_DAYS[0] &&
    first < SPREADSHEET_DAYS[1] &&
    Math.abs(numbers[1] - first) < 0.5
  )
    fail(
      lines[0],
      `${texts[0]} could be a spreadsheet's date or a plain time; give --dates spreadsheet or --dates none`,
    );
  if (!unit && unitOf(column) && column.labels.length === 1)
    fail(
      undefined,
      `the unit of "${column.heading}" is not known; give --time-unit, as one of ${Object.keys(LOG_TIME_UNITS_MS).join(', ')}`,
    );
  const own = model ? (model.timeUnit ?? 's') : unit === 'min' || unit === 'h' ? unit : unit === 'd' ? 'h' : 's';
  const factor = LOG_TIME_UNITS_MS[unit ?? own] / TIME_UNITS_MS[own];
  const form = factor !== 1 ? `converted from ${unit} to ${own}` : unit ? `in ${own}` : `taken to be in ${own}`;
  return { values: numbers.map((value) => value * factor), unit: own, form, warnings };
}

/** Only differences count here, and a log has no leaps of a month. So of two orders that fit, the shorter is meant. */
function inShortestOrder(
  texts: readonly string[],
  context: Parameters<typeof instantsOfTexts>[1],
  warnings: string[],
): number[] {
  // A year in full at the front leaves no doubt.
  if (/^\d{4}/.test(texts[0])) return instantsOfTexts(texts, context);
  const written = texts.map(parseDate);
  const spans = (['day-first', 'month-first', 'year-first'] as const).flatMap((dates) => {
    const locals = written.map((date) => date?.readings[dates] ?? NaN);
    return locals.some(Number.isNaN) ? [] : { dates, span: Math.abs(locals[locals.length - 1] - locals[0]) };
  });
  const [best, second] = spans.sort((a, b) => a.span - b.span);
  if (second && second.span > best.span)
    warnings.push(`the dates were read ${best.dates}, which makes the log shortest; --dates settles that`);
  return instantsOfTexts(texts, { ...context, dates: best?.dates });
}

/** The row after a step that is an hour too long, in the small hours of a weekend in spring, north or south. Or -1. */
function skippedHour(locals: readonly number[]): number {
  const steps = locals.map((local, row) => Math.abs(local - locals[row - 1]));
  const usual = median(steps.slice(1));
  return steps.findIndex((step, row) => {
    if (!(Math.abs(step - usual - TIME_UNITS_MS.h) <= Math.min(usual, TIME_UNITS_MS.h) / 2)) return false;
    const date = new Date(Math.min(locals[row], locals[row - 1]) + TIME_UNITS_MS.h);
    return [2, 3, 8, 9].includes(date.getUTCMonth()) && [5, 6, 0].includes(date.getUTCDay()) && date.getUTCHours() < 5;
  });
}
