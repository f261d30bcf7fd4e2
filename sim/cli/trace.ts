import type { Iteration } from '../../src/index.js';
import { short } from '../../src/format.js';

const COLUMNS = { iteration: 9, objective: 17, violation: 11, 'dynamics gap': 14, step: 10, penalty: 10 };

/** Prints a line for each iteration, under a heading for each change of method or start. */
export function tracer(write: (text: string) => void): (iteration: Iteration) => void {
  const widths = Object.values(COLUMNS);
  const line = (cells: string[]): void => write(`${cells.map((cell, i) => cell.padStart(widths[i])).join('')}\n`);
  let heading: string | undefined;
  return ({ iteration, method, start, objective, maxViolation, dynamicsGap, step, penalty }) => {
    if (heading === undefined) line(Object.keys(COLUMNS));
    if (heading !== `${method}, from ${start}`) write(`${(heading = `${method}, from ${start}`)}\n`);
    line([
      String(iteration),
      short(objective, 10),
      ...[maxViolation, dynamicsGap, step, penalty].map((value) => short(value, 2)),
    ]);
  };
}
