import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import { IndexList } from '../kernel/index-list.js';
import type { IntList, Table } from '../kernel/table.js';
import { signOf } from '../kernel/vectors.js';
import type { Budget } from './backend.js';
import { BEYOND, FREE, ON_BOUND } from './places.js';
import type { QpState } from './state.js';

/**
 * The weight, in scaled units, with which the method of multipliers keeps a row on its bound. Each update leaves about
 * its inverse of the error, and a factorisation with it still has seven digits.
 */
export const EQUALITY_WEIGHT = 1e9;
/** Two updates are enough unless the rows are nearly dependent. */
const MAX_REFINEMENTS = 4;
/** A step this many times longer than the point that it leads to has cancelled a digit of the running values. */
const CANCELLING = 10;
/** A point that has been so many times further out has lost digits, and its states no longer follow from its inputs. */
const FAR = 1e4;

/**
 * The primal-dual active-set method. It takes the rows that have a multiplier as the active set, solves with them as equalities, and checks the optimality
 * conditions. A wrong guess is corrected and tried again. It is how a warm start usually ends without any
 * interior-point iteration, and how an interior point is moved onto its bounds.
 */
export class PrimalDualActiveSet extends Compiled {
  static override compiledAs = 'PrimalDualActiveSet';
  /** Factorisations in the last attempt. */
  rounds: Integer = 0;
  private readonly places: IntList;
  /** The rows that are not free. */
  private readonly members: IntList;
  private count: Integer = 0;
  /** The largest square of the point's length since it was last at its start. */
  private furthest = 0;
  private readonly found: IndexList;
  private readonly savedX: Table;
  private readonly savedMultipliers: Table;
  /** The rows' values at the primal method's point, which stops at the first bound on its way. */
  private readonly reached: Table;

  constructor(private readonly state: QpState) {
    super(state.backend.arena);
    this.places = state.backend.arena.list(state.backend.rows);
    this.members = state.backend.arena.list(state.backend.rows);
    this.found = new IndexList(state.backend.arena, state.backend.rows);
    this.savedX = state.backend.createVector();
    [this.savedMultipliers, this.reached] = [0, 1].map(() => state.backend.createRowVector());
  }

  /**
   * Returns whether it reached the optimum. If not, the point and the multipliers are as they were. The state's values
   * and slope must be up to date. Unless it `checksGradient`, it trusts that the factors are the Hessian's own,
   * and leaves the slope behind. If it `isCautious`, it is the primal method, which changes one row in each round and does not cycle.
   * @compiled
   */
  attempt(maxRounds: Integer, budget: Budget, checksGradient: boolean = true, isCautious: boolean = false): boolean {
    const { state } = this;
    this.savedX.data.set(state.x.data);
    this.savedMultipliers.data.set(state.multipliers.data);
    if (isCautious) this.reached.data.set(state.values.data);
    this.furthest = 0;
    this.readPlaces();
    for (this.rounds = 0; this.rounds < maxRounds && budget.allows('factorisation');) {
      this.rounds++;
      if (!this.factor()) break;
      let changes = 0;
      for (let pass = 0; pass < MAX_REFINEMENTS && changes === 0; pass++) {
        let isOnBounds = this.newtonStep(checksGradient);
        if (this.hasComeBackFromFar()) {
          this.moveToStart();
          isOnBounds = this.newtonStep(checksGradient);
        }
        changes = isCautious ? this.correctOnePlace() : this.correctPlaces();
        if (changes === 0 && isOnBounds && (!checksGradient || this.isStationary())) return true;
        if (!checksGradient) state.updateSlope();
      }
      if (changes === 0 || changes > state.backend.batch) break;
    }
    state.multipliers.data.set(this.savedMultipliers.data);
    this.moveToStart();
    return false;
  }

  private moveToStart(): void {
    const { state } = this;
    state.x.data.set(this.savedX.data);
    state.updateValues();
    state.updateSlope();
    this.furthest = 0;
  }

  /** A guess that leaves a linear cost free sends the point as far as the curvature's floor allows. */
  private hasComeBackFromFar(): boolean {
    const { x, backend } = this.state;
    const square = backend.arena.vectors.dot(x, x);
    this.furthest = Math.max(this.furthest, square);
    return this.furthest > FAR ** 2 * square;
  }

  private readPlaces(): void {
    const { state } = this;
    const places = this.places.data;
    const { lower, upper } = state.bounds;
    const multipliers = state.multipliers.data;
    const { indices, count } = this.found.nonZeroOrPinned(state.multipliers, state.bounds);
    while (this.count > 0) places[this.members.data[--this.count]] = FREE;
    for (let n = 0; n < count; n++) {
      const row = indices[n];
      const multiplier = multipliers[row];
      const side = multiplier > 0 && upper[row] < Infinity ? 1 : multiplier < 0 && lower[row] > -Infinity ? -1 : 0;
      if (side === 0) multipliers[row] = 0;
      if (side !== 0) this.admit(row, side * (Math.abs(multiplier) >= state.linearPenalty[row] ? BEYOND : ON_BOUND));
      else if (lower[row] === upper[row]) this.admit(row, ON_BOUND);
    }
  }

  private admit(row: Integer, place: Integer): void {
    this.places.data[row] = place;
    this.members.data[this.count++] = row;
  }

  private factor(): boolean {
    const [places, members, count] = [this.places.data, this.members.data, this.count];
    const { weights, quadraticPenalty, backend } = this.state;
    const data = weights.data.fill(0);
    for (let n = 0; n < count; n++) {
      const row = members[n];
      data[row] =
        Math.abs(places[row]) === ON_BOUND ? EQUALITY_WEIGHT / backend.rowScale[row] ** 2 : 2 * quadraticPenalty[row];
    }
    return backend.factor(weights, 0);
  }

  /** The augmented Lagrangian's derivative by each row, at the current point. */
  private writeRowGradient(): void {
    const { state, count } = this;
    const [places, members] = [this.places.data, this.members.data];
    const { lower, upper } = state.bounds;
    const rowGradient = state.rowGradient.data.fill(0);
    for (let n = 0; n < count; n++) {
      const row = members[n];
      const place = places[row];
      const offset = state.values.data[row] - (place > 0 ? upper[row] : lower[row]);
      const rest =
        Math.abs(place) === ON_BOUND ? state.multipliers.data[row] : signOf(place) * state.linearPenalty[row];
      rowGradient[row] = rest + state.weights.data[row] * offset;
    }
  }

  /** Returns whether the rows that are to be on their bounds are so after it. */
  private newtonStep(updatesSlope: boolean): boolean {
    const { state, count } = this;
    const [places, members] = [this.places.data, this.members.data];
    const { lower, upper } = state.bounds;
    this.writeRowGradient();
    state.solveNewtonEquations();
    const { vectors } = state.backend.arena;
    vectors.add(state.x, state.step);
    // A step back from far away, where a wrong guess can lead, cancels every digit of the running values.
    if (this.rounds > 1 && vectors.dot(state.step, state.step) > CANCELLING ** 2 * vectors.dot(state.x, state.x))
      state.updateValues();
    else vectors.add(state.values, state.stepValues);
    if (updatesSlope) state.updateSlope();
    const multipliers = state.multipliers.data.fill(0);
    state.measureTolerances(members, count);
    let isOnBounds = true;
    for (let n = 0; n < count; n++) {
      const row = members[n];
      // From the step and not from the new values, whose rounding the weights would magnify.
      multipliers[row] = state.rowGradient.data[row] + state.weights.data[row] * state.stepValues.data[row];
      const offset = state.values.data[row] - (places[row] > 0 ? upper[row] : lower[row]);
      if (Math.abs(places[row]) === ON_BOUND && !(Math.abs(offset) <= state.rowTolerance[row])) isOnBounds = false;
    }
    return isOnBounds;
  }

  private isStationary(): boolean {
    return this.state.stationarityError(Math.sqrt(this.state.scale)) <= 1;
  }

  /** Moves every row whose place contradicts its value or its multiplier. Returns how many there were. */
  private correctPlaces(): Integer {
    const [places, members, count] = [this.places.data, this.members.data, this.count];
    this.admitBrokenRows();
    let changes = this.count - count;
    for (let n = count - 1; n >= 0; n--) {
      const row = members[n];
      const next = Math.abs(places[row]) === ON_BOUND ? this.reviewOnBound(row) : this.reviewBeyond(row);
      if (next !== places[row]) changes++;
      places[row] = next;
      if (next === FREE) members[n] = members[--this.count];
    }
    return changes;
  }

  /** Admits the row that blocks the step first, or else moves the member whose multiplier is most wrong. Returns 0 if there is neither. */
  private correctOnePlace(): Integer {
    const [places, members] = [this.places.data, this.members.data];
    if (this.admitBlockingRow()) return 1;
    let [worst, worstPlace, largest] = [-1, FREE, -1];
    for (let n = 0; n < this.count; n++) {
      const row = members[n];
      const size = Math.abs(this.state.multipliers.data[row]) * this.state.backend.rowScale[row];
      const next = Math.abs(places[row]) === ON_BOUND ? this.reviewOnBound(row) : this.reviewBeyond(row);
      if (next === places[row] || size <= largest) continue;
      worst = n;
      worstPlace = next;
      largest = size;
    }
    if (worst < 0) return 0;
    places[members[worst]] = worstPlace;
    if (worstPlace === FREE) members[worst] = members[--this.count];
    return 1;
  }

  private admitBlockingRow(): boolean {
    const [places, members, count] = [this.places.data, this.members.data, this.count];
    const [reached, values, { lower, upper }] = [this.reached.data, this.state.values.data, this.state.bounds];
    this.admitBrokenRows();
    let [first, share] = [count, 1];
    for (let n = count; n < this.count; n++) {
      const row = members[n];
      const own = ((places[row] > 0 ? upper[row] : lower[row]) - reached[row]) / (values[row] - reached[row]);
      if (own >= share) continue;
      first = n;
      share = own > 0 ? own : 0;
    }
    for (let row = 0; row < reached.length; row++) reached[row] += share * (values[row] - reached[row]);
    if (this.count === count) return false;
    for (let n = count; n < this.count; n++) if (n !== first) places[members[n]] = FREE;
    members[count] = members[first];
    this.count = count + 1;
    return true;
  }

  private admitBrokenRows(): void {
    const { state } = this;
    const { lower, upper } = state.bounds;
    const values = state.values.data;
    const { indices, count } = this.found.outside(state.values, state.bounds);
    state.measureTolerances(indices, count);
    for (let n = 0; n < count; n++) {
      const row = indices[n];
      if (
        this.places.data[row] === FREE &&
        Math.max(values[row] - upper[row], lower[row] - values[row]) > state.rowTolerance[row]
      )
        this.admit(row, (values[row] > upper[row] ? 1 : -1) * (state.linearPenalty[row] > 0 ? ON_BOUND : BEYOND));
    }
  }

  private reviewOnBound(row: Integer): Integer {
    const { state } = this;
    const multipliers = state.multipliers.data;
    const place = this.places.data[row];
    const signedMultiplier =
      state.bounds.lower[row] === state.bounds.upper[row] ? Math.abs(multipliers[row]) : place * multipliers[row];
    if (signedMultiplier > state.linearPenalty[row]) return multipliers[row] > 0 ? BEYOND : -BEYOND;
    if (!(signedMultiplier < 0)) return place;
    multipliers[row] = 0;
    return -signedMultiplier * state.backend.rowScale[row] > state.tolerances.stationarity * Math.sqrt(state.scale)
      ? FREE
      : place;
  }

  private reviewBeyond(row: Integer): Integer {
    const { state } = this;
    const place = this.places.data[row];
    const value = state.values.data[row];
    const excess = place > 0 ? value - state.bounds.upper[row] : state.bounds.lower[row] - value;
    if (!(excess < -state.rowTolerance[row])) return place;
    state.multipliers.data[row] = 0;
    return state.linearPenalty[row] > 0 ? signOf(place) * ON_BOUND : FREE;
  }
}
