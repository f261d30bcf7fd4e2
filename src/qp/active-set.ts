import { largestMagnitude } from '../kernel/vectors.js';
import type { Budget } from './backend.js';
import type { QpState } from './state.js';

/** A row's place, signed like its multiplier: held at a bound, or beyond it and paying its price. */
const [FREE, HELD, BEYOND] = [0, 1, 2];
/** Held rows are stiff springs in scaled units. Moving the spring's rest point then removes what error is left. */
export const SPRING = 1e9;
const MAX_REFINEMENTS = 4;
const CANCELLING = 10;

/**
 * Takes the rows that have a multiplier as the active set, solves with them as equalities, and checks the optimality
 * conditions. A wrong guess is corrected and tried again. It is how a warm start usually ends without any
 * interior-point iteration, and how an interior point is moved onto its bounds.
 */
export class ActiveSetGuess {
  /** Factorisations in the last attempt. */
  rounds = 0;
  private readonly places: Int8Array;
  private readonly savedX: Float64Array;
  private readonly savedMultipliers: Float64Array;

  constructor(private readonly state: QpState) {
    this.places = new Int8Array(state.backend.rows);
    this.savedX = new Float64Array(state.x.data.length);
    this.savedMultipliers = new Float64Array(state.backend.rows);
  }

  /** Returns whether it reached the optimum. If not, the point and the multipliers are as they were. The state's values and slope must be up to date. */
  attempt(maxRounds: number, budget: Budget): boolean {
    const { state } = this;
    this.savedX.set(state.x.data);
    this.savedMultipliers.set(state.multipliers.data);
    this.readPlaces();
    for (this.rounds = 0; this.rounds < maxRounds && budget.allows('factorisation');) {
      this.rounds++;
      if (!this.factor()) break;
      let changes = 0;
      for (let pass = 0; pass < MAX_REFINEMENTS && changes === 0; pass++) {
        const isOnBounds = this.newtonStep();
        changes = this.correctPlaces();
        if (changes === 0 && isOnBounds && this.isStationary()) return true;
      }
      if (changes === 0 || changes > state.backend.batch) break;
    }
    state.x.data.set(this.savedX);
    state.multipliers.data.set(this.savedMultipliers);
    state.updateValues();
    state.updateSlope();
    return false;
  }

  private readPlaces(): void {
    const { lower, upper, linearPrice } = this.state;
    const multipliers = this.state.multipliers.data;
    for (let row = 0; row < multipliers.length; row++) {
      const multiplier = multipliers[row];
      const side = multiplier > 0 && upper[row] < Infinity ? 1 : multiplier < 0 && lower[row] > -Infinity ? -1 : 0;
      if (side === 0) multipliers[row] = 0;
      if (side !== 0) this.places[row] = side * (Math.abs(multiplier) >= linearPrice[row] ? BEYOND : HELD);
      else this.places[row] = lower[row] === upper[row] ? HELD : FREE;
    }
  }

  private factor(): boolean {
    const { places } = this;
    const { weights, quadraticPrice, backend } = this.state;
    for (let row = 0; row < places.length; row++) {
      const place = Math.abs(places[row]);
      weights[row] =
        place === FREE ? 0 : place === HELD ? SPRING / backend.rowScale[row] ** 2 : 2 * quadraticPrice[row];
    }
    return backend.factor(weights, 0);
  }

  /** The multipliers that the springs and prices give at the current point. Returns whether held rows are on their bounds. */
  private pull(out: Float64Array): boolean {
    const { state, places } = this;
    const { lower, upper, linearPrice, weights } = state;
    const values = state.values.data;
    const multipliers = state.multipliers.data;
    let isOnBounds = true;
    for (let row = 0; row < places.length; row++) {
      const place = places[row];
      if (place === FREE) {
        out[row] = 0;
        continue;
      }
      const offset = values[row] - (place > 0 ? upper[row] : lower[row]);
      const isHeld = Math.abs(place) === HELD;
      out[row] = (isHeld ? multipliers[row] : Math.sign(place) * linearPrice[row]) + weights[row] * offset;
      if (isHeld && !(Math.abs(offset) <= state.slackTolerance(row))) isOnBounds = false;
    }
    return isOnBounds;
  }

  private newtonStep(): boolean {
    const { state, places } = this;
    const { weights } = state;
    this.pull(state.forces.data);
    state.respondToForces();
    const { vectors } = state.backend.arena;
    vectors.add(state.x, state.step);
    // A step back from far away, where a wrong guess can lead, cancels every digit of the running values.
    if (this.rounds > 1 && largestMagnitude(state.step.data) > CANCELLING * largestMagnitude(state.x.data))
      state.updateValues();
    else vectors.add(state.values, state.stepValues);
    state.updateSlope();
    const isOnBounds = this.pull(state.multipliers.data);
    // From the step and not from the new values, whose rounding the springs would magnify.
    for (let row = 0; row < places.length; row++) {
      if (places[row] !== FREE)
        state.multipliers.data[row] = state.forces.data[row] + weights[row] * state.stepValues.data[row];
    }
    return isOnBounds;
  }

  private isStationary(): boolean {
    const { state } = this;
    return state.stationarity() <= state.stationarityTolerance(Math.sqrt(state.scale));
  }

  /** Moves every row whose place contradicts its value or its multiplier. Returns how many there were. */
  private correctPlaces(): number {
    const { state, places } = this;
    const { lower, upper, linearPrice } = state;
    const values = state.values.data;
    const multipliers = state.multipliers.data;
    const negligible = state.tolerances.stationarity * Math.sqrt(state.scale);
    let changes = 0;
    for (let row = 0; row < places.length; row++) {
      const place = places[row];
      let next = place;
      if (place === FREE) {
        const excess = Math.max(values[row] - upper[row], lower[row] - values[row]);
        if (excess > 0 && excess > state.slackTolerance(row))
          next = (values[row] > upper[row] ? 1 : -1) * (linearPrice[row] > 0 ? HELD : BEYOND);
      } else if (Math.abs(place) === HELD) {
        const isEquality = lower[row] === upper[row];
        const push = isEquality ? Math.abs(multipliers[row]) : place * multipliers[row];
        if (push > linearPrice[row]) next = Math.sign(multipliers[row]) * BEYOND;
        else if (push < 0) {
          if (-push * state.backend.rowScale[row] > negligible) next = FREE;
          multipliers[row] = 0;
        }
      } else {
        const excess = place > 0 ? values[row] - upper[row] : lower[row] - values[row];
        if (excess < -state.slackTolerance(row)) {
          next = linearPrice[row] > 0 ? Math.sign(place) * HELD : FREE;
          multipliers[row] = 0;
        }
      }
      places[row] = next;
      if (next !== place) changes++;
    }
    return changes;
  }
}
