/**
 * Carries what a solver has learnt to a new solver of the same problem. Each part has one `transfer` method that lists
 * its numbers, and serves for both writing and reading, so the two orders cannot drift apart.
 */
export interface Archive {
  /** Writes them, or overwrites them with what was written. */
  numbers(values: Float64Array): void;
  /** Returns the value to go on with. */
  number(value: number): number;
  flag(value: boolean): boolean;
}

export interface Transferable {
  transfer(archive: Archive): void;
}

function archiveOf(number: Archive['number']): Archive {
  return {
    number,
    numbers: (values) => values.forEach((value, i) => (values[i] = number(value))),
    flag: (value) => number(Number(value)) !== 0,
  };
}

export function memoryOf(part: Transferable): number[] {
  const memory: number[] = [];
  part.transfer(archiveOf((value) => (memory.push(value), value)));
  return memory;
}

/** Memory of another length belongs to another problem, and is passed over. */
export function recall(part: Transferable, memory: readonly number[]): void {
  let next = 0;
  if (memory.length === memoryOf(part).length) part.transfer(archiveOf(() => memory[next++]));
}
