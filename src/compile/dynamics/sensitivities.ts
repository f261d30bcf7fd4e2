import { ProductList, type Slots, type Term } from '../../kernel/product-list.js';
import type { ExplicitScheme } from './explicit-scheme.js';
import type { StageRecords } from './stage-records.js';

/**
 * A row of a sparse matrix whose columns are the interval's first variables. The columns are in groups, and the row has
 * the first of a run of slots for each group in which it is not zero.
 */
type Row = Map<number, number>;

/** Pairs of a slot and its place in a node's row of a table. */
export type Placement = number[];

/**
 * Lists the sensitivities Z of an explicit integrator's stages to the interval's first variables, leaving out whatever the
 * model's structure makes zero. With W the Hessian of `multipliers' * f` at a stage, the Hessian of `costate' * nextState`
 * is the sum of Z'WZ over the stages. Larger groups skip fewer zeros, and make a shorter list.
 */
export class Sensitivities {
  readonly list: ProductList;
  /** Runs whose sums are still needed, and those that can be used again. */
  private taken: number[] = [];
  private readonly free: number[] = [];
  /** For each of a node's inputs and states. */
  private readonly units: Row[];
  /** For each state, the entries of the model's Jacobian in its row. */
  private readonly entries: number[][];

  constructor(
    private readonly scheme: ExplicitScheme,
    private readonly records: StageRecords,
    private readonly slots: Slots,
    private readonly group: number,
    mostWords: number,
  ) {
    const { field, states } = scheme;
    this.list = new ProductList(slots, mostWords);
    const middle = group === 1 ? slots.one : slots.preset(slots.take(2 * group - 1) + group - 1, 1);
    this.units = field.variables.map((_, column) => new Map([[Math.floor(column / group), middle - (column % group)]]));
    this.entries = Array.from({ length: states }, () => []);
    field.jacobian.forEach(({ row }, entry) => this.entries[row].push(entry));
  }

  listJacobian(): Placement {
    const { inputs, context } = this.scheme;
    const rows = this.integrate(this.units.map(() => true)).slice(inputs);
    const placement: Placement = [];
    rows.forEach((row, state) =>
      this.forEachEntry(row, (slot, column) => placement.push(slot, state * context.width + column)),
    );
    return placement;
  }

  listHessian(): Placement {
    const { scheme, slots, group, list } = this;
    const lower = this.units.map((): Row => new Map());
    this.integrate(curvedVariables(scheme), (first, points) => {
      const terms = this.units.map(() => new Map<number, Term[]>());
      points.forEach((point, n) =>
        this.curve(first + n, point).forEach((curved, variable) =>
          this.forEachEntry(curved, (slot, row) => {
            for (const [columns, run] of point[variable])
              if (columns * group <= row) append(terms[row], columns, [slot, run]);
          }),
        ),
      );
      terms.forEach((groups, row) => {
        for (const [columns, products] of groups) {
          const before = lower[row].get(columns);
          if (before !== undefined) products.unshift([slots.one, before]);
          lower[row].set(
            columns,
            list.add(before ?? slots.take(group), products, Math.min(group, row + 1 - columns * group)),
          );
        }
      });
    });
    const [{ width }, placement] = [scheme.context, [] as Placement];
    lower.forEach((groups, row) =>
      this.forEachEntry(groups, (slot, column) => {
        if (column <= row) placement.push(slot, row * width + column);
        if (column < row) placement.push(slot, column * width + row);
      }),
    );
    return placement;
  }

  /** Works out the rows of Z that are `needed`. `visit` gets each step's first stage and its stages' Z. Without it, returns Z at the end. */
  private integrate(needed: readonly boolean[], visit?: (first: number, points: Row[][]) => void): Row[] {
    const { scheme, records, slots } = this;
    const { field, inputs, stages, discrete } = scheme;
    const isMoved = (variable: number): boolean => variable >= inputs && needed[variable];
    let [origin, ofOrigin] = [this.units, [] as number[]];
    for (let first = 0; first < records.count; first += stages.length) {
      const [points, rates] = [[origin], [] as Row[][]];
      const isLastOfUse = first + stages.length === records.count && !!visit;
      stages.forEach(({ lead }, n) => {
        if (lead === 0 && isLastOfUse) return;
        const slopesOf = (variable: number): [number, Row][] =>
          this.entries[variable - inputs].map((entry) => [
            records.slopeSlot(first + n, entry),
            points[n][field.jacobian[entry].column],
          ]);
        rates.push(origin.map((_, i) => this.combine(isMoved(i) ? slopesOf(i) : [])));
        if (lead !== 0)
          points.push(
            origin.map((row, i) =>
              this.combine([
                [slots.one, row],
                [slots.constant(lead), rates[n][i]],
              ]),
            ),
          );
      });
      visit?.(first, points);
      if (isLastOfUse) break;
      const spent = [...this.taken.splice(0), ...ofOrigin];
      origin = origin.map((row, i) => {
        const changes = stages.map(({ weight }, n): [number, Row] => [slots.constant(weight), rates[n][i]]);
        return isMoved(i) ? this.combine(discrete ? changes : [[slots.one, row], ...changes], scheme.steps > 1) : row;
      });
      ofOrigin = this.taken.splice(0);
      for (const run of spent) this.free.push(run);
    }
    return origin;
  }

  /** WZ at one stage. */
  private curve(stage: number, point: readonly Row[]): Row[] {
    const parts = point.map((): [number, Row][] => []);
    for (const entry of this.scheme.field.curvature) {
      const slot = this.records.curvatureSlot(stage, entry);
      parts[entry.row].push([slot, point[entry.column]]);
      if (entry.row !== entry.column) parts[entry.column].push([slot, point[entry.row]]);
    }
    return parts.map((own) => this.combine(own));
  }

  /** The sum of some rows, each times a slot. A product with 1 is no work, unless the result must have runs of its `own`. */
  private combine(parts: readonly [factor: number, row: Row][], own: boolean = false): Row {
    const [terms, result, { one }] = [new Map<number, Term[]>(), new Map<number, number>(), this.slots];
    for (const [factor, row] of parts) for (const [columns, run] of row) append(terms, columns, [factor, run]);
    for (const [columns, products] of terms) {
      const [[factor, run]] = products;
      if (products.length === 1 && !own && (factor === one || run === one))
        result.set(columns, factor === one ? run : factor);
      else result.set(columns, this.list.add(this.takeRun(), products, this.group));
    }
    return result;
  }

  private takeRun(): number {
    const run = this.free.pop() ?? this.slots.take(this.group);
    this.taken.push(run);
    return run;
  }

  private forEachEntry(row: Row, visit: (slot: number, column: number) => void): void {
    const { group, units } = this;
    for (const [columns, run] of row)
      for (let i = 0; i < group && columns * group + i < units.length; i++) visit(run + i, columns * group + i);
  }
}

function append(lists: Map<number, Term[]>, key: number, term: Term): void {
  const list = lists.get(key);
  if (list) list.push(term);
  else lists.set(key, [term]);
}

/** For each variable, whether the model is not linear in it, or it acts on such a one within an interval. */
function curvedVariables({ field, inputs, discrete }: ExplicitScheme): boolean[] {
  const found = new Set(field.curvature.flatMap(({ row, column }) => [row, column]));
  const sources = field.variables.map((): number[] => []);
  for (const { row, column } of field.jacobian) sources[inputs + row].push(column);
  if (!discrete) for (const variable of found) for (const source of sources[variable]) found.add(source);
  return field.variables.map((_, variable) => found.has(variable));
}
