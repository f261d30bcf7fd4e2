/** Carries what a solver has learnt to a new solver of the same problem, as regions of numbers with names. */
import { Table } from '../kernel/table.js';

/** By the paths of the fields that hold them, such as `planner.search.lastObjective`. */
export type Memory = Readonly<Record<string, Float64Array>>;

export interface Remembering {
  /** Paths of its fields. Each holds a number, a boolean, a table, an array, another such part, or nothing. */
  readonly remembered: readonly string[];
  /** Drops what it had worked out from them. */
  noteRecall?(): void;
}

type Region = number | boolean | Float64Array;
type Visitor = (name: string, region: Region, write: (value: number | boolean) => void) => void;

function visitRegions(part: Remembering, prefix: string, visit: Visitor, parts: Remembering[] = []): Remembering[] {
  for (const path of part.remembered) {
    const keys = path.split('.');
    const key = keys.pop() as string;
    const owner = keys.reduce<object | undefined>((outer, step) => outer && Reflect.get(outer, step), part);
    if (owner && !(key in owner)) throw new Error(`a solver has no field ${prefix}${path} to remember`);
    const value = owner && (Reflect.get(owner, key) as Region | Table | Remembering | undefined);
    if (!owner || value === undefined) continue;
    if (value instanceof Table) visit(prefix + path, value.data, () => undefined);
    else if (typeof value === 'object' && 'remembered' in value) visitRegions(value, `${prefix}${path}.`, visit, parts);
    else visit(prefix + path, value, (given) => Reflect.set(owner, key, given));
  }
  parts.push(part);
  return parts;
}

export function memoryOf(part: Remembering): Memory {
  const memory: Record<string, Float64Array> = {};
  visitRegions(part, '', (name, region) => {
    memory[name] = typeof region === 'object' ? region.slice() : Float64Array.of(Number(region));
  });
  return memory;
}

/** Memory that lacks a region, or has one of another length, belongs to another problem or release. It is passed over. */
export function recall(part: Remembering, memory: Memory): void {
  let fits = true;
  visitRegions(part, '', (name, region) => {
    fits &&= Object.hasOwn(memory, name) && memory[name].length === (typeof region === 'object' ? region.length : 1);
  });
  if (!fits) return;
  const parts = visitRegions(part, '', (name, region, write) => {
    if (typeof region === 'object') region.set(memory[name]);
    else write(typeof region === 'boolean' ? memory[name][0] !== 0 : memory[name][0]);
  });
  for (const recalled of parts) recalled.noteRecall?.();
}
