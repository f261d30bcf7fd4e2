import { IndexList } from '../kernel/index-list.js';
import { swap } from '../kernel/vectors.js';
import type { Penalty } from './penalty.js';
import { BOTH, LOWER, type Sides, UPPER } from './sides.js';
import type { QpState } from './state.js';

/** A bound starts in the set if its room is under this many times the square root of mu. */
const NEAR = 1;

/** A step covers at most this share of the room of a bound outside the set, so that it joins well centred. */
const OUTSIDE_REACH = 0.8;
/** It leaves if the predictor changes its slack by less than this share. */
const IDLE = 0.1;
/** A row that has left this often stays, so that the set settles. */
const MOST_EXITS = 2;

/** Chooses which bounds enter the normal equations. Those outside only limit the length of the step. */
export class WorkingSet {
  /** Whether a bound outside the set is broken. */
  hasBrokenOutsider = false;
  /** Bounds as 2 * row + (1 if lower): every finite one that is not an equality. */
  private readonly bounds: Int32Array;
  private boundCount = 0;
  private readonly candidates: Int32Array;
  private readonly urgency: Float64Array;
  private candidateCount = 0;
  private readonly approached: IndexList;
  private readonly exits: Uint8Array;

  constructor(
    private readonly state: QpState,
    private readonly sides: Sides,
    private readonly penalty: Penalty,
    private readonly reduces: boolean,
  ) {
    const { rows } = state.backend;
    this.bounds = new Int32Array(2 * rows);
    this.candidates = new Int32Array(2 * rows);
    this.urgency = new Float64Array(2 * rows);
    this.approached = new IndexList(state.backend.arena, rows);
    this.exits = new Uint8Array(rows);
  }

  /** Starts with the equalities, the bounds that have a multiplier, and the nearest of the others. */
  start(mu: number): void {
    const { state, sides, penalty } = this;
    const { linearPrice, backend } = state;
    const { lower, upper } = state.bounds;
    const root = Math.sqrt(mu);
    sides.clear();
    this.exits.fill(0);
    this.boundCount = this.candidateCount = 0;
    for (let row = 0; row < backend.rows; row++) {
      if (lower[row] === upper[row] && !(penalty.isShared && linearPrice[row] === Infinity)) {
        const i = sides.add(row, BOTH, penalty.price, false);
        sides.centre(i, mu, -sides.excess(i), root, state.multipliers.data[row] * backend.rowScale[row]);
        continue;
      }
      if (upper[row] < Infinity) this.bounds[this.boundCount++] = 2 * row;
      if (lower[row] > -Infinity) this.bounds[this.boundCount++] = 2 * row + 1;
    }
    const takesAll = !this.reduces || (backend.batch < Infinity && this.boundCount <= 2 * backend.batch);
    if (takesAll) this.exits.fill(MOST_EXITS);
    for (let n = 0; n < this.boundCount; n++) {
      const bound = this.bounds[n];
      const guess = (bound & 1 ? -1 : 1) * state.multipliers.data[bound >> 1] * backend.rowScale[bound >> 1];
      if (takesAll || guess > 0) this.admit(bound, mu, root, guess);
      else if (this.room(bound) < NEAR * root) this.nominate(bound, -this.room(bound));
    }
    this.admitMostUrgent(mu);
  }

  /** Notes the bounds outside the set that are broken, or that the step goes over halfway to. Returns the longest step they allow. */
  survey(mu: number): number {
    const root = Math.sqrt(mu);
    const { state } = this;
    const { members } = this.sides;
    const moved = state.stepValues.data;
    let length = Infinity;
    this.candidateCount = 0;
    const { indices, count } = this.approached.approached(state.values, state.bounds, state.stepValues);
    for (let n = 0; n < 2 * count; n++) {
      const row = indices[n >> 1];
      const bound = 2 * row + (n & 1);
      if (members[row] & (bound & 1 ? LOWER : UPPER)) continue;
      const room = this.room(bound);
      const approach = (bound & 1 ? -moved[row] : moved[row]) / state.backend.rowScale[row];
      if (room === Infinity || (room > 0 && approach <= room / 2)) continue;
      // A bound would join with a slack of at least the root of mu, so having less room than that need not stop the step.
      const slack = Math.max(Math.abs(room), root);
      if (approach > 0) length = Math.min(length, (OUTSIDE_REACH * slack) / approach);
      this.nominate(bound, (approach - room) / slack);
    }
    return length;
  }

  /** After the step: lets idle bounds go, and admits the most urgent of those that `survey` noted. */
  update(mu: number): void {
    const { sides, exits } = this;
    for (let i = sides.count - 1; i >= 0; i--) {
      const isIdle =
        sides.involvement[i] < IDLE &&
        sides.kind[i] !== BOTH &&
        -sides.excess(i) > Math.max(sides.slack[i] / 2, sides.multiplier[i]);
      if (!isIdle || exits[sides.row[i]] >= MOST_EXITS) continue;
      exits[sides.row[i]]++;
      sides.remove(i);
    }
    this.admitMostUrgent(mu);
  }

  /** The distance to a bound, in scaled units: negative if it is broken. */
  private room(bound: number): number {
    const { values, backend } = this.state;
    const { lower, upper } = this.state.bounds;
    const row = bound >> 1;
    return (bound & 1 ? values.data[row] - lower[row] : upper[row] - values.data[row]) / backend.rowScale[row];
  }

  private nominate(bound: number, urgency: number): void {
    this.candidates[this.candidateCount] = bound;
    this.urgency[this.candidateCount++] = urgency;
  }

  private admitMostUrgent(mu: number): void {
    const { candidates, candidateCount } = this;
    const admitted = Math.min(candidateCount, this.state.backend.batch);
    if (admitted < candidateCount) moveLargestToFront(this.urgency, candidates, candidateCount, admitted);
    this.hasBrokenOutsider = false;
    for (let n = 0; n < candidateCount; n++) {
      const room = this.room(candidates[n]);
      if (n < admitted) this.admit(candidates[n], mu, Math.max(Math.sqrt(mu), -room), 0);
      else if (room < 0) this.hasBrokenOutsider = true;
    }
  }

  private admit(bound: number, mu: number, leastSlack: number, guess: number): void {
    const { sides, penalty } = this;
    const i = sides.add(bound >> 1, bound & 1 ? LOWER : UPPER, penalty.price, penalty.isShared);
    sides.centre(i, mu, -sides.excess(i), leastSlack, guess);
  }
}

/** Quickselect: reorders both arrays so that the `wanted` largest keys come first. */
function moveLargestToFront(keys: Float64Array, items: Int32Array, count: number, wanted: number): void {
  for (let low = 0, high = count - 1; low < high;) {
    const pivot = keys[(low + high) >> 1];
    let i = low;
    let j = high;
    while (i <= j) {
      while (keys[i] > pivot) i++;
      while (keys[j] < pivot) j--;
      if (i > j) break;
      swap(keys, i, j);
      swap(items, i++, j--);
    }
    if (wanted <= j) high = j;
    else if (wanted >= i) low = i;
    else return;
  }
}
