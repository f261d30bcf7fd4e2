import type { IntList } from '../../kernel/int-list.js';
import { Scalar } from '../../kernel/scalar.js';
import type { Table } from '../../kernel/table.js';
import type { DualProblem } from './dual-problem.js';
import { UpdatedCholesky } from './updated-cholesky.js';
import { WeightedColumns } from './weighted-columns.js';

/**
 * Where a row's multiplier is, signed like it. With p the row's linear penalty, its size is 0 if the row is free,
 * between 0 and p if it is held at its bound, p if it is saturated, and more if it is beyond, on its quadratic penalty.
 */
export const FREE = 0;
export const HELD = 1;
export const SATURATED = 2;
export const BEYOND = 3;

/** A row whose pivot is below this share of its diagonal entry depends on the active ones. */
const DEPENDENT = 1e-11;

/**
 * The multipliers, and the factor of the equations that the active ones solve. The rows that are held or beyond are the
 * active ones. With c = 1 / (2 * quadraticPenalty) for those beyond and 0 otherwise, their matrix is G + diag(c).
 */
export class DualIterate {
  readonly places: Int8Array;
  /** The weights are the multipliers. */
  readonly active: WeightedColumns;
  readonly saturated: WeightedColumns;
  /** The rows, as far as they have been updated. */
  readonly values: Table;
  readonly factor: UpdatedCholesky;
  /** After `measurePivot`. It is 0 for a row that depends on the active ones. */
  readonly pivot = new Scalar();
  /** After `ratioTest`: the step that was allowed. Before it: the one that is wanted. */
  readonly step = new Scalar();

  /** `capacity` is the most rows that may be other than free. */
  constructor(
    private readonly problem: DualProblem,
    readonly capacity: number,
  ) {
    const { arena, length } = problem;
    this.places = new Int8Array(length);
    [this.active, this.saturated] = [0, 1].map(() => new WeightedColumns(arena, capacity));
    this.values = arena.vector(length);
    this.factor = new UpdatedCholesky(arena, capacity);
  }

  get isFull(): boolean {
    return this.active.count + this.saturated.count >= this.capacity;
  }

  clear(): void {
    this.places.fill(FREE);
    this.active.count = this.saturated.count = 0;
    this.factor.clear();
  }

  updateValues(): void {
    this.active.subtract(this.values, this.problem.unconstrained);
    if (this.saturated.count > 0) this.saturated.subtract(this.values, this.values);
  }

  updateValuesAt(rows: IntList, count: number): void {
    this.active.subtractAt(this.values, this.problem.unconstrained, rows, count);
    if (this.saturated.count > 0) this.saturated.subtractAt(this.values, this.values, rows, count);
  }

  /** How far a row that is not free is above the value that its place and multiplier ask for. */
  residual(row: number, place: number, multiplier: number): number {
    const { bounds, linearPenalty, quadraticPenalty } = this.problem;
    const offset = this.values.data[row] - (place > 0 ? bounds.upper[row] : bounds.lower[row]);
    if (Math.abs(place) !== BEYOND) return offset;
    return offset - (multiplier - Math.sign(place) * linearPenalty[row]) / (2 * quadraticPenalty[row]);
  }

  /** For a row that is about to be active in this place. It leaves L^-1 times the row's column in the factor's vector. */
  measurePivot(row: number, place: number): void {
    const { gram, quadraticPenalty } = this.problem;
    this.active.gather(this.factor.vector, gram.addressOf(row, this.places));
    const diagonal = gram.diagonalOf(row) + (Math.abs(place) === BEYOND ? 1 / (2 * quadraticPenalty[row]) : 0);
    const pivot = diagonal - this.factor.solveLower().value;
    this.pivot.value = pivot > DEPENDENT * diagonal ? pivot : 0;
    this.factor.proposeRow();
  }

  /** After `measurePivot`. */
  activate(row: number, place: number, multiplier: Scalar): void {
    const { active } = this;
    active.weights.data[active.push(row, this.problem.gram.addressOf(row, this.places))] = multiplier.value;
    this.factor.append(this.pivot);
    this.places[row] = place;
  }

  saturate(row: number, side: number): void {
    const { saturated, problem } = this;
    saturated.weights.data[saturated.push(row, problem.gram.addressOf(row, this.places))] =
      side * problem.linearPenalty[row];
    this.places[row] = side * SATURATED;
  }

  desaturate(row: number): void {
    this.saturated.delete(this.saturated.indices.data.indexOf(row));
  }

  /**
   * Moves the active multipliers along `sign` times the factor's vector, by `step` or until one reaches an end of its
   * range. Returns which that was, or -1. Nothing moves if the step is infinite.
   */
  ratioTest(sign: number): number {
    const { places, active } = this;
    const { linearPenalty } = this.problem;
    const rows = active.indices.data;
    const multipliers = active.weights.data;
    const direction = this.factor.vector.data;
    let step = this.step.value;
    let blocking = -1;
    for (let n = 0; n < active.count; n++) {
      const place = places[rows[n]];
      const size = place > 0 ? multipliers[n] : -multipliers[n];
      const growth = (place > 0 ? sign : -sign) * direction[n];
      const penalty = linearPenalty[rows[n]];
      const isHeld = place === HELD || place === -HELD;
      const room = growth < 0 ? (isHeld ? size : size - penalty) : isHeld ? penalty - size : Infinity;
      if (!(room < step * Math.abs(growth))) continue;
      step = Math.max(room, 0) / Math.abs(growth);
      blocking = n;
    }
    for (let n = 0; n < active.count && step < Infinity; n++) multipliers[n] += sign * step * direction[n];
    this.step.value = step;
    return blocking;
  }

  /** For an active multiplier that has reached an end of its range, and now stays there. */
  deactivate(n: number): void {
    const { active } = this;
    const row = active.indices.data[n];
    const penalty = this.problem.linearPenalty[row];
    const isSaturated = penalty > 0 && Math.abs(active.weights.data[n]) > penalty / 2;
    active.delete(n);
    this.factor.delete(n);
    if (isSaturated) this.saturate(row, Math.sign(this.places[row]));
    else this.places[row] = FREE;
  }
}
