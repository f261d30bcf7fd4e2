import Papa from 'papaparse';
import type { Run } from '../loop/run-log.js';

type Trajectory = Pick<Run, 'time' | 'states' | 'inputs' | 'outputs' | 'estimates'> & {
  readonly status: Run['status'] | string;
  readonly solveMs: number[] | number;
};

const ROWS_AT_ONCE = 5000;

/** A row for each instant, in pieces, since a long run is more than one string can hold. The last has no inputs. */
export function* csvPieces({
  time,
  states,
  inputs,
  outputs,
  estimates = {},
  status,
  solveMs,
}: Trajectory): Generator<string> {
  const signals = [...Object.entries(states), ...Object.entries(inputs)];
  // A name in the model has no spaces, so the longer heading cannot clash.
  const own = (name: string): string => (signals.some(([taken]) => taken === name) ? `sample ${name}` : name);
  const columns: [string, readonly (number | string)[]][] = [
    [own('time'), time.map((instant) => Number(instant.toPrecision(14)))],
    ...signals,
    ...Object.entries(estimates).map(([name, values]): [string, number[]] => [`${name} estimate`, values]),
  ];
  if (Array.isArray(status) && Array.isArray(solveMs)) columns.push([own('status'), status], [own('solveMs'), solveMs]);
  // Last, so that the other columns have the same places in every file.
  for (const [name, values] of Object.entries(outputs))
    columns.push([columns.some(([taken]) => taken === name) ? `${name} output` : name, values]);
  yield csvHeader(columns.map(([name]) => name));
  const rowAt = (i: number): (number | string)[] =>
    columns.map(([, values]) => (Number.isNaN(values[i]) ? '' : (values[i] ?? '')));
  for (let first = 0; first < time.length; first += ROWS_AT_ONCE)
    yield `${Papa.unparse(time.slice(first, first + ROWS_AT_ONCE).map((_, i) => rowAt(first + i)))}\r\n`;
}

export function csvHeader(names: readonly string[]): string {
  const header = `${Papa.unparse([names])}\r\n`;
  // Spreadsheets take a file for UTF-8 only if it has the mark.
  return /[\u0080-\uffff]/.test(header) ? `\ufeff${header}` : header;
}
