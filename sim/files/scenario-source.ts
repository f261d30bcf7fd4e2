import { existsSync } from 'node:fs';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { scenarios } from '../../plants/index.js';
import { InputError, type LookupTable, type Scenario } from '../../src/index.js';
import { unknown } from '../../src/input-error.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import { ownValue } from '../../src/scenario/named-values.js';
import { readCsvTable } from './csv-table.js';
import { scenarioFileSchema, type TableInFile } from './file-schema.js';
import { type ParsedText, parseScenarioText, requireAscii, TextError, validateTyped } from './scenario-text.js';
import { readText } from './text-file.js';

const MOST_MEGABYTES = 4;

/**
 * Loads a built-in or a file and hands it to `work`, with the file's text if that is all of it. Any complaint about the
 * scenario gains the file and line.
 */
export async function withScenario<Result>(
  name: string,
  work: (scenario: Scenario, text?: string) => Promise<Result>,
  needsSimulation: boolean = true,
): Promise<Result> {
  const builtIn = ownValue(scenarios, name);
  let parsed: ParsedText | undefined;
  try {
    if (builtIn) return await work(builtIn);
    if (!existsSync(name))
      throw new InputError(
        [],
        /[./\\]/.test(name)
          ? `${name}: no such file`
          : `no such file, and ${unknown('built-in scenario', name, Object.keys(scenarios))}`,
      );
    const { text, isLegacy } = readText(name, MOST_MEGABYTES);
    parsed = parseScenarioText(text);
    const { model, simulation, ...rest } = validateTyped(scenarioFileSchema, parsed.data);
    if (needsSimulation && !simulation?.initialState && !model.transfer)
      throw new InputError(simulation ? ['simulation', 'initialState'] : ['simulation'], 'is missing');
    if (isLegacy) requireAscii(parsed.data);
    const given = Object.entries(model.tables ?? {});
    const tables =
      model.tables &&
      Object.fromEntries(
        given.map(([key, table]) => [key, 'file' in table ? loadTable(name, key, table, Calendar.of(model)) : table]),
      );
    const scenario = {
      ...rest,
      name: rest.name ?? basename(name),
      model: { ...model, tables },
      simulation: { ...simulation, initialState: simulation?.initialState ?? {} },
    };
    return await work(scenario, given.some(([, table]) => 'file' in table) ? undefined : text);
  } catch (error) {
    const place = (line: number | undefined): string => (line ? `${name}, line ${line}` : name);
    if (error instanceof TextError) throw new InputError([], `${place(error.line)}: ${error.message}`);
    throw error instanceof InputError && error.path.length > 0
      ? new InputError([], `${place(parsed?.lineOf(error.path))}: ${error.message}`)
      : error;
  }
}

function loadTable(scenarioPath: string, key: string, table: TableInFile, calendar: Calendar | undefined): LookupTable {
  const { file, x, y, decimal, dates, timeZone, ...options } = table;
  try {
    const path = isAbsolute(file) ? file : join(dirname(scenarioPath), file);
    return { ...readCsvTable(path, { x, y, decimal, dates, timeZone }, calendar), ...options };
  } catch (error) {
    throw error instanceof InputError ? new InputError(['model', 'tables', key, ...error.path], error.reason) : error;
  }
}
