import { InputError } from '../input-error.js';
import { namesOf } from '../ocp/system.js';
import { byName, checkKeys } from '../scenario/named-values.js';
import {
  type CheckedFitScenario,
  type FitScenario,
  type Log,
  readColumns,
  readFit,
  readFitScenario,
} from '../scenario/read-fit.js';
import { listOf, text, validate } from '../scenario/schema-parts.js';
import { Shapes } from '../scenario/shapes.js';
import type { VectorFitScenario } from '../scenario/vector-config.js';
import { actsInWholeRows } from './dead-times.js';
import { spacingOf } from './experiment.js';
import { type FitResult, type VectorFitResult, type VectorLog, withWholeFigures } from './fit-result.js';
import { type FitProgress, Fitter, type FitterSettings } from './fitter.js';
import { prepare } from './prepare.js';
import { residualsOf } from './residuals.js';
import { uncertaintyOf } from './uncertainty.js';
import { warningsOf } from './warnings.js';
import { rowsRead } from './wild-readings.js';

export interface FitOptions {
  /** The parameters to fit, and the states whose initial values are to be fitted. The model's values are the first guess. */
  readonly free: readonly string[];
  readonly onProgress?: (progress: FitProgress) => void;
}

/** A result, with what is needed to compare models. */
export interface ScoredFit {
  readonly result: Omit<FitResult, 'warnings'>;
  /** Made only when asked for, since a search among models reads none. */
  warnings(): string[];
  /** What the mean square of the first output's residuals falls by, by chance alone, for each further parameter. */
  readonly chanceGain: number;
}

/**
 * Fits a model's parameters and initial states to a log, by least squares. Rejects with an `InputError` if either cannot be used.
 *
 * ```ts
 * const { parameters } = await fit({ model }, { t, power, water }, { free: ['loss', 'capacity'] });
 * ```
 */
export function fit(scenario: FitScenario, log: Log, options: FitOptions): Promise<FitResult>;
/** With vectors, whose columns have a list for each row, or are named by their parts. */
export function fit(scenario: VectorFitScenario, log: VectorLog, options: FitOptions): Promise<VectorFitResult>;
export async function fit(scenario: unknown, log: VectorLog, options: FitOptions): Promise<VectorFitResult> {
  checkKeys(options as unknown, ['free', 'onProgress'], 'option', ['options']);
  const { free, onProgress } = options;
  if (onProgress !== undefined && typeof onProgress !== 'function')
    throw new InputError(['options', 'onProgress'], 'must be a function');
  const checked = readFitScenario(scenario);
  return withWholeFigures(
    fitParts(checked, log, validate(listOf(text), free, ['free']), { onProgress }),
    new Shapes(checked.model),
  );
}

/** It takes vectors whole or in parts, and gives them in parts. */
export function fitParts(
  scenario: CheckedFitScenario,
  log: VectorLog,
  free: readonly string[],
  settings: FitterSettings,
): FitResult {
  const shapes = new Shapes(scenario.model);
  const columns = readColumns(shapes.spreadSeries(log, ['log']) as Log, scenario.model);
  const { result, warnings } = fitColumns(scenario, columns, free.flatMap(shapes.partsOf), settings);
  return { ...result, warnings: warnings() };
}

export function fitColumns(
  scenario: CheckedFitScenario,
  columns: Map<string, Float64Array>,
  free: readonly string[],
  settings: FitterSettings,
): ScoredFit {
  const { model, controller } = scenario;
  const spacing = spacingOf(columns.get('t') ?? new Float64Array(0));
  const isDiscrete = model.next !== undefined || model.linear?.discrete;
  const reading = readFit(scenario, free, [...columns.keys()], (isDiscrete && controller?.sampleTime) || spacing);
  const { problem, named, initial } = reading;
  const prepared = prepare(scenario, reading, columns);
  const count = prepared.experiment.readings.reduce((sum, values) => sum + rowsRead(values).length, 0);
  if (count <= free.length + 1)
    throw new InputError(
      ['log'],
      `has ${count} readings, which is too few to fit ${free.length} value${free.length > 1 ? 's' : ''}`,
    );
  const fitter = new Fitter(scenario, reading, prepared, settings);
  const best = fitter.run();
  const residuals = residualsOf(best);
  const { standardErrors, groups, chanceGain } = uncertaintyOf(best, residuals);

  const { player, free: moved } = best.shooting;
  const { weights, readings } = player.experiment;
  const measured = namesOf(problem.outputs);
  const nameOf = (n: number): string => [...named, ...initial].find(({ index }) => index === moved[n])?.name ?? '';
  // Such a dead time was found by trying whole rows, and is known to one of them.
  const isScanned = (n: number): boolean =>
    actsInWholeRows(player.model, moved[n]) &&
    best.shooting.cost({
      ...best,
      unknowns: best.unknowns.with(moved[n], best.unknowns[moved[n]] + 2 * problem.grid.interval),
    }) > best.cost;
  const counts = readings.map((values) => rowsRead(values).length);
  const figures = {
    parameters: byName(free, (i) => {
      const n = moved.indexOf(named[i].index);
      return {
        value: best.unknowns[named[i].index] + named[i].offset,
        standardError: isScanned(n) ? problem.grid.interval / 2 : standardErrors[n],
      };
    }),
    rms: byName(
      measured,
      (i) => Math.sqrt(residuals.errors[i].reduce((sum, error) => sum + (error ** 2 || 0), 0) / counts[i]) / weights[i],
    ),
    converged: best.hasConverged,
    indistinguishable: groups
      .filter((group) => !isScanned(group[0]))
      .map((group) => group.map(nameOf))
      .filter((names) => names.some((name) => free.includes(name))),
    initialState: byName(namesOf(initial), (i) => best.unknowns[initial[i].index] + initial[i].offset),
    wildRows: byName(measured, (i) =>
      rowsRead(columns.get(measured[i]) ?? readings[i]).filter((row) => Number.isNaN(readings[i][row])),
    ),
    fitted: byName(measured, (i) => Array.from(residuals.fitted[i])),
  };
  return {
    result: figures,
    warnings: () => warningsOf(figures, { scenario, reading, prepared, fitter, best }),
    chanceGain: chanceGain / weights[0] ** 2 / counts[0],
  };
}
