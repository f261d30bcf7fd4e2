/** From a file to the columns that a fit takes, with an account of how it was read. */
import { type Model, TIME_UNITS_MS } from '../../scenario/config.js';
import { valueNamesOf } from '../../scenario/settings.js';
import type { Fail } from '../sheet.js';
import { type Cell, type Column, decimalMark, isMissing, type Mark } from '../cells.js';
import { readTable, type TableFile } from '../table.js';
import { ColumnChoice, type Wanted } from './column-choice.js';
import { unitOf } from '../headings.js';
import { readTimes, type Times, timeTestFor, unitFor } from './log-time.js';
import type { LoadedLog, LogOptions } from './log-types.js';
import { blankedRows, readValues, wildInputRows, withoutSuffix } from './log-values.js';
import { mergeSeries, orderRows } from './row-order.js';

const MOST_MEGABYTES = 256;
/** So many rows at the end may be a summary, such as totals. */
const MOST_FOOTER_ROWS = 6;
/** The rows that the decimal mark is sought in. */
const MARK_ROWS = 5000;
const LISTED_LINES = 5;

export interface Purpose extends Wanted {
  /** The names whose values are held from row to row. */
  readonly held: readonly string[];
  readonly model?: Pick<Model, 'timeUnit' | 'calendar' | 'units'>;
  /** The time between rows, for a log that has no time. */
  readonly sampleTime?: number;
}

export function purposeOf(model: Model, sampleTime: number | undefined, free: readonly string[]): Purpose {
  const parameters = Object.keys(model.parameters ?? {}).filter((name) => !free.includes(name));
  return {
    required: model.inputs,
    measurable: valueNamesOf(model),
    parameters,
    held: [...model.inputs, ...parameters],
    model,
    sampleTime,
  };
}

export function linesOf(rows: readonly number[], lines: readonly number[]): string {
  const more = rows.length > LISTED_LINES ? ` and ${rows.length - LISTED_LINES} more` : '';
  return `line${rows.length > 1 ? 's' : ''} ${rows
    .slice(0, LISTED_LINES)
    .map((row) => lines[row])
    .join(', ')}${more}`;
}

/** The readers of dates and numbers speak of a table's keys, where a log has flags. */
const inFlags = (reason: string): string =>
  reason
    .replace(/"dates: ([\w-]+)"/g, '--dates $1')
    .replace(/decimal: "(.)"/g, '--decimal $1')
    .replace(/give the table (that|a) timeZone/, 'give --time-zone')
    .replace(/sheet: (".*")/, '--sheet $1')
    .replace('give the table ', 'give ');

export function readLog(path: string, purpose: Purpose, options: LogOptions = {}): LoadedLog {
  const given = new Map(Object.entries(options.columns ?? {}).map(([name, column]) => [name, String(column)]));
  const likely = [...purpose.required, ...purpose.measurable].map((name) => given.get(name) ?? name);
  const table = readTable(path, { mostMegabytes: MOST_MEGABYTES, likely, sheet: options.sheet, reword: inFlags });
  const { fail, place } = table;
  const wanted = { ...purpose, hasSpacing: options.sampleTime !== undefined };
  const choice = new ColumnChoice(table.columns, wanted, given, !!purpose.model?.calendar, fail);
  const warnings = [...table.warnings, ...choice.warnings];
  const isLong = [...choice.chosen.values()].some(({ madeOf }) => madeOf);
  const timed = rowsWithTime(table, choice, warnings).filter(
    (row) => !isLong || [...choice.chosen.values()].some(({ cells }) => cells[row] !== ''),
  );
  if (wanted.hasSpacing && choice.time.length > 0)
    warnings.push(`--sample-time was not used, since "${choice.time[0].heading}" has the time`);
  const own = (column: Column): Column & { source: Column } => ({
    ...column,
    source: column,
    cells: timed.map((row) => column.cells[row]),
  });
  const lines = timed.map((row) => table.lines[row]);
  const [timeColumns, columns, names] = [
    choice.time.map(own),
    [...choice.chosen.values()].map(own),
    [...choice.chosen.keys()],
  ];
  const mark = options.decimal ?? markOf([...timeColumns, ...columns], lines, table.delimiter, fail);
  const times =
    timeColumns.length > 0
      ? readTimes(timeColumns, lines, mark, options, purpose.model, {
          table,
          isEmpty: (row) => columns.every(({ cells }) => isMissing(cells[row])),
        })
      : countedTimes(purpose, options, lines, choice);
  warnings.push(...times.warnings);

  const units: Record<string, string> = {};
  const signals = columns.map((column, i) => {
    const { numbers, unit = unitOf(column), failures } = readValues(column, lines, mark, fail);
    const wild = purpose.held.includes(names[i]) ? wildInputRows(numbers) : [];
    const stated = purpose.model?.units?.[names[i]];
    if (failures.length > 0)
      warnings.push(
        `"${column.heading}" has words in place of numbers on ${linesOf(failures, lines)}, which count as gaps`,
      );
    if (wild.length > 0)
      warnings.push(
        `"${column.heading}" is ${numbers[wild[0]]} on ${linesOf(wild, lines)}, so the value before was held`,
      );
    if (unit && typeof stated === 'string' && !isSameUnit(unit, stated))
      warnings.push(
        `"${column.heading}" is in ${unit}, but the model has ${names[i]} in ${stated}; nothing was converted`,
      );
    for (const row of wild) numbers[row] = NaN;
    if (unit) units[names[i]] = unit;
    return numbers;
  });
  const [held, measured] = [true, false].map((isHeld) =>
    signals.filter((_, i) => purpose.held.includes(names[i]) === isHeld),
  );
  const blanked = blankedRows(held, measured);
  for (const values of signals) for (const row of blanked) values[row] = NaN;
  if (blanked.length > 0) warnings.push(`every column is 0 on ${linesOf(blanked, lines)}, which counts as a gap`);
  const kept = isLong
    ? mergeSeries(times.values, signals)
    : [...lines.keys()].filter((row) => !Number.isNaN(times.values[row]));
  const { rows, time, warnings: ofOrder } = orderRows(kept, times.values, signals, lines, times.unit, fail);
  return {
    log: Object.fromEntries([['t', time], ...names.map((name, i) => [name, rows.map((row) => signals[i][row])])]),
    matched: Object.fromEntries([
      ['t', timeColumns.map(({ heading }) => heading).join(' + ') || 'the number of the row'],
      ...names.map((name, i) => [name, columns[i].heading]),
    ]),
    leftOut: choice.leftOut.map(({ heading }) => heading),
    units,
    timeUnit: times.unit,
    timeForm: times.form,
    lines: rows.map((row) => lines[row]),
    place,
    warnings: [...warnings, ...ofOrder].map((warning) => warning.replace(/\bline(?=s? \d)/g, place)),
  };
}

function isSameUnit(a: string, b: string): boolean {
  const plain = (unit: string): string =>
    unit
      .normalize('NFKC')
      .replace(/deg(rees?)?|[°º^\s]/gi, '')
      .replace(/^(percent|pct)$/i, '%');
  return plain(a) === plain(b);
}

/** A row with no time is passed over if it has no values either, or is part of a summary at the end. */
function rowsWithTime(table: TableFile, { time, chosen }: ColumnChoice, warnings: string[]): number[] {
  const [{ fail }, lines] = [table, table.isCutOff ? table.lines.slice(0, -1) : table.lines];
  if (table.isCutOff) warnings.push(`line ${table.lines.at(-1)} is cut off, and was left out`);
  const tests = time.map(timeTestFor);
  const hasTime = lines.map((_, row) => time.every(({ cells }, i) => tests[i](cells[row])));
  const last = hasTime.lastIndexOf(true);
  const hasValues = (row: number): boolean => [...chosen.values()].some(({ cells }) => !isMissing(cells[row]));
  const untimed = [...lines.keys()].filter((row) => !hasTime[row] && hasValues(row));
  const isBlank = (row: number): boolean => time.every(({ cells }) => isMissing(cells[row]));
  const bad = untimed.find((row) => !isBlank(row) && (row < last || lines.length - last > MOST_FOOTER_ROWS + 1));
  if (bad !== undefined || last < 0)
    fail(
      lines[bad ?? 0],
      `${JSON.stringify(time.map(({ cells }) => cells[bad ?? 0]).join(' '))} is not a time like those of the other rows of "${time[0].heading}"`,
    );
  if (untimed.length > 0)
    warnings.push(`${linesOf(untimed, lines)} had no time, and ${untimed.length > 1 ? 'were' : 'was'} left out`);
  return [...lines.keys()].filter((row) => hasTime[row]);
}

function markOf(columns: readonly Column[], lines: readonly number[], delimiter: string, fail: Fail): Mark {
  const marked = columns.flatMap(({ cells }) => {
    const own: Cell[] = [];
    for (let row = 0; row < cells.length && own.length < MARK_ROWS; row++)
      if (/^[^:]*[.,][^:]*$/.test(cells[row])) own.push({ text: cells[row], line: lines[row] });
    return own;
  });
  return decimalMark(
    marked.map(({ text, line }) => ({ text: withoutSuffix(text), line })),
    delimiter,
    fail,
  );
}

function countedTimes(
  { sampleTime, model }: Purpose,
  { sampleTime: seconds }: LogOptions,
  lines: readonly number[],
  choice: ColumnChoice,
): Times {
  if (seconds !== undefined) {
    const unit = model ? (model.timeUnit ?? 's') : unitFor(1000 * seconds);
    return {
      values: lines.map((_, row) => (row * 1000 * seconds) / TIME_UNITS_MS[unit]),
      unit,
      form: `times ${seconds} s`,
      warnings: [],
    };
  }
  if (sampleTime === undefined)
    return choice.refuse(
      'has no column for the time; give the seconds between its rows with --sample-time or, if it has one,',
      't',
    );
  const unit = model?.timeUnit ?? 's';
  const warning = `no column has the time, so the rows were taken to be one sampleTime of ${sampleTime} ${unit} apart`;
  return { values: lines.map((_, row) => row * sampleTime), unit, form: 'times the sample time', warnings: [warning] };
}
