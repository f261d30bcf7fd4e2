import { isFixed } from '../expression/graph.js';
import { interpret } from '../expression/interpreter.js';
import type { Points } from '../expression/tables.js';
import { InputError } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { type NamedTable, namesOf } from '../ocp/system.js';
import type { Calendar } from '../scenario/dates/calendar.js';
import { checkKeys, ownValue } from '../scenario/named-values.js';
import { asTablePoints, readPoints } from '../scenario/read-points.js';
import type { SavedContents } from '../scenario/saved-state.js';

/** By name, the tables that have had new points, as they now are. */
export type Revised = Readonly<Record<string, Points>>;

/** The past that is kept: so many horizons and samples before the present, and so many points before that. */
const KEPT_HORIZONS = 2;
const KEPT_SAMPLES = 100;
const KEPT_POINTS = 50;

/** Gives time series new points while a controller runs, and forgets those that are long past. A table with `maxPoints` is replaced whole. */
export class Forecasts {
  /** It is replaced, and never changed. */
  revised: Revised = {};
  /** By name, the gaps of the last points that came. */
  readonly gaps = new Map<string, readonly number[]>();
  readonly tables: readonly NamedTable[];
  /** The same tables in other readings of the model, such as an estimator's. */
  private readonly copies: NamedTable[] = [];
  private readonly evaluators = new Map<NamedTable, ReturnType<typeof interpret>>();

  constructor(
    private readonly ocp: Ocp,
    readonly calendar: Calendar | undefined,
  ) {
    this.tables = ocp.tables ?? [];
  }

  share({ tables = [] }: Ocp): void {
    this.copies.push(...tables);
    this.set({ ...this.revised });
  }

  /** Whether the table is read only by the time, and does not repeat. */
  isTimeSeries({ values }: NamedTable): boolean {
    return (
      !values.table.periodic &&
      !values.table.z &&
      !this.ocp.grid.duration &&
      values.arguments.every((node) => isFixed(node) && node.usesTime)
    );
  }

  /** Where a time series is read at a time. `parameters` begins with their values. */
  argumentsAt(table: NamedTable, time: number, parameters: Float64Array): number[] {
    const { graph, parameters: leaves } = this.ocp;
    const evaluate = this.evaluators.get(table) ?? interpret([graph.time, ...leaves], table.values.arguments);
    this.evaluators.set(table, evaluate);
    return evaluate([time, ...parameters.subarray(0, leaves.length)]);
  }

  /** Takes new points, and keeps them unless `check` throws. */
  update(changes: unknown, time: number, parameters: Float64Array, check: () => void): void {
    checkKeys(changes, namesOf(this.tables), 'table', ['tables']);
    const [before, after, gaps] = [this.revised, { ...this.revised }, new Map<string, readonly number[]>()];
    for (const table of this.tables) {
      const [given, path] = [ownValue(changes, table.name), ['tables', table.name]];
      if (given === undefined) continue;
      const { maxPoints, periodic, z } = table.values.table;
      if (!maxPoints && !this.isTimeSeries(table))
        throw new InputError(
          path,
          `cannot take new points, since it ${periodic ? 'is periodic' : 'is not read by the time alone'}; to replace it whole, give it maxPoints`,
        );
      const points = readPoints(asTablePoints(given, !!z, path), this.calendar, path);
      table.values.check(points, path);
      after[table.name] = maxPoints ? points : this.join(table, points, time, parameters);
      gaps.set(table.name, points.gaps);
    }
    this.set(after);
    try {
      check();
    } catch (error) {
      this.set(before);
      throw error;
    }
    for (const [name, missing] of gaps) this.gaps.set(name, missing);
  }

  /** The others go back to the model's points. A name that cannot take these is passed over. */
  set(revised: Revised): void {
    const usable = this.tables.filter((table) => {
      const [points, { maxPoints, z }] = [ownValue(revised, table.name), table.values.table];
      if (!points || !points.z !== !z) return false;
      return maxPoints ? points.x.length * (z ? points.y.length : 1) <= maxPoints : this.isTimeSeries(table);
    });
    this.revised = Object.fromEntries(usable.map(({ name }) => [name, revised[name]]));
    for (const { name, values } of [...this.tables, ...this.copies]) {
      const points = ownValue(this.revised, name) ?? values.table;
      if (points !== values.points) values.points = points;
    }
  }

  save(): SavedContents['tables'] {
    const entries = Object.entries(this.revised).map(
      ([name, { x, y, z }]) => [name, { x: x.slice(), y: y.slice(), z: z?.map((row) => row.slice()) }] as const,
    );
    return entries.length > 0 ? Object.fromEntries(entries) : undefined;
  }

  private join(table: NamedTable, added: Points, time: number, parameters: Float64Array): Points {
    const { x, y } = table.values.points;
    const { horizon, interval } = this.ocp.grid;
    const longAgo = time - (KEPT_HORIZONS * horizon + KEPT_SAMPLES) * interval;
    const oldest = Math.min(longAgo, ...this.argumentsAt(table, longAgo, parameters));
    // A point that rounding has put just before the first new one is the same point.
    const end = x.findLastIndex((value) => value < added.x[0] - 1e-9 * interval) + 1;
    const [allX, allY] = [x.slice(0, end).concat(added.x), y.slice(0, end).concat(added.y)];
    const start = Math.max(allX.findLastIndex((value) => value < oldest) - KEPT_POINTS, 0);
    return { x: allX.slice(start), y: allY.slice(start) };
  }
}
