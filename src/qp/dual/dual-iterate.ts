import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import type { IntList, Table } from '../../kernel/table.js';
import { signOf } from '../../kernel/vectors.js';
import { BEYOND, FREE, ON_BOUND, SATURATED } from '../places.js';
import type { DualProblem } from './dual-problem.js';
import { UpdatedCholesky } from './updated-cholesky.js';
import { WeightedColumns } from './weighted-columns.js';

/** A row whose pivot is below this share of its diagonal entry depends on the active ones. */
const DEPENDENT = 1e-11;

/**
 * The multipliers, and the factor of the equations that the active ones solve. The rows that are on their bounds or beyond
 * are the active ones. With c = 1 / (2 * quadraticPenalty) for those beyond and 0 otherwise, their matrix is G + diag(c).
 */
export class DualIterate extends Compiled {
  static override compiledAs = 'DualIterate';
  readonly places: IntList;
  /** The weights are the multipliers. */
  readonly active: WeightedColumns;
  readonly saturated: WeightedColumns;
  /** The rows, as far as they have been updated. */
  readonly values: Table;
  readonly factor: UpdatedCholesky;
  /** After `ratioTest`: the place among the active rows of the one that ended the step, or -1. */
  blocking: Integer = -1;

  /** `capacity` is the most rows that may be other than free. */
  constructor(
    private readonly problem: DualProblem,
    readonly capacity: Integer,
  ) {
    const { arena, length, gram } = problem;
    super(arena);
    this.places = arena.list(length);
    this.values = arena.vector(length);
    [this.active, this.saturated] = [0, 1].map(() => new WeightedColumns(arena, gram, capacity));
    this.factor = new UpdatedCholesky(arena, capacity);
  }

  get isFull(): boolean {
    return this.active.count + this.saturated.count >= this.capacity;
  }

  /** How far a row that is not free is above the bound on its side. */
  offset(row: Integer): number {
    return (
      this.values.data[row] - (this.places.data[row] < 0 ? this.problem.bounds.lower : this.problem.bounds.upper)[row]
    );
  }

  /** How far it is above the value that its place and multiplier ask for. */
  residual(row: Integer, multiplier: number): number {
    const { linearPenalty, quadraticPenalty } = this.problem;
    const place = this.places.data[row];
    if (Math.abs(place) !== BEYOND) return this.offset(row);
    return this.offset(row) - (multiplier - signOf(place) * linearPenalty.data[row]) / (2 * quadraticPenalty.data[row]);
  }

  clear(): void {
    this.factor.clear();
    this.places.data.fill(0);
    this.active.count = this.saturated.count = 0;
  }

  updateAllValues(): void {
    this.active.subtract(this.values, this.problem.unconstrained);
    if (this.saturated.count > 0) this.saturated.subtract(this.values, this.values);
  }

  updateValues(rows: IntList, count: Integer): void {
    this.active.subtractAt(this.values, this.problem.unconstrained, rows, count);
    if (this.saturated.count > 0) this.saturated.subtractAt(this.values, this.values, rows, count);
  }

  /** The pivot that a row would have in the factor, or 0 if it depends on the active ones. Its place must be set. */
  measurePivot(row: Integer): number {
    const { factor, active } = this;
    const { gram, quadraticPenalty } = this.problem;
    const [entries, start] = [gram.table.data, gram.startOf(row)];
    for (let n = 0; n < active.count; n++) factor.vector.data[n] = entries[start + active.indices.data[n]];
    const isBeyond = Math.abs(this.places.data[row]) === BEYOND;
    const diagonal = entries[start + row] + (isBeyond ? 0.5 / quadraticPenalty.data[row] : 0);
    const pivot = factor.pivotOf(diagonal);
    return pivot > DEPENDENT * diagonal ? pivot : 0;
  }

  /** After `measurePivot`. */
  activate(row: Integer, multiplier: number, pivot: number): void {
    this.factor.append(pivot);
    this.active.push(row, multiplier);
  }

  /** On the side that the row's place has. */
  saturate(row: Integer): void {
    const side = signOf(this.places.data[row]);
    this.saturated.push(row, side * this.problem.linearPenalty.data[row]);
    this.places.data[row] = side * SATURATED;
  }

  /**
   * Moves the active multipliers along `sign` times the factor's vector, by `wanted` or until one reaches an end of its
   * range. Returns the step. Nothing moves if that is infinite.
   */
  ratioTest(sign: number, wanted: number): number {
    const { count, indices } = this.active;
    const [multipliers, direction] = [this.active.weights.data, this.factor.vector.data];
    const [places, penalties] = [this.places.data, this.problem.linearPenalty.data];
    let step = wanted;
    this.blocking = -1;
    for (let n = 0; n < count; n++) {
      const [place, penalty] = [places[indices.data[n]], penalties[indices.data[n]]];
      const [size, growth] = [signOf(place) * multipliers[n], signOf(place) * sign * direction[n]];
      const isOnBound = Math.abs(place) === ON_BOUND;
      const room = growth < 0 ? size - (isOnBound ? 0 : penalty) : (isOnBound ? penalty : Infinity) - size;
      if (!(room < step * Math.abs(growth) && Math.abs(growth) > 0)) continue;
      step = Math.max(room, 0) / Math.abs(growth);
      this.blocking = n;
    }
    for (let n = 0; n < count && step < Infinity; n++) multipliers[n] += sign * step * direction[n];
    return step;
  }

  /** For the blocking multiplier, which now stays at the end of its range. */
  deactivateBlocking(): void {
    const { active, blocking } = this;
    const row = active.indices.data[blocking];
    const penalty = this.problem.linearPenalty.data[row];
    const isSaturated = penalty > 0 && penalty < 2 * Math.abs(active.weights.data[blocking]);
    this.factor.delete(blocking);
    active.delete(blocking);
    if (isSaturated) this.saturate(row);
    else this.places.data[row] = FREE;
  }
}
