import { leavesOf, type Node } from '../expression/graph.js';
import { InputError } from '../input-error.js';
import type { Arena } from '../kernel/arena.js';
import { Bounds } from '../kernel/bounds.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import type { IntList, Table } from '../kernel/table.js';
import { clamp } from '../kernel/vectors.js';
import { holdsAtNode, type Ocp, type Weight, weightsOf } from '../ocp/ocp.js';
import { canFix } from '../ocp/transforms/modes.js';
import type { Row } from './continuous/inequalities.js';
import { LevelBounds } from './level-bounds.js';
import type { NodeData } from './node-data.js';
import { ParameterWatch } from './parameter-watch.js';
import { type Sizes, stageOf } from './sizes.js';

/** An input this near a bound, relatively, is one that the QP meant to put on it. */
const BOUND_ROUNDING = 1e-12;

/** Of each row in `Limits.columns`. */
const COLUMNS = 5;

/** The numbers behind the constraints and weights at every node, checked whenever they change. */
export class Limits extends Compiled {
  static override compiledAs = 'Limits';
  /** Infinite where a row does not hold. */
  readonly bounds: Bounds;
  readonly linearPenalties: Table;
  readonly quadraticPenalties: Table;
  /** By node and then by input. */
  readonly inputBounds: Bounds;
  readonly inputRates: Bounds;
  /** One for each discrete input. */
  readonly levelBounds: readonly LevelBounds[];
  /** Whether they change as the horizon moves on. */
  readonly usesTime: boolean;
  private readonly watch: ParameterWatch;
  private isCurrent = false;
  /** Counts the changes. */
  revision = 0;
  /** For each row, the coefficient columns of its bounds, of whether it is in service, and of its penalties. */
  private readonly columns: IntList;
  /** By node and row, as `bounds`: 1 where the row holds at that node. */
  readonly holds: IntList;
  /** Those that are soft or limit an input. */
  private readonly specialRows: number[];
  private readonly weights: (Weight & { column: number })[];
  /** Pairs of hard rows on one expression, whose bounds may cross each other. */
  private readonly opposedRows: [number, number][];

  constructor(
    arena: Arena,
    private readonly sizes: Sizes,
    private readonly data: NodeData,
    private readonly rows: readonly Row[],
    private readonly stride: number,
    ocp: Ocp,
  ) {
    super(arena);
    const weights = weightsOf(ocp);
    const length = (sizes.horizon + 1) * stride;
    this.bounds = new Bounds(arena, length);
    this.linearPenalties = arena.vector(length);
    this.quadraticPenalties = arena.vector(length);
    this.inputBounds = new Bounds(arena, sizes.horizon * sizes.inputs);
    this.inputRates = new Bounds(arena, sizes.horizon * sizes.inputs);
    this.levelBounds = ocp.discrete.map((input) => new LevelBounds(input, this, rows, sizes, stride));
    const penalties = ({ soft }: Row): Weight[] => (soft ? [soft.linear, soft.quadratic] : []);
    const nodesOf = (row: Row): Node[] => [
      row.lower,
      row.upper,
      row.inService ?? ocp.graph.one,
      ...penalties(row).map(({ node }) => node),
    ];
    this.columns = arena.list(COLUMNS * rows.length);
    this.holds = arena.list(length);
    rows.forEach((row, i) => {
      this.columns.data.set(
        nodesOf(row).map((node) => data.columnOf(node)),
        COLUMNS * i,
      );
      // Where branches share a node, a hard row that is the same in all of them holds once.
      const leaves = ocp.tree && leavesOf([row.body, ...nodesOf(row)]);
      const isOwn = !!row.soft || ocp.tree?.parameters.some(({ given }) => leaves?.has(given));
      for (let node = 0; node <= sizes.horizon; node++)
        this.holds.data[node * stride + i] = Number(
          holdsAtNode(row, stageOf(sizes, node), sizes.lastStage) && (isOwn || sizes.leaders[node] === node),
        );
    });
    this.specialRows = rows.flatMap(({ soft, limit }, i) => (soft || (limit && limit.kind !== 'coupled') ? i : []));
    this.weights = weights.map((weight) => ({ ...weight, column: data.columnOf(weight.node) }));
    const nodes = [...rows.flatMap(nodesOf), ...weights.map(({ node }) => node)];
    const leaves = ocp.taps.length > 0 ? leavesOf(nodes) : undefined;
    this.usesTime = nodes.some((node) => node.usesTime) || ocp.taps.some(({ variable }) => leaves?.has(variable));
    this.watch = new ParameterWatch(ocp.parameters, nodes, sizes.lastStage + 1);
    const hardRows = new Map<Node, number[]>();
    rows.forEach(
      ({ body, soft, isSlot }, i) => soft || isSlot || hardRows.set(body, [...(hardRows.get(body) ?? []), i]),
    );
    // Priorities say which of two gives way, except between limits of the inputs, where neither can.
    const isRanked = (a: Row, b: Row): boolean => (a.priority ?? 0) !== (b.priority ?? 0) && !a.limit && !b.limit;
    this.opposedRows = [...hardRows.values()].flatMap((group) =>
      group.flatMap((i) =>
        group.filter((j) => j !== i && !isRanked(rows[i], rows[j])).map((j): [number, number] => [i, j]),
      ),
    );
  }

  get linearPenalty(): Float64Array {
    return this.linearPenalties.data;
  }

  get quadraticPenalty(): Float64Array {
    return this.quadraticPenalties.data;
  }

  /** Reads the coefficients, if they can have changed. Throws if a weight is negative or bounds cross. */
  update(parameters: Float64Array | undefined): void {
    const hasChanged = !!parameters && this.watch.hasChanged(parameters);
    if (this.isCurrent && !hasChanged && !this.usesTime) return;
    this.isCurrent = false;
    this.refresh();
    this.isCurrent = true;
  }

  /** Reads them in any case, which undoes `hold` and `widenTo`. */
  refresh(): void {
    const { horizon, inputs, blockStarts } = this.sizes;
    this.revision++;
    this.inputBounds.open();
    this.inputRates.open();
    for (let node = 0; node <= horizon; node++) {
      this.checkWeights(node);
      const faulty = this.readBounds(node);
      if (faulty >= 0) this.refuseBounds(node, faulty);
      for (const row of this.specialRows) if (this.holds.data[node * this.stride + row]) this.readSpecialRow(node, row);
      for (const [low, high] of this.opposedRows) this.checkOrder(node, low, high);
    }
    // A blocked move has to meet the bounds of every node of its block, as far as it can.
    const { lower, upper } = this.inputBounds;
    for (let later = inputs; later < horizon * inputs; later++) {
      const first = blockStarts[Math.floor(later / inputs)] * inputs + (later % inputs);
      if (first === later) continue;
      this.inputBounds.narrow(first, Math.min(lower[later], upper[first]), Math.max(upper[later], lower[first]));
    }
    this.readLevels();
  }

  /** Reads the first node's rows whatever they are, and opens the inputs' limits. The next `update` undoes it. */
  readFirstUnchecked(): void {
    this.isCurrent = false;
    this.revision++;
    this.inputBounds.open();
    this.inputRates.open();
    this.readBounds(0);
  }

  /** Fixes an input at a value for each node. Those must be within its limits, which then have nothing more to say. */
  fixInput(input: number, values: Float64Array): void {
    const { rows, bounds, inputBounds, sizes } = this;
    const fixing = rows.findLastIndex((row) => canFix(row, input));
    rows.forEach(({ limit, throughout }, row) => {
      if (!limit || limit.kind === 'coupled' || limit.input !== input || throughout) return;
      for (let node = 0; node < sizes.horizon; node++) {
        if (!this.holds.data[node * this.stride + row]) continue;
        bounds.lower[node * this.stride + row] = row === fixing ? values[node] : -Infinity;
        bounds.upper[node * this.stride + row] = row === fixing ? values[node] : Infinity;
      }
    });
    for (let node = 0; node < sizes.horizon; node++)
      inputBounds.lower[node * sizes.inputs + input] = inputBounds.upper[node * sizes.inputs + input] = values[node];
    this.readLevels();
    this.revision++;
  }

  /** Moves the bounds of each hard row that is not a limit out to its value in `values`, where that breaks it. */
  widenTo(values: Float64Array): void {
    const { lower, upper } = this.bounds;
    values.forEach((value, index) => {
      const row = this.rows[index % this.stride] as Row | undefined;
      if (!row || row.soft || row.limit || row.isSlot) return;
      if (value < lower[index]) lower[index] = value;
      if (value > upper[index]) upper[index] = value;
    });
    this.revision++;
  }

  private readLevels(): void {
    for (const bounds of this.levelBounds) bounds.read((node) => this.when(node));
  }

  /** The nearest value that the input's bounds and rate limits allow. Where they conflict, the bounds win. */
  clip(node: Integer, input: Integer, value: number, previous: number): number {
    const index = node * this.sizes.inputs + input;
    const fall = this.inputRates.lower[index];
    const rise = this.inputRates.upper[index];
    const lower = this.inputBounds.lower[index];
    const upper = this.inputBounds.upper[index];
    // Most values are well inside, and the minima and maxima below are slow.
    const margin = 2 * BOUND_ROUNDING * Math.abs(value);
    if (value - lower > margin && upper - value > margin && fall === -Infinity && rise === Infinity) return value;
    const nearness = Number.isFinite(value) ? BOUND_ROUNDING * Math.abs(value) : 0;
    let clipped = clamp(
      upper - value < nearness ? upper : value - lower < nearness ? lower : value,
      previous + fall,
      previous + rise,
    );
    // The sum above was rounded, and the limit is to hold for the difference too.
    if (clipped - previous > rise) clipped -= Number.EPSILON * Math.max(Math.abs(clipped), Math.abs(rise));
    else if (clipped - previous < fall) clipped += Number.EPSILON * Math.max(Math.abs(clipped), Math.abs(fall));
    return clamp(clipped, lower, upper);
  }

  private checkWeights(node: number): void {
    for (const { column, path, complaint } of this.weights) {
      const weight = this.data.coefficientAt(node, column);
      if (!(weight >= 0 && weight < Infinity)) {
        const usual = `${weight < 0 ? 'must not be negative' : 'must be finite'}, but is ${weight}`;
        throw new InputError(path, `${complaint ?? usual}${this.when(node)}`);
      }
    }
  }

  /** Returns the first row whose bounds have no meaning, or -1. */
  private readBounds(node: number): number {
    const { rows, stride } = this;
    const { lower, upper } = this.bounds;
    const [columns, holds, { data }] = [this.columns.data, this.holds.data, this.data.coefficients];
    const start = node * this.data.coefficients.stride;
    let faulty = -1;
    for (let row = 0, index = node * stride; row < rows.length; row++, index++) {
      if (holds[index] === 0) continue;
      const isInService = data[start + columns[COLUMNS * row + 2]] !== 0;
      const low = (lower[index] = isInService ? data[start + columns[COLUMNS * row]] : -Infinity);
      const high = (upper[index] = isInService ? data[start + columns[COLUMNS * row + 1]] : Infinity);
      if (faulty < 0 && !(low <= high && low < Infinity && high > -Infinity)) faulty = row;
    }
    return faulty;
  }

  private refuseBounds(node: number, row: number): void {
    const [{ path, name }, index] = [this.rows[row], node * this.stride + row];
    if (!(this.bounds.lower[index] < Infinity && this.bounds.upper[index] > -Infinity))
      throw new InputError(path, `a bound of "${name}" is not a finite number${this.when(node)}`);
    this.checkOrder(node, row, row);
  }

  private readSpecialRow(node: number, row: number): void {
    const { data } = this;
    const { soft, limit } = this.rows[row];
    const [columns, index] = [this.columns.data, node * this.stride + row];
    if (soft) {
      this.linearPenalty[index] = data.coefficientAt(node, columns[COLUMNS * row + 3]);
      this.quadraticPenalty[index] = data.coefficientAt(node, columns[COLUMNS * row + 4]);
    }
    if (limit && limit.kind !== 'coupled') {
      (limit.kind === 'bound' ? this.inputBounds : this.inputRates).narrow(
        node * this.sizes.inputs + limit.input,
        this.bounds.lower[index],
        this.bounds.upper[index],
      );
    }
  }

  private checkOrder(node: number, low: number, high: number): void {
    const { rows } = this;
    const lower = this.bounds.lower[node * this.stride + low];
    const upper = this.bounds.upper[node * this.stride + high];
    if (lower <= upper) return;
    const culprits = [...new Set([rows[low].name, rows[high].name])].map((name) => `"${name}"`).join(' and ');
    throw new InputError(
      rows[Math.max(low, high)].path,
      `crossed bounds in ${culprits}: the lower, ${lower}, is above the upper, ${upper}${this.when(node)}`,
    );
  }

  private when(node: number): string {
    return this.usesTime || stageOf(this.sizes, node) > 1
      ? ` at t = ${Number(this.data.timeAt(node).toPrecision(10))}`
      : '';
  }
}
