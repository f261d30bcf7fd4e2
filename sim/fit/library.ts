/** What `fit` on the command line does around the fit itself, for programs. */
import * as z from 'zod';
import { type VectorFitResult, type VectorLog, withFiguresInParts } from '../../src/fit/fit-result.js';
import type { Log } from '../../src/index.js';
import { DATE_FORMS } from '../../src/scenario/config.js';
import { type FitScenario, readFitScenario } from '../../src/scenario/read-fit.js';
import { choice, mappingOf, mustBe, positive, section, text, validate } from '../../src/scenario/schema-parts.js';
import { Shapes } from '../../src/scenario/shapes.js';
import type { VectorFitScenario } from '../../src/scenario/vector-config.js';
import { fitPage } from '../pages/fit-report.js';
import { errorRows, valueRows } from './fit-summary.js';
import { LOG_TIME_UNITS_MS } from '../../src/files/logs/log-time.js';
import type { LoadedLog, LogOptions, LogTimeUnit } from '../../src/files/logs/log-types.js';
import { purposeOf, readLog } from '../../src/files/logs/read-log.js';

export type { LoadedLog, LogOptions };

const optionsSchema = section({
  columns: mappingOf(z.union([z.string(), z.number()], mustBe("a heading or a column's number"))).optional(),
  timeUnit: choice('time unit', Object.keys(LOG_TIME_UNITS_MS) as LogTimeUnit[]).optional(),
  dates: choice('form of dates', DATE_FORMS).optional(),
  timeZone: text.optional(),
  sheet: text.optional(),
  sampleTime: positive.optional(),
  decimal: choice('decimal mark', ['.', ',']).optional(),
});

/** Reads a log as the command line does, and matches its headings to the model's names. Its `log` is what `fit` takes. */
export function loadLog(path: string, scenario: FitScenario | VectorFitScenario, options: LogOptions = {}): LoadedLog {
  const { model, controller } = readFitScenario(scenario);
  return readLog(path, purposeOf(model, controller?.sampleTime, []), validate(optionsSchema, options, ['options']));
}

/** A page of HTML that works offline, with the data against the model, and the residuals. */
export function fitReport(
  scenario: FitScenario | VectorFitScenario,
  given: VectorLog,
  figures: VectorFitResult,
): string {
  const { name = 'A fit', model } = readFitScenario(scenario);
  const shapes = new Shapes(model);
  const [log, result] = [shapes.spreadSeries(given, ['log']) as Log, withFiguresInParts(figures, shapes)];
  const tables = [valueRows(result), errorRows(log, result)];
  return fitPage({ title: name, model, log, outcome: result, tables, warnings: result.warnings });
}
