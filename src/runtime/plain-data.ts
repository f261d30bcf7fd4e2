import type { ControllerConfig } from '../scenario/config.js';
import { rowsOf } from '../scenario/settings.js';

/** JSON in which typed arrays are lists, and numbers that are not finite are their names. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, entry: unknown) => {
    if (typeof entry === 'number' && !Number.isFinite(entry)) return String(entry);
    return ArrayBuffer.isView(entry) ? Array.from(entry as Float64Array) : entry;
  });
}

/** A configuration with its matrices as nested arrays, which survive being sent to a worker or stored. */
export function portable<Config extends ControllerConfig>(config: Config): Config {
  const { linear, tables } = config.model;
  const model = { ...config.model };
  if (linear) {
    const [A, B] = [linear.A, linear.B].map(rowsOf);
    const [C, D] = [linear.C, linear.D].map((matrix) => matrix && rowsOf(matrix));
    model.linear = { ...linear, A, B, C, D };
  }
  if (tables)
    model.tables = Object.fromEntries(
      Object.entries(tables).map(([name, table]) => [name, table.z ? { ...table, z: rowsOf(table.z) } : table]),
    );
  return { ...config, model };
}
