import { statSync } from 'node:fs';
import { readText } from '../../src/files/text-file.js';
import { messageOf } from '../../src/runtime/solver-protocol.js';
import { scenarioFileSchema } from '../files/file-schema.js';
import { loadTable, MOST_MEGABYTES, pathOf } from '../files/scenario-source.js';
import { parseScenarioText, validateTyped } from '../files/scenario-text.js';
import { keyOfTable, tablesInFiles } from '../files/written-scenario.js';
import type { Source } from './live/messages.js';

function attempt<Result>(work: () => Result): Result | string {
  try {
    return work();
  } catch (error) {
    return messageOf(error);
  }
}

/** Gives a scenario file as it is now. It is the same object for as long as neither it nor its tables' files change. */
export function followFile(path: string): () => Source {
  let [files, stamp, source] = [[path], '', { text: '' } as Source];
  const stampNow = (): string =>
    files.map((file) => attempt(() => `${statSync(file).mtimeMs} ${statSync(file).size}`)).join();
  return () => {
    const before = stampNow();
    if (before === stamp) return source;
    const read = attempt(() => readText(path, MOST_MEGABYTES));
    // An editor may remove a file for a moment while it saves.
    if (typeof read === 'string') return source;
    // The page finds the same fault in the text, and marks it.
    const model = attempt(() => validateTyped(scenarioFileSchema, parseScenarioText(read.text).data).model);
    const given = typeof model === 'string' ? [] : tablesInFiles(model).map(([, table]) => ({ table, model }));
    const tables = given.map(({ table, model }) => [
      keyOfTable(table, model),
      attempt(() => loadTable(path, table, model)),
    ]);
    [files, stamp] = [[path, ...given.map(({ table }) => pathOf(path, table))], before];
    const fresh = { text: read.text, tables: Object.fromEntries(tables) as Source['tables'] };
    return (source = JSON.stringify(fresh) === JSON.stringify(source) ? source : fresh);
  };
}
