import { IndexList } from '../kernel/index-list.js';
import { swap } from '../kernel/vectors.js';
import { BOTH, LOWER, UPPER } from './barrier.js';
import type { Penalty } from './penalty.js';
import type { Sides } from './sides.js';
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
  /** Bounds as 2 * row + (1 if lower). */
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

    this.candidates = new Int32Array(2 * rows);
    this.urgency = new Float64Array(2 * rows);
    this.approached = new IndexList(state.backend.arena, rows);
    this.exits = new Uint8Array(rows);
  }

  /** Starts with the equalities, the bounds that have a multiplier, and the nearest of the others. */
  start(): void {
    const { batch } = this.state.backend;
    this.sides.clear();
    const bounds = this.admitEqualities();
    const takesAll = !this.reduces || (batch < Infinity && bounds <= 2 * batch);
    this.exits.fill(takesAll ? MOST_EXITS : 0);
    this.chooseFirstBounds(takesAll);
    this.admitMostUrgent();
  }

  /**
   * Notes the bounds outside the set that are broken, or that the step goes over halfway to. Shortens it to suit them.
   */
  checkOutsiders(step: { length: number }): void {
    const { state, candidates, urgency } = this;
    const { members, mu } = this.sides;
    const { lower, upper } = state.bounds;
    const { rowScale } = state.backend;
    const values = state.values.data;
    const moved = state.stepValues.data;
    const root = Math.sqrt(mu);
    const { indices, count } = this.approached.approached(state.values, state.bounds, state.stepValues);
    let { length } = step;
    this.candidateCount = 0;
    for (let n = 0; n < 2 * count; n++) {
      const row = indices[n >> 1];
      if (members[row] & (n & 1 ? LOWER : UPPER)) continue;
      const room = (n & 1 ? values[row] - lower[row] : upper[row] - values[row]) / rowScale[row];
      const approach = (n & 1 ? -moved[row] : moved[row]) / rowScale[row];
      if (room === Infinity || (room > 0 && approach <= room / 2)) continue;
      // A bound would join with a slack of at least the root of mu, so having less room than that need not stop the
      // step.
      const slack = Math.max(Math.abs(room), root);
      if (approach > 0) length = Math.min(length, (OUTSIDE_REACH * slack) / approach);
      candidates[this.candidateCount] = 2 * row + (n & 1);
      urgency[this.candidateCount++] = (approach - room) / slack;
    }
    step.length = length;
  }

  /** After the step: lets idle bounds go, and admits the most urgent of those that `checkOutsiders` noted. */
  update(): void {
    this.dismissIdle();
    this.admitMostUrgent();
  }

  /** Returns how many other bounds there are. Under a shared violation, a hard equality counts as two of those. */
  private admitEqualities(): number {
    const { sides, penalty } = this;
    const { linearPenalty } = this.state;
    const { lower, upper } = this.state.bounds;
    let others = 0;
    for (let row = 0; row < lower.length; row++) {
      if (lower[row] === upper[row] && !(penalty.isShared && linearPenalty[row] === Infinity))
        sides.add(row, BOTH, penalty, true);
      else others += (upper[row] < Infinity ? 1 : 0) + (lower[row] > -Infinity ? 1 : 0);
    }
    return others;
  }

  private chooseFirstBounds(takesAll: boolean): void {
    const { state, sides, candidates, urgency } = this;
    const { lower, upper } = state.bounds;
    const { rowScale } = state.backend;
    const values = state.values.data;
    const multipliers = state.multipliers.data;
    const near = NEAR * Math.sqrt(sides.mu);
    this.candidateCount = 0;
    for (let bound = 0; bound < 2 * lower.length; bound++) {
      const row = bound >> 1;
      const kind = bound & 1 ? LOWER : UPPER;
      const distance = kind === LOWER ? values[row] - lower[row] : upper[row] - values[row];
      if (distance === Infinity || sides.members[row] & kind) continue;
      if (takesAll || (kind === LOWER ? multipliers[row] < 0 : multipliers[row] > 0)) {
        sides.add(row, kind, this.penalty, true);
      } else if (distance < near * rowScale[row]) {
        candidates[this.candidateCount] = bound;
        urgency[this.candidateCount++] = -distance / rowScale[row];
      }
    }
  }

  private dismissIdle(): void {
    const { sides, exits } = this;
    const { involvement, kind, excess, slack, multiplier, row } = sides;
    for (let i = sides.count - 1; i >= 0; i--) {
      const isIdle = involvement[i] < IDLE && kind[i] !== BOTH && -excess[i] > Math.max(slack[i] / 2, multiplier[i]);
      if (!isIdle || exits[row[i]] >= MOST_EXITS) continue;
      exits[row[i]]++;
      sides.remove(i);
    }
  }

  private admitMostUrgent(): void {
    const { candidates, candidateCount, state } = this;
    const { lower, upper } = state.bounds;
    const values = state.values.data;
    const admitted = Math.min(candidateCount, state.backend.batch);
    if (admitted < candidateCount) moveLargestToFront(this.urgency, candidates, candidateCount, admitted);
    this.hasBrokenOutsider = false;
    for (let n = 0; n < candidateCount; n++) {
      const row = candidates[n] >> 1;
      const kind = candidates[n] & 1 ? LOWER : UPPER;
      if (n < admitted) this.sides.add(row, kind, this.penalty, false);
      else if (kind === LOWER ? values[row] < lower[row] : values[row] > upper[row]) this.hasBrokenOutsider = true;
    }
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
      const item = items[i];
      items[i++] = items[j];
      items[j--] = item;
    }
    if (wanted <= j) high = j;
    else if (wanted >= i) low = i;
    else return;
  }
}
