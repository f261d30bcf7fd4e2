import { InputError } from '../input-error.js';
import { nodesPassed } from '../ocp/grid.js';
import { type Ocp, settableNamesOf } from '../ocp/ocp.js';
import { isAdded, type Parameter } from '../ocp/system.js';
import { readVector } from '../scenario/matrix-input.js';
import { byName, checkKeys, finiteNumber, ownValue } from '../scenario/named-values.js';
import type { SavedSeries } from '../scenario/saved-state.js';

/** A parameter's values at successive samples, the last of which is held. */
interface Series {
  readonly values: ArrayLike<number>;
  readonly startTime: number;
}

const isConstant = ({ values }: Series): boolean => values.length === 1;

/** Each parameter's value at every node. A change is proposed first, and kept only once the problem has accepted it. */
export class ParameterSchedule {
  /** A row for each node, as last proposed. */
  readonly rows: Float64Array;
  private readonly nominal: readonly Series[];
  private kept: readonly Series[] = [];
  /** What `rows` hold, if that is the same at every time. */
  private steadyRows: readonly Series[] | undefined = undefined;
  private proposed: readonly Series[] = [];
  private readonly names: string[];

  constructor(private readonly ocp: Ocp) {
    this.names = settableNamesOf(ocp);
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
        .map(([name, { values, startTime }]) => [name, { values: Array.from(values), startTime }]),
    );
  }

  restore(saved: SavedSeries): void {
    this.kept = this.nominal.map((series, i) => ownValue(saved, this.names[i]) ?? series);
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
      const { values, startTime } = proposed[i];
      const passed = Math.max(0, nodesPassed(grid, time - startTime));
      for (let node = 0; node <= grid.horizon; node++) {
        const value = values[Math.min(passed + node, values.length - 1)];
        hasChanged ||= value !== rows[node * proposed.length + i];
        rows[node * proposed.length + i] = value;
      }
    }
    return hasChanged;
  }

  /** The proposed values as `step` takes them: a list only for those that vary over the horizon. */
  byName(): Record<string, number | number[]> {
    const { rows, proposed } = this;
    return byName(this.names, (i) =>
      proposed[i].values.length === 1
        ? rows[i]
        : Array.from({ length: this.ocp.grid.horizon + 1 }, (_, node) => rows[node * proposed.length + i]),
    );
  }

  /** The parameters that were given as lists, each with the time at which its last value's interval ends. */
  lists(): { parameter: Parameter; series: Series; end: number }[] {
    const { parameters, grid } = this.ocp;
    return this.kept.flatMap((series, i) =>
      isConstant(series)
        ? []
        : { parameter: parameters[i], series, end: series.startTime + series.values.length * grid.interval },
    );
  }

  keep(): void {
    this.kept = this.proposed;
  }

  private withChanges(startTime: number, changes: unknown): Series[] {
    const { names } = this;
    checkKeys(changes, names, 'parameter', ['parameters']);
    const series = [...this.kept];
    for (const [name, value] of Object.entries(changes)) {
      if (value === undefined) continue;
      const path = ['parameters', name];
      const values = typeof value === 'object' ? readVector(value, undefined, path) : [finiteNumber(value, path)];
      if (values.length === 0) throw new InputError(path, 'needs at least one value');
      series[names.indexOf(name)] = { values, startTime };
    }
    return series;
  }
}
