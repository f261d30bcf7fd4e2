/** What `fit` on the command line does around the fit itself, for programs. */
import * as z from 'zod';
import type { FitResult, Log } from '../../src/index.js';
import { DATE_FORMS } from '../../src/scenario/config.js';
import { type FitScenario, fitScenarioSchema } from '../../src/scenario/read-fit.js';
import { choice, mappingOf, mustBe, section, text, validate } from '../../src/scenario/schema-parts.js';
import { fitPage } from '../pages/fit-report.js';
import { errorRows, valueRows } from './fit-summary.js';
import { LOG_TIME_UNITS_MS } from './log-time.js';
import { purposeOf, readLog } from './read-log.js';
import type { LoadedLog, LogOptions, LogTimeUnit } from './log-types.js';

export type { LoadedLog, LogOptions };

const optionsSchema = section({
  columns: mappingOf(z.union([z.string(), z.number()], mustBe("a heading or a column's number"))).optional(),
  timeUnit: choice('time unit', Object.keys(LOG_TIME_UNITS_MS) as LogTimeUnit[]).optional(),
  dates: choice('form of dates', DATE_FORMS).optional(),
  timeZone: text.optional(),
  decimal: choice('decimal mark', ['.', ',']).optional(),
});

/** Reads a CSV file as the command line does, and matches its headings to the model's names. Its `log` is what `fit` takes. */
export function loadLog(path: string, scenario: FitScenario, options: LogOptions = {}): LoadedLog {
  const { model, controller } = validate(fitScenarioSchema, scenario);
  return readLog(path, purposeOf(model, controller?.sampleTime, []), validate(optionsSchema, options, ['options']));
}

/** A page of HTML that works offline, with the data against the model, and the residuals. */
export function fitReport({ name = 'A fit', model }: FitScenario, log: Log, result: FitResult): string {
  const tables = [valueRows(result), errorRows(log, result)];
  return fitPage({ title: name, model, log, outcome: result, tables, warnings: result.warnings });
}
