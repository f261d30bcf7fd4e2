import { type Ocp, settableNamesOf } from '../ocp/ocp.js';
import { isAdded, nominalParametersOf } from '../ocp/system.js';
import type { Model } from '../scenario/config.js';
import { rowCountOf } from '../scenario/shapes.js';

/** Each parameter's value at every node, in memory that never grows. */
export class EmbeddedParameters {
  /** A row for each node, as last set. */
  readonly rows: Float64Array;
  /** Since the problem last accepted them. */
  hasChanged = true;
  /** Of those that are the user's. */
  readonly names: readonly (string | undefined)[];
  private readonly canBeSet: readonly boolean[];
  /** For the number of rows that a matrix has in use, the most that it can be. 0 for any other parameter. */
  readonly mostRows: readonly number[];
  private readonly nodes: number;
  private readonly stride: number;
  /** The samples until every forecast has run out. */
  private samplesLeft = 0;

  /** `estimated` are the places of those that the filter sets. */
  constructor(ocp: Ocp, shapes: NonNullable<Model['shapes']>, estimated: readonly number[]) {
    const [nominal, nodes] = [nominalParametersOf(ocp), (this.nodes = ocp.grid.horizon + 1)];
    const names = settableNamesOf(ocp).map((name, i) => (isAdded(name) || ocp.parameters[i].range ? undefined : name));
    this.names = names.slice(0, names.findLastIndex(Boolean) + 1);
    this.canBeSet = this.names.map((name, i) => !!name && !estimated.includes(i));
    const counts = new Map(Object.entries(shapes).map(([name, [rows]]) => [rowCountOf(name), rows]));
    this.mostRows = this.names.map((name) => counts.get(name ?? '') ?? 0);
    this.stride = nominal.length;
    this.rows = Float64Array.from({ length: nodes * this.stride }, (_, i) => nominal[i % this.stride]);
  }

  /** Returns false, and changes nothing, unless the parameter can take the value. */
  set(parameter: number, value: number): boolean {
    const isUsable = this.canTake(parameter, value);
    if (isUsable) this.fill(parameter, value);
    return isUsable;
  }

  fill(parameter: number, value: number): void {
    for (let node = 0; node < this.nodes; node++) this.write(node, parameter, value);
  }

  at(parameter: number): number {
    return this.rows[parameter];
  }

  /** As `set`, with a value for each of the next so many samples. The last is held, and those beyond the horizon are left out. */
  setForecast(parameter: number, values: Float64Array, given: number): boolean {
    const count = Math.min(given, this.nodes);
    if (count < 1) return false;
    for (let node = 0; node < count; node++) if (!this.canTake(parameter, values[node])) return false;
    for (let node = 0; node < this.nodes; node++) this.write(node, parameter, values[Math.min(node, count - 1)]);
    this.samplesLeft = Math.max(this.samplesLeft, count - 1);
    return true;
  }

  /** Call at the end of each sample. */
  moveOn(): void {
    if (this.samplesLeft === 0) return;
    this.samplesLeft--;
    this.rows.copyWithin(0, this.stride);
    this.hasChanged = true;
  }

  private canTake(parameter: number, value: number): boolean {
    const most = this.mostRows[parameter];
    const isCount = value >= 0 && value <= most && Math.floor(value) === value;
    return this.canBeSet[parameter] && (most > 0 ? isCount : Number.isFinite(value));
  }

  private write(node: number, parameter: number, value: number): void {
    this.hasChanged ||= this.rows[node * this.stride + parameter] !== value;
    this.rows[node * this.stride + parameter] = value;
  }
}
