import { describe, InputError, type Path } from '../input-error.js';
import { nodesPassed } from '../ocp/grid.js';
import { type Ocp, settableNamesOf } from '../ocp/ocp.js';
import { isAdded, type Parameter } from '../ocp/system.js';
import { readValues } from '../scenario/matrix-input.js';
import { checkKeys, finiteNumber, isMapping, ownValue } from '../scenario/named-values.js';
import type { SavedSeries } from '../scenario/saved-state.js';
import { rowCountOf, type Shapes, wholeOf } from '../scenario/shapes.js';

/** A parameter's values at successive samples, the last of which is held. */
interface Series {
  readonly values: ArrayLike<number>;
  readonly startTime: number;
  /** Present if straight lines join them. Otherwise each is held until the next. */
  readonly interpolation?: 'linear';
}

/** All that a schedule keeps. */
export type Schedule = readonly Series[];

const isConstant = ({ values }: Series): boolean => values.length === 1;

/** Each parameter's value at every node. A change is proposed first, and kept only once the problem has accepted it. */
export class ParameterSchedule {
  /** A row for each node, as last proposed. */
  readonly rows: Float64Array;
  private readonly nominal: Schedule;
  /** To undo a change that was kept, set this back and propose again. */
  kept: Schedule = [];
  /** What `rows` hold, if that is the same at every time. */
  private steadyRows: Schedule | undefined = undefined;
  private proposed: Schedule = [];
  /** What `rows` were last filled from. */
  private written: Schedule = [];
  private readonly names: string[];
  /** Of those that a caller may set. */
  private readonly places: Map<string, number>;
  /** From a parameter to the place of its rise, which comes after it. */
  private readonly rises: Map<Parameter, number>;

  constructor(
    private readonly ocp: Ocp,
    private readonly shapes: Shapes,
  ) {
    this.names = settableNamesOf(ocp);
    const margins = new Set(ocp.margins?.map(({ parameter }) => parameter));
    this.places = new Map(
      this.names.flatMap((name, i) => (ocp.parameters[i].range || margins.has(ocp.parameters[i]) ? [] : [[name, i]])),
    );
    this.rises = new Map(ocp.parameters.flatMap(({ riseOf }, i) => (riseOf ? [[riseOf, i]] : [])));
    this.rows = new Float64Array((ocp.grid.horizon + 1) * ocp.parameters.length);
    this.nominal = ocp.parameters.map(({ nominal }) => ({ values: [nominal], startTime: 0 }));
    this.reset();
  }

  reset(): void {
    this.kept = [...this.nominal];
  }

  /** Only those that have been set, so that the others follow the configuration after a restart. */
  save(): SavedSeries {
    const entries = this.names.map((name, i) => [name, this.kept[i]] as const);
    return Object.fromEntries(
      entries
        .filter(([name, series], i) => series !== this.nominal[i] && !isAdded(name))
        .map(([name, series]) => [name, { ...series, values: Array.from(series.values) }]),
    );
  }

  restore(saved: SavedSeries): void {
    const series = [...this.nominal];
    this.names.forEach((name, i) => {
      const given = ownValue(saved, name);
      if (given) this.set(series, i, given);
    });
    this.kept = series;
  }

  /** Whether `propose` has anything to do without new changes. */
  get canChange(): boolean {
    return this.kept !== this.steadyRows || this.kept !== this.proposed;
  }

  /** Fills `rows` for the horizon that starts at `time`. Returns whether they changed. */
  propose(time: number, changes: unknown): boolean {
    const { rows } = this;
    const { grid } = this.ocp;
    const proposed = (this.proposed = changes === undefined ? this.kept : this.withChanges(time, changes));
    if (proposed === this.steadyRows) return false;
    this.steadyRows = proposed.every(isConstant) ? proposed : undefined;
    let hasChanged = false;
    for (let i = 0; i < proposed.length; i++) {
      if (proposed[i] === this.written[i] && isConstant(proposed[i]) && i < this.names.length) continue;
      const { values, startTime } = proposed[i];
      const passed = Math.max(0, nodesPassed(grid, time - startTime));
      for (let node = 0; node <= grid.horizon; node++) {
        const value = values[Math.min(passed + node, values.length - 1)];
        hasChanged ||= value !== rows[node * proposed.length + i];
        rows[node * proposed.length + i] = value;
      }
    }
    this.written = proposed;
    return hasChanged;
  }

  /** The proposed values as `step` takes them: a list only for those that vary over the horizon. */
  byName(): Record<string, number | number[]> {
    const { rows, proposed } = this;
    const values: Record<string, number | number[]> = {};
    for (const [name, i] of this.places)
      values[name] = isConstant(proposed[i])
        ? rows[i]
        : Array.from({ length: this.ocp.grid.horizon + 1 }, (_, node) => rows[node * proposed.length + i]);
    return values;
  }

  /** The parameters that were given as lists, each with the time at which its last value's interval ends. */
  lists(): { parameter: Parameter; series: Series; end: number }[] {
    const { parameters, grid } = this.ocp;
    return this.kept.flatMap((series, i) =>
      isConstant(series) || parameters[i].riseOf
        ? []
        : { parameter: parameters[i], series, end: series.startTime + series.values.length * grid.interval },
    );
  }

  keep(): void {
    this.kept = this.proposed;
  }

  private withChanges(startTime: number, changes: unknown): Series[] {
    const { places, shapes, names } = this;
    const placeOf = (name: string): number | undefined => places.get(name) ?? places.get(shapes.partsOf(name)[0]);
    if (!isMapping(changes) || Object.keys(changes).some((name) => placeOf(name) === undefined))
      checkKeys(changes, [...new Set([...places.keys()].flatMap((name) => [wholeOf(name), name]))], 'parameter', [
        'parameters',
      ]);
    const series = [...this.kept];
    const set = (index: number, value: unknown): void => {
      const old = series[index];
      if (value === undefined || (value === old.values[0] && isConstant(old) && old !== this.nominal[index])) return;
      const isPlain = typeof value === 'number' && Number.isFinite(value);
      this.set(
        series,
        index,
        isPlain ? { values: [value], startTime } : readSeries(value, startTime, ['parameters', names[index]]),
      );
    };
    // A part that is named by itself comes before its vector.
    const given = Object.entries(changes).filter(([, value]) => value !== undefined);
    for (const [name, value] of given.filter(([key]) => shapes.has(key))) {
      const [first, { entries, rowCount }] = [
        placeOf(name) ?? 0,
        shapes.readParameter(name, value, ['parameters', name]),
      ];
      for (let i = 0; i < entries.length; i++) set(first + i, entries[i]);
      set(places.get(rowCountOf(name)) ?? first, rowCount);
    }
    for (const [name, value] of given) if (!shapes.has(name)) set(placeOf(name) ?? 0, value);
    return series;
  }

  /** The parameter's rise, if the problem has one, goes with it. */
  private set(all: Series[], index: number, series: Series): void {
    const { parameters } = this.ocp;
    const { values, startTime, interpolation } = (all[index] = series);
    const rise = this.rises.get(parameters[index]);
    if (rise === undefined) return;
    all[rise] = interpolation
      ? { values: Array.from(values, (value, node) => (values[node + 1] ?? value) - value), startTime }
      : this.nominal[rise];
  }
}

function readSeries(given: unknown, startTime: number, path: Path): Series {
  if (typeof given !== 'object' || given === null) return { values: [finiteNumber(given, path)], startTime };
  if (!['values', 'interpolation'].some((key) => Object.hasOwn(given, key)))
    return { values: readValues(given, path), startTime };
  checkKeys(given, ['values', 'interpolation'], 'key', path);
  const { interpolation = 'hold' } = given;
  if (interpolation !== 'linear' && interpolation !== 'hold')
    throw new InputError([...path, 'interpolation'], `must be "linear" or "hold", got ${describe(interpolation)}`);
  return {
    values: readValues(given.values, [...path, 'values']),
    startTime,
    ...(interpolation === 'linear' && { interpolation }),
  };
}
