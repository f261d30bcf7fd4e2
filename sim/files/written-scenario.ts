/** From a scenario file's data to a scenario. It needs no file system, so the playground reads a file just as the command line does. */
import { InputError, type LookupTable } from '../../src/index.js';
import type { VectorScenario } from '../../src/scenario/vector-config.js';
import type { ModelInFile, TableInFile } from './file-schema.js';

export const tablesInFiles = ({ tables = {} }: ModelInFile): [string, TableInFile][] =>
  Object.entries(tables).filter((entry): entry is [string, TableInFile] => 'file' in entry[1]);

/** All that a table's points depend on, but for the file's contents. */
export const keyOfTable = (table: TableInFile, { calendar }: ModelInFile): string =>
  JSON.stringify([pointKeysOf(table), !!calendar, calendar?.timeZone]);

function pointKeysOf({ file, x, y, decimal, dates, timeZone, sheet, where }: TableInFile): TableInFile {
  return { file, x, y, decimal, dates, timeZone, sheet, where };
}

/** `load` gives the points of a table that is in a file. */
export function withTablesLoaded(
  file: { name?: string; model: ModelInFile },
  load: (table: TableInFile) => LookupTable,
): VectorScenario {
  const loaded = tablesInFiles(file.model).map(([key, table]) => {
    const { interpolation, periodic, period, maxPoints } = table;
    const options = Object.entries({ interpolation, periodic, period, maxPoints }).filter(
      ([, value]) => value !== undefined,
    );
    try {
      return [key, { ...load(table), ...Object.fromEntries(options) }];
    } catch (error) {
      throw error instanceof InputError ? new InputError(['model', 'tables', key, ...error.path], error.reason) : error;
    }
  });
  const tables = file.model.tables && { ...file.model.tables, ...Object.fromEntries(loaded) };
  return { ...file, model: { ...file.model, tables } } as unknown as VectorScenario;
}

/** `serve` and the playground need no simulation. */
export function withSimulation(given: VectorScenario): VectorScenario {
  const { simulation } = given as Partial<VectorScenario>;
  return { ...given, simulation: { ...simulation, initialState: simulation?.initialState ?? {} } };
}
