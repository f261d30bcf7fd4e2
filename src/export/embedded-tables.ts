import { Surface } from '../expression/surface.js';
import type { Ocp } from '../ocp/ocp.js';
import type { NamedTable } from '../ocp/system.js';

/** The tables that can be replaced. The controller and the filter each have their own reading of the model. */
export class EmbeddedTables {
  readonly curves: readonly NamedTable[];
  readonly maps: readonly NamedTable[];
  private readonly copies: Record<'curves' | 'maps', readonly NamedTable[]>;

  constructor(ocp: Ocp, plant: Ocp | undefined) {
    const tablesOf = (own: Ocp | undefined, isMap: boolean): NamedTable[] =>
      own?.tables?.filter(({ values }) => values.table.maxPoints && values instanceof Surface === isMap) ?? [];
    [this.curves, this.maps] = [tablesOf(ocp, false), tablesOf(ocp, true)];
    this.copies = { curves: tablesOf(plant, false), maps: tablesOf(plant, true) };
  }

  /** Returns false, and changes nothing, unless the table can take these points. */
  setCurve(table: number, x: Float64Array, y: Float64Array, count: number): boolean {
    const { values } = this.curves[table];
    if (values instanceof Surface || count < 1 || values.faultIn(x, count)) return false;
    if (!rises(x, count) || !areFinite(y, count)) return false;
    values.fit(x, y, count);
    const copy = this.copies.curves[table]?.values;
    if (copy && !(copy instanceof Surface)) copy.fit(x, y, count);
    return true;
  }

  /** Likewise. `z` has a row for each `x`. */
  setMap(table: number, x: Float64Array, rows: number, y: Float64Array, columns: number, z: Float64Array): boolean {
    const { values } = this.maps[table];
    const fits = Math.min(rows, columns) >= 2 && rows <= (values.table.maxPoints ?? 0) / columns;
    if (!(values instanceof Surface) || !fits) return false;
    if (!rises(x, rows) || !rises(y, columns) || !areFinite(z, rows * columns)) return false;
    values.fit(x, rows, y, columns, z);
    const copy = this.copies.maps[table]?.values;
    if (copy instanceof Surface) copy.fit(x, rows, y, columns, z);
    return true;
  }
}

function areFinite(values: Float64Array, count: number): boolean {
  for (let i = 0; i < count; i++) if (!Number.isFinite(values[i])) return false;
  return true;
}

function rises(values: Float64Array, count: number): boolean {
  for (let i = 1; i < count; i++) if (!(values[i] > values[i - 1])) return false;
  return areFinite(values, count);
}
