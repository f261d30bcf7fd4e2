import { existsSync } from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { withUnits } from '../../plants/units.js';
import { writtenScenarios } from '../../plants/written.js';
import { InputError, type LookupTable, type Scenario } from '../../src/index.js';
import { unknown } from '../../src/input-error.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import { expandScenario } from '../../src/scenario/expand.js';
import { ownValue } from '../../src/scenario/named-values.js';
import type { CheckedFitScenario } from '../../src/scenario/read-fit.js';
import type { VectorScenario } from '../../src/scenario/vector-config.js';
import { readLookupTable } from '../../src/files/lookup-table.js';
import { fitFileSchema, type ModelInFile, scenarioFileSchema, type TableInFile } from './file-schema.js';
import { type ParsedText, parseScenarioText, placedIn, requireAscii, validateTyped } from './scenario-text.js';
import { readText } from '../../src/files/text-file.js';
import { tablesInFiles, withSimulation, withTablesLoaded } from './written-scenario.js';
import type * as z from 'zod';

export const MOST_MEGABYTES = 4;

interface Source {
  /** With its vectors whole. */
  readonly written: VectorScenario;
  /** The files that its tables came from. */
  readonly tableFiles: readonly string[];
}

type Work<Given, Result> = (scenario: Given, source: Source) => Promise<Result>;

/** Loads a built-in or a file and hands it to `work`. Any complaint about the scenario gains the file and line. */
export function withScenario<Result>(
  name: string,
  work: Work<Scenario, Result>,
  needsSimulation: boolean = true,
): Promise<Result> {
  return withFile(name, scenarioFileSchema, (given, source) => {
    const { simulation, model } = given as Partial<VectorScenario>;
    if (needsSimulation && !simulation?.initialState && !model?.transfer)
      throw new InputError(simulation ? ['simulation', 'initialState'] : ['simulation'], 'is missing');
    const written = withSimulation(given);
    return work(expandScenario(written), { ...source, written });
  });
}

/** The same for a fit, which needs only the model. */
export function withFitScenario<Result>(name: string, work: Work<CheckedFitScenario, Result>): Promise<Result> {
  return withFile(name, fitFileSchema, (written, source) => work(expandScenario(written), source));
}

async function withFile<File extends { name?: string; model: ModelInFile }, Result>(
  name: string,
  schema: z.ZodType<File>,
  work: Work<VectorScenario, Result>,
): Promise<Result> {
  const builtIn = ownValue(writtenScenarios, name);
  let parsed: ParsedText | undefined;
  try {
    if (builtIn) return await work(withUnits(builtIn), { written: withUnits(builtIn), tableFiles: [] });
    if (!existsSync(name))
      throw new InputError(
        [],
        /[./\\]/.test(name)
          ? `${name}: no such file`
          : `no such file, and ${unknown('built-in scenario', name, Object.keys(writtenScenarios))}`,
      );
    const { text, isLegacy } = readText(name, MOST_MEGABYTES);
    parsed = parseScenarioText(text);
    const file = validateTyped(schema, parsed.data);
    const { model } = file;
    if (isLegacy) requireAscii(parsed.data);
    const written = withTablesLoaded({ ...file, name: file.name ?? basename(name) }, (table) =>
      loadTable(name, table, model),
    );
    const tableFiles = tablesInFiles(model).map(([, table]) => pathOf(name, table));
    return await work(written, { written, tableFiles });
  } catch (error) {
    throw placedIn(name, parsed, error);
  }
}

export const pathOf = (scenarioPath: string, { file }: Pick<TableInFile, 'file'>): string =>
  isAbsolute(file) ? file : join(dirname(scenarioPath), file);

export const loadTable = (scenarioPath: string, table: TableInFile, model: ModelInFile): LookupTable =>
  readLookupTable(pathOf(scenarioPath, table), table, Calendar.of(model));
