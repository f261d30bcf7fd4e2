/** Writes a fit as one page that needs nothing else. */
import type { Model } from '../../src/index.js';
import { held } from '../../src/fit/prepare.js';
import { wrapAngle } from '../../src/expression/periodic.js';
import type { Log } from '../../src/scenario/read-fit.js';
import { columnRows, type Outcome } from '../fit/fit-summary.js';
import type { LoadedLog } from '../fit/log-types.js';
import { dataPage } from './assets.js';
import type { FitPage } from './fit-data.js';
import { timeAxisOf } from './plotter.js';

/** A longer log is cut into so many stretches, and each shows its worst row. */
const MOST_ROWS = 8000;

export interface FitContents {
  readonly title: string;
  readonly model: Pick<Model, 'timeUnit' | 'calendar' | 'units' | 'angles'>;
  readonly log: Log;
  /** If the log came from a file. */
  readonly loaded?: LoadedLog;
  readonly outcome: Outcome;
  /** Each has its headings as its first row. */
  readonly tables: string[][][];
  readonly warnings: string[];
}

export function fitPage({ title, model, log, loaded, outcome, tables, warnings }: FitContents): string {
  const column = (name: string): Float64Array => Float64Array.from(log[name], (value) => value ?? NaN);
  const units = new Map(Object.entries({ ...loaded?.units, ...model.units }));
  const measured = Object.entries(outcome.fitted).map(([name, fitted]) => {
    const [readings, wild] = [column(name), new Set(outcome.wildRows[name])];
    const errors = readings.map((value, row) => (wild.has(row) ? NaN : value - fitted[row]));
    return { name, fitted, readings, wild, errors: model.angles?.includes(name) ? errors.map(wrapAngle) : errors };
  });
  const badness = (row: number): number =>
    Math.max(
      ...measured.map(({ name, errors, wild }) =>
        wild.has(row) ? Infinity : Math.abs(errors[row]) / outcome.rms[name] || 0,
      ),
    );
  const stride = Math.ceil(log.t.length / MOST_ROWS);
  const rows: number[] = [];
  for (let row = 0; row < log.t.length; row++)
    if (row % stride === 0) rows.push(row);
    else if (badness(row) > badness(rows[rows.length - 1])) rows[rows.length - 1] = row;
  const pick = (values: ArrayLike<number>): number[] => rows.map((row) => Number(values[row].toPrecision(9)));
  const contents: FitPage = {
    title,
    warnings,
    tables: [...tables, ...(loaded ? [[['name', 'column'], ...columnRows(loaded)]] : [])],
    axis: timeAxisOf(model),
    time: rows.map((row) => Number(log.t[row])),
    measured: measured.map(({ name, fitted, readings, wild, errors }) => ({
      name,
      unit: units.get(name),
      readings: pick(readings.map((value, row) => (wild.has(row) ? NaN : value))),
      fitted: pick(readings.map((value, row) => (Number.isNaN(errors[row]) ? fitted[row] : value - errors[row]))),
      errors: pick(errors),
      wild: rows.flatMap((row, place) => (wild.has(row) ? place : [])),
    })),
    signals: Object.keys(log)
      .filter((name) => name !== 't' && !Object.hasOwn(outcome.fitted, name))
      .map((name) => ({ name, unit: units.get(name), values: pick(held(column(name))) })),
  };
  return dataPage(title, 'fit', contents);
}
