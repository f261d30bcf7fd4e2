/** A fit in words, for the terminal and the report. */
import { spreadOf, without } from '../../src/fit/prepare.js';
import type { FitResult } from '../../src/index.js';
import { oneLine, short, table } from '../../src/format.js';
import { linesOf } from '../../src/files/logs/read-log.js';
import type { LoadedLog } from '../../src/files/logs/log-types.js';

export type Outcome = Pick<FitResult, 'rms' | 'fitted' | 'wildRows'>;

export function columnRows({ matched, leftOut, timeForm }: LoadedLog): string[][] {
  return [
    ...Object.entries(matched).map(([name, heading]) => [name, `"${heading}"${name === 't' ? `, ${timeForm}` : ''}`]),
    ...(leftOut.length > 0 ? [['left out', leftOut.map((heading) => `"${heading}"`).join(', ')]] : []),
  ];
}

export function valueRows({ parameters, initialState }: Pick<FitResult, 'parameters' | 'initialState'>): string[][] {
  const rows = Object.entries(parameters).map(([name, { value, standardError }]) => [
    Object.hasOwn(initialState, name) ? `initial ${name}` : name,
    short(value, 6),
    Number.isFinite(standardError) ? short(standardError, 2) : 'not determined',
  ]);
  return [['name', 'value', 'standard error'], ...rows];
}

export function errorRows(
  log: Readonly<Record<string, ArrayLike<number | null>>>,
  { rms, wildRows }: Outcome,
): string[][] {
  const rows = Object.entries(rms).map(([name, error]) => {
    const spread = spreadOf(
      without(
        Float64Array.from(log[name], (value) => value ?? NaN),
        wildRows[name],
      ),
    );
    const explained = Math.max(0, 1 - (error / spread) ** 2);
    return [name, short(error, 4), spread > 0 ? `${(Math.floor(1e4 * explained) / 100).toFixed(2)} %` : ''];
  });
  return [['measured', 'rms error', 'variance explained'], ...rows];
}

export function wildWarnings({ lines, place }: LoadedLog, { wildRows }: Outcome): string[] {
  return Object.entries(wildRows).flatMap(([name, rows]) =>
    rows.length > 0
      ? `${name} has ${rows.length > 1 ? 'wild readings' : 'a wild reading'} on ${linesOf(rows, lines).replace('line', place)}, which the fit left out`
      : [],
  );
}

export function summarise(
  source: string,
  loaded: LoadedLog,
  tables: readonly string[][][],
  warnings: readonly string[],
): string {
  const { t } = loaded.log;
  const title = `${source}: ${t.length} rows over ${short(t[t.length - 1] - t[0])} ${loaded.timeUnit}`;
  const parts = [columnRows(loaded), ...tables].map((rows) => table(rows));
  return [title, ...parts, warnings.map((warning) => `warning: ${oneLine(warning)}`).join('\n')]
    .filter(Boolean)
    .join('\n\n');
}
