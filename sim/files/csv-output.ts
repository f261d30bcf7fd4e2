import Papa from 'papaparse';
import type { Run } from '../loop/run-log.js';

type Trajectory = Pick<Run, 'time' | 'states' | 'inputs' | 'estimates'> & {
  readonly status: Run['status'] | string;
  readonly solveMs: number[] | number;
};

/** A row for each instant. The last has states only. */
export function toCsv({ time, states, inputs, estimates = {}, status, solveMs }: Trajectory): string {
  const signals = [...Object.entries(states), ...Object.entries(inputs)];
  // A name in the model has no spaces, so the longer heading cannot clash.
  const own = (name: string): string => (signals.some(([taken]) => taken === name) ? `sample ${name}` : name);
  const columns: [string, readonly (number | string)[]][] = [
    [own('time'), time.map((instant) => Number(instant.toPrecision(14)))],
    ...signals,
    ...Object.entries(estimates).map(([name, values]): [string, number[]] => [`${name} estimate`, values]),
  ];
  if (Array.isArray(status) && Array.isArray(solveMs)) columns.push([own('status'), status], [own('solveMs'), solveMs]);
  const data = time.map((_, i) => columns.map(([, values]) => (Number.isNaN(values[i]) ? '' : (values[i] ?? ''))));
  const text = `${Papa.unparse({ fields: columns.map(([name]) => name), data })}\r\n`;
  // Spreadsheets take a file for UTF-8 only if it has the mark.
  return /[\u0080-\uffff]/.test(text) ? `\ufeff${text}` : text;
}
