/**
 * The dual active-set method of D. Goldfarb and A. Idnani (1983), in the space of the multipliers, with soft rows and
 * a warm start. Every iterate is the optimum for its active rows alone. A violated row's multiplier grows until the
 * row holds, and an active row leaves on the way if its own multiplier reaches zero. The dual cost rises throughout.
 */
import { IndexList } from '../../kernel/index-list.js';
import { IntList } from '../../kernel/int-list.js';
import { Scalar } from '../../kernel/scalar.js';
import type { Budget } from '../backend.js';
import type { Tolerances } from '../state.js';
import { BEYOND, DualIterate, FREE, HELD, SATURATED } from './dual-iterate.js';
import type { DualProblem } from './dual-problem.js';
import { DualityGap } from './duality-gap.js';

/** The relative error of a row's value. */
const ROUNDING = 50 * Number.EPSILON;
/** The budget is asked once for so many changes of the active set. */
const CHANGES_A_PIECE = 16;
/** How often the active rows are put back on their bounds, if rounding has left a gap. */
const REFINEMENTS = 2;

export class DualActiveSet {
  readonly iterate: DualIterate;
  /** Of the solution. */
  readonly result: DualityGap;
  /** Of the active set, in the last solve. */
  changes = 0;
  /** The multiplier of the row that is on its way in. */
  readonly multiplier = new Scalar();
  private readonly outside: IndexList;
  /** The rows that were wrong when all were last tested. Only these are followed until they are right. */
  private readonly candidates: IntList;
  private candidateCount = 0;
  /** Each active row's residual, while the multipliers move. */
  private readonly residuals: Float64Array;
  /** Multiplications so far, roughly. */
  private work = 0;

  /** It gives up beyond `capacity` rows that are not free, or `mostWork` multiplications. */
  constructor(
    private readonly problem: DualProblem,
    private readonly tolerances: Tolerances,
    capacity: number,
    private readonly mostWork: number,
  ) {
    this.iterate = new DualIterate(problem, capacity);
    this.result = new DualityGap(problem, this.iterate);
    this.outside = new IndexList(problem.arena, problem.length);
    this.candidates = new IntList(problem.arena, problem.length);
    this.residuals = new Float64Array(capacity);
  }

  /** Starts from no active rows. */
  begin(): void {
    this.iterate.clear();
    this.changes = this.work = 0;
  }

  /** Starts a row at `multiplier`, unless it depends on those before it. Returns false if the method gives up. */
  guess(row: number, budget: Budget): boolean {
    const { iterate, multiplier } = this;
    const { bounds, linearPenalty, quadraticPenalty, gram } = this.problem;
    const side = multiplier.value > 0 ? 1 : -1;
    if (Math.abs(side > 0 ? bounds.upper[row] : bounds.lower[row]) === Infinity) return true;
    if (iterate.isFull || (!gram.holdsAll && !this.mayChange(budget))) return false;
    const surplus = Math.abs(multiplier.value) - linearPenalty[row];
    if (surplus === 0 || (surplus > 0 && quadraticPenalty[row] === 0)) {
      iterate.saturate(row, side);
      return true;
    }
    const place = side * (surplus > 0 ? BEYOND : HELD);
    iterate.measurePivot(row, place);
    if (iterate.pivot.value > 0) iterate.activate(row, place, multiplier);
    return true;
  }

  /** Returns whether it reached the optimum. If not, the rows may conflict, or the work or the budget has run out. */
  solve(budget: Budget): boolean {
    const { iterate, result, tolerances } = this;
    for (let refinements = 0; refinements <= REFINEMENTS; refinements++) {
      if (!this.solveActiveRows(budget)) return false;
      for (this.testAllRows(); ; this.testAllRows()) {
        let row = this.worstCandidate();
        if (row < 0) break;
        for (; row >= 0; row = this.worstCandidate()) {
          if (!this.enter(row, budget)) return false;
          iterate.updateValuesAt(this.candidates, this.candidateCount);
          this.work += 3 * this.candidateCount * iterate.active.count;
        }
      }
      const isClosed = result.gap <= 10 * tolerances.optimality * result.magnitude + ROUNDING * result.sensitivity;
      if (isClosed && result.maxViolation <= 10 * tolerances.feasibility) return true;
    }
    return false;
  }

  /** Newton's step for the active multipliers. It is taken in parts if some of them leave on the way. */
  private solveActiveRows(budget: Budget): boolean {
    const { iterate, residuals } = this;
    const { active, factor, places, step } = iterate;
    iterate.updateValuesAt(active.indices, active.count);
    for (let n = 0; n < active.count; n++) {
      const row = active.indices.data[n];
      residuals[n] = iterate.residual(row, places[row], active.weights.data[n]);
    }
    while (active.count > 0) {
      for (let n = 0; n < active.count; n++) factor.vector.data[n] = residuals[n];
      factor.solveLower();
      factor.solveUpper();
      step.value = 1;
      const blocking = iterate.ratioTest(1);
      if (blocking < 0) break;
      if (!this.mayChange(budget)) return false;
      iterate.deactivate(blocking);
      for (let n = 0; n < active.count; n++) residuals[n] = (1 - step.value) * residuals[n < blocking ? n : n + 1];
    }
    return true;
  }

  private testAllRows(): void {
    const { iterate, outside } = this;
    const { places, saturated } = iterate;
    const candidates = this.candidates.data;
    iterate.updateValues();
    this.result.measure(outside.outside(iterate.values, this.problem.bounds));
    let count = 0;
    for (let n = 0; n < outside.count; n++)
      if (places[outside.indices[n]] === FREE) candidates[count++] = outside.indices[n];
    for (let n = 0; n < saturated.count; n++) candidates[count++] = saturated.indices.data[n];
    this.candidateCount = count;
    this.work += this.problem.length * (iterate.active.count + saturated.count);
  }

  /** The row whose multiplier most needs to move, in scaled units, or -1. Rows that are right stop being candidates. */
  private worstCandidate(): number {
    const { bounds, quadraticPenalty, rowScale, unconstrained } = this.problem;
    const { optimality, feasibility } = this.tolerances;
    const { places, values } = this.iterate;
    const candidates = this.candidates.data;
    const root = Math.sqrt(this.result.magnitude);
    let worst = -1;
    let largest = 0;
    let count = 0;
    for (let n = 0; n < this.candidateCount; n++) {
      const row = candidates[n];
      const place = places[row];
      const above = values.data[row] - bounds.upper[row];
      const below = bounds.lower[row] - values.data[row];
      let error = place === FREE ? Math.max(above, below) : 0;
      if (Math.abs(place) === SATURATED) {
        const violation = place > 0 ? above : below;
        error = quadraticPenalty[row] > 0 ? Math.abs(violation) : -violation;
      }
      const rounding = ROUNDING * (Math.abs(unconstrained.data[row]) + rowScale[row] * this.result.multiplierSum);
      if (!(error > Math.min(feasibility, optimality * root * rowScale[row] + rounding))) continue;
      candidates[count++] = row;
      if (error <= largest * rowScale[row]) continue;
      largest = error / rowScale[row];
      worst = row;
    }
    this.candidateCount = count;
    return worst;
  }

  /** Moves the multiplier of a row that is free or saturated, until the row is right or it reaches an end of its range. */
  private enter(row: number, budget: Budget): boolean {
    const { iterate, multiplier } = this;
    const { places, pivot, step } = iterate;
    const { bounds, linearPenalty } = this.problem;
    const penalty = linearPenalty[row];
    const isFree = places[row] === FREE;
    if (isFree && iterate.isFull) return false;
    const side = (isFree ? iterate.values.data[row] > bounds.upper[row] : places[row] > 0) ? 1 : -1;
    const offset = iterate.residual(row, side * HELD, 0);
    const sign = offset > 0 ? 1 : -1;
    const place = side * (sign === side && (!isFree || penalty === 0) ? BEYOND : HELD);
    if (!isFree) iterate.desaturate(row);
    places[row] = place;
    multiplier.value = isFree ? 0 : side * penalty;
    let error = Math.abs(offset);
    let room = place === side * HELD ? penalty : Infinity;
    while (this.mayChange(budget)) {
      iterate.measurePivot(row, place);
      iterate.factor.solveUpper();
      const wanted = pivot.value > 0 ? error / pivot.value : Infinity;
      step.value = Math.min(wanted, room);
      const blocking = iterate.ratioTest(-sign);
      if (!(step.value < Infinity)) return false;
      multiplier.value += sign * step.value;
      if (blocking < 0) {
        if (wanted < room) iterate.activate(row, place, multiplier);
        else if (isFree) iterate.saturate(row, side);
        else places[row] = FREE;
        return true;
      }
      error -= step.value * pivot.value;
      room -= step.value;
      iterate.deactivate(blocking);
    }
    return false;
  }

  private mayChange(budget: Budget): boolean {
    this.work += 3 * (this.iterate.active.count + 10) ** 2;
    return this.work <= this.mostWork && (++this.changes % CHANGES_A_PIECE !== 0 || budget.affords('activeSet'));
  }
}
