/** Writes a fit as one page that needs nothing else. */
import type { Model } from '../../src/index.js';
import { held } from '../../src/fit/prepare.js';
import { wrapAngle } from '../../src/expression/periodic.js';
import type { Log } from '../../src/scenario/read-fit.js';
import { columnRows, type Outcome } from '../fit/fit-summary.js';
import type { LoadedLog } from '../../src/files/logs/log-types.js';
import { dataPage } from './assets.js';
import { mostInstants, thinned, thinningNote } from './extremes.js';
import type { FitPage } from './fit-data.js';
import { timeAxisOf } from './plotter.js';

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
  const driving = Object.keys(log).filter((name) => name !== 't' && !Object.hasOwn(outcome.fitted, name));
  const all = [
    ...measured.flatMap(({ fitted, readings, wild, errors }) => {
      const modelled = readings.map((value, row) => (Number.isNaN(errors[row]) ? fitted[row] : value - errors[row]));
      const only = (values: Float64Array, isWild: boolean): Float64Array =>
        values.map((value, row) => (wild.has(row) === isWild ? value : NaN));
      return [only(readings, false), modelled, errors, only(modelled, true)];
    }),
    ...driving.map((name) => held(column(name))),
  ];
  const { time, series, stretch } = thinned(column('t'), all, mostInstants(all.length + 2));
  const next = (): (number | null)[] => (series.shift() ?? []).map((value) => value && Number(value.toPrecision(9)));
  const contents: FitPage = {
    title,
    warnings,
    tables: [...tables, ...(loaded ? [[['name', 'column'], ...columnRows(loaded)]] : [])],
    axis: timeAxisOf(model),
    time,
    thinning: thinningNote(stretch),
    measured: measured.map(({ name }) => ({
      name,
      unit: units.get(name),
      readings: next(),
      fitted: next(),
      errors: next(),
      wild: next(),
    })),
    signals: driving.map((name) => ({ name, unit: units.get(name), values: next() })),
  };
  return dataPage(title, 'fit', contents);
}
