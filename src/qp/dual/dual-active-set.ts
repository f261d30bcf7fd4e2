/**
 * The dual active-set method of D. Goldfarb and A. Idnani (1983), in the space of the multipliers, with soft rows and
 * a warm start. Every iterate is the optimum for its active rows alone. A violated row's multiplier grows until the
 * row holds, and an active row leaves on the way if its own multiplier reaches zero. The dual cost rises throughout.
 */
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';
import { signOf } from '../../kernel/vectors.js';
import type { Budget } from '../backend.js';
import { BEYOND, FREE, ON_BOUND } from '../places.js';
import type { Tolerances } from '../state.js';
import { DualIterate } from './dual-iterate.js';
import type { DualProblem, RowNumbering } from './dual-problem.js';
import { RowTests } from './row-tests.js';
import type { WeightedColumns } from './weighted-columns.js';

/** How often the active rows are put back on their bounds, if rounding has left a gap. */
const REFINEMENTS = 2;

/** Where the method gives up, and how often it asks the budget. */
export interface DualEffort {
  /** The most rows that may be other than free. */
  readonly capacity: Integer;
  /** The most multiplications. */
  readonly mostWork: number;
  /** The changes of the active set in one piece of work. With 1, each row of a warm start counts as one. */
  readonly changesAPiece: Integer;
}

export class DualActiveSet extends Compiled {
  static override compiledAs = 'DualActiveSet';
  readonly iterate: DualIterate;
  /** After a solve, its numbers are the solution's. */
  readonly tests: RowTests;
  /** Of the active set, in the last solve. */
  changes: Integer = 0;
  /** Whether the budget ended it. */
  wasCutShort = false;
  private readonly found: IndexList;
  private readonly residuals: Table;
  /** Multiplications so far, roughly. */
  private work = 0;

  constructor(
    private readonly problem: DualProblem,
    private readonly numbering: RowNumbering,
    tolerances: Tolerances,
    private readonly effort: DualEffort,
  ) {
    super(problem.arena);
    this.iterate = new DualIterate(problem, effort.capacity);
    this.tests = new RowTests(problem, this.iterate, tolerances);
    this.residuals = problem.arena.vector(effort.capacity);
    this.found = new IndexList(problem.arena, numbering.places.length);
  }

  /**
   * Starts from these multipliers, if any. Returns whether it reached the optimum. If not, the rows may conflict, or the
   * work or the budget has run out.
   * @compiled
   */
  solve(guess: Table | undefined, budget: Budget): boolean {
    const { tests } = this;
    this.iterate.clear();
    this.work = this.changes = 0;
    this.wasCutShort = false;
    if (guess && !this.startFrom(guess, budget)) return false;
    for (let refinements = 0; refinements <= REFINEMENTS; refinements++) {
      if (!this.solveActiveRows(budget)) return false;
      for (let row = this.testAllRows(); row >= 0; row = this.testAllRows())
        for (; row >= 0; row = tests.worst(true)) if (!this.enter(row, budget)) return false;
      if (tests.isGapClosed) return true;
    }
    return false;
  }

  /** Those of the last solve. @compiled */
  writeMultipliers(out: Table): void {
    out.data.fill(0);
    this.scatter(this.iterate.active, out);
    this.scatter(this.iterate.saturated, out);
  }

  private scatter({ count, indices, weights }: WeightedColumns, out: Table): void {
    for (let n = 0; n < count; n++) out.data[this.numbering.indices.data[indices.data[n]]] = weights.data[n];
  }

  /** Leaves out the rows that depend on those before. What it asks of the budget does not depend on what is cached. */
  private startFrom(multipliers: Table, budget: Budget): boolean {
    const { iterate } = this;
    const { gram, bounds, linearPenalty, quadraticPenalty } = this.problem;
    const { indices, count } = this.found.nonZero(multipliers);
    if (count > iterate.capacity) return false;
    for (let n = 0; n < count; n++) {
      if ((!gram.fitsAll || this.effort.changesAPiece === 1) && !this.mayChange(budget)) return false;
      const [row, multiplier] = [this.numbering.places.data[indices[n]], multipliers.data[indices[n]]];
      if (row < 0 || !Number.isFinite((multiplier < 0 ? bounds.lower : bounds.upper)[row])) continue;
      gram.load(row, iterate.places);
      const surplus = Math.abs(multiplier) - linearPenalty.data[row];
      iterate.places.data[row] = signOf(multiplier) * (surplus > 0 ? BEYOND : ON_BOUND);
      if (surplus === 0 || (surplus > 0 && quadraticPenalty.data[row] === 0)) {
        iterate.saturate(row);
        continue;
      }
      const pivot = iterate.measurePivot(row);
      if (pivot > 0) iterate.activate(row, multiplier, pivot);
      else iterate.places.data[row] = FREE;
    }
    return true;
  }

  /** Newton steps for the active multipliers, until one can be taken whole. */
  private solveActiveRows(budget: Budget): boolean {
    const { iterate } = this;
    const { active, factor } = iterate;
    const residuals = this.residuals.data;
    iterate.updateValues(active.indices, active.count);
    for (let n = 0; n < active.count; n++)
      residuals[n] = iterate.residual(active.indices.data[n], active.weights.data[n]);
    for (;;) {
      for (let n = 0; n < active.count; n++) factor.vector.data[n] = residuals[n];
      factor.solveLower();
      factor.solveUpper();
      const step = iterate.ratioTest(1, 1);
      if (iterate.blocking < 0) return true;
      iterate.deactivateBlocking();
      for (let n = 0; n < active.count; n++) residuals[n] = (1 - step) * residuals[n < iterate.blocking ? n : n + 1];
      if (!this.mayChange(budget)) return false;
    }
  }

  /** Returns the worst. */
  private testAllRows(): Integer {
    const { active, saturated } = this.iterate;
    this.work += this.problem.length * (active.count + saturated.count);
    this.tests.testAll();
    return this.tests.worst(false);
  }

  /** Moves the multiplier of a row that is free or saturated, until the row is right or that reaches an end of its range. */
  private enter(row: Integer, budget: Budget): boolean {
    const { iterate, problem } = this;
    const [places, penalty] = [iterate.places.data, problem.linearPenalty.data[row]];
    if (places[row] === FREE && iterate.isFull) return false;
    let multiplier = places[row] === FREE ? 0 : signOf(places[row]) * penalty;
    if (places[row] === FREE) places[row] = iterate.values.data[row] > problem.bounds.upper[row] ? 1 : -1;
    else this.unsaturate(row);
    const [side, sign] = [signOf(places[row]), signOf(iterate.offset(row))];
    const isBeyond = sign === side && penalty <= Math.abs(multiplier);
    let [room, error] = [isBeyond ? Infinity : penalty, Math.abs(iterate.offset(row))];
    places[row] = side * (isBeyond ? BEYOND : ON_BOUND);
    this.work += 3 * this.tests.count * iterate.active.count;

    while (this.mayChange(budget)) {
      problem.gram.load(row, iterate.places);
      const pivot = iterate.measurePivot(row);
      iterate.factor.solveUpper();
      const wanted = pivot > 0 ? error / pivot : Infinity;
      const step = iterate.ratioTest(-sign, Math.min(wanted, room));
      if (!(step < Infinity)) return false;
      multiplier += sign * step;
      if (iterate.blocking < 0) {
        if (wanted < room) iterate.activate(row, multiplier, pivot);
        else if (sign === side) iterate.saturate(row);
        else places[row] = FREE;
        return true;
      }
      room -= step;
      error -= step * pivot;
      iterate.deactivateBlocking();
    }
    return false;
  }

  private unsaturate(row: Integer): void {
    const { saturated } = this.iterate;
    let place = 0;
    while (saturated.indices.data[place] !== row) place++;
    saturated.delete(place);
  }

  private mayChange(budget: Budget): boolean {
    const { mostWork, changesAPiece } = this.effort;
    this.work += 3 * (this.iterate.active.count + 10) ** 2;
    this.wasCutShort = ++this.changes % changesAPiece === 0 && !budget.affords('activeSet');
    return this.work <= mostWork && !this.wasCutShort;
  }
}
