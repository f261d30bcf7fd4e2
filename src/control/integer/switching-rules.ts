import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { LevelBounds } from '../../compile/level-bounds.js';
import { isInReach, type Level, NO_LEVEL, samplesCovering } from '../../ocp/levels.js';
import type { Stay } from './stays.js';

/**
 * What gives way if no sequence obeys all the rules, in order: the rate limits after so many nodes, and then the dwell.
 * Levels and bounds never do.
 */
const CONCESSIONS = [false, true].flatMap((cutsStays) =>
  [Infinity, 1, 0].map((ratedNodes) => ({ cutsStays, ratedNodes })),
);

/**
 * The sequences of levels that one input may follow over the horizon: within its bounds, rate limits, blocks and dwell.
 * A backward pass finds the choices that can be carried on to the end, so a sequence built forwards never gets stuck.
 * A place in a sequence is the level so far, and the node `until` which it must be kept. Tables are by node and level.
 */
export class SwitchingRules {
  readonly levels: readonly Level[];
  /** The input's column. */
  readonly index: number;
  /** The place before node 0. */
  startLevel = NO_LEVEL;
  startUntil = 0;
  private stay: Stay = { level: NO_LEVEL, samplesLeft: 0 };
  private lastValue = 0;
  private concession = CONCESSIONS[0];
  private readonly horizon: number;
  private readonly count: number;
  private readonly dwellNodes: number[];
  /** For how many nodes on the bounds permit a level, and for how many it is also not excluded. */
  private readonly permittedRun: Int32Array;
  private readonly allowedRun: Int32Array;
  private readonly isExcluded: Uint8Array;
  /** Whether the end can be reached by beginning a stay there, and by having been there long enough. */
  private readonly canEnter: Uint8Array;
  private readonly canGoOn: Uint8Array;
  private readonly isReached: Uint8Array;
  /** Whether some whole sequence passes through. */
  private readonly isUsed: Uint8Array;

  constructor(
    private readonly problem: CompiledProblem,
    readonly bounds: LevelBounds,
  ) {
    ({ levels: this.levels, index: this.index } = bounds.input);
    this.horizon = problem.sizes.horizon;
    this.count = this.levels.length;
    this.dwellNodes = this.levels.map(({ dwell }) => Math.max(samplesCovering(dwell, problem.ocp.grid.interval), 1));
    const size = (this.horizon + 1) * this.count;
    [this.permittedRun, this.allowedRun] = [0, 1].map(() => new Int32Array(size));
    [this.isExcluded, this.canEnter, this.canGoOn, this.isReached, this.isUsed] = [0, 1, 2, 3, 4].map(
      () => new Uint8Array(size),
    );
  }

  get longestDwell(): number {
    return Math.max(...this.dwellNodes);
  }

  /** For a new sample. */
  begin(stay: Stay, lastValue: number): void {
    const { count, permittedRun, bounds } = this;
    for (let node = this.horizon - 1; node >= 0; node--)
      for (let level = 0, at = node * count; level < count; level++, at++)
        permittedRun[at] = bounds.permits(node, level) ? permittedRun[at + count] + 1 : 0;
    [this.stay, this.lastValue, this.startLevel] = [stay, lastValue, stay.level];
    // A bound that forbids the present level ends its stay.
    this.startUntil = stay.level === NO_LEVEL ? 0 : Math.min(stay.samplesLeft, permittedRun[stay.level]);
    this.includeAll();
    for (this.concession of CONCESSIONS) if (this.update()) return;
  }

  includeAll(): void {
    this.isExcluded.fill(0);
  }

  /** Excludes the other levels at this node. */
  keepTo(node: number, first: number, last: number): void {
    for (let level = 0; level < this.count; level++)
      if (level < first || level > last) this.isExcluded[node * this.count + level] = 1;
  }

  /** Works out what the exclusions leave. Returns whether that is any sequence. */
  update(): boolean {
    this.passBackwards();
    return this.passForwards();
  }

  countSequences(): number {
    const { count, horizon, startLevel, startUntil } = this;
    const ways = new Float64Array((horizon + 1) * count).fill(1, horizon * count);
    const from = (node: number, level: number): number => {
      let sum = 0;
      for (let next = 0; next < count; next++)
        if (this.mayTake(node, level, 0, next))
          sum += ways[(next === level ? node + 1 : this.stayEnd(node, next)) * count + next];
      return sum;
    };
    for (let node = horizon - 1; node > 0; node--)
      for (let level = 0; level < count; level++) ways[node * count + level] = from(node, level);
    return startUntil > 0 ? ways[startUntil * count + startLevel] : from(0, startLevel);
  }

  /** The lowest level that some sequence has at a node. */
  firstAt(node: number): number {
    return this.isUsed.indexOf(1, node * this.count) - node * this.count;
  }

  lastAt(node: number): number {
    return this.isUsed.lastIndexOf(1, (node + 1) * this.count - 1) - node * this.count;
  }

  /** Whether a sequence that is at this place may have `next` at the node. */
  mayTake(node: number, level: number, until: number, next: number): boolean {
    if (node < until) return next === level;
    const at = node * this.count + next;
    if (next === level) return this.allowedRun[at] > 0 && this.canGoOn[at + this.count] === 1;
    return this.canEnter[at] === 1 && this.isStepInReach(node, level, next);
  }

  /** The `until` of a stay that begins at the node. */
  stayEnd(node: number, level: number): number {
    const end = Math.min(node + this.dwellNodes[level], this.horizon);
    return this.concession.cutsStays ? Math.min(end, node + this.permittedRun[node * this.count + level]) : end;
  }

  /** The nodes at which a sequence leaves a level too soon, each with by how many samples. */
  shortStays(sequence: Int32Array): [node: number, samples: number][] {
    const found: [number, number][] = [];
    let { level, samplesLeft: until } = this.stay;
    sequence.forEach((next, node) => {
      if (next === level) return;
      if (node < until) found.push([node, until - node]);
      [level, until] = [next, node + this.dwellNodes[next]];
    });
    return found;
  }

  private isStepInReach(node: number, level: number, next: number): boolean {
    if (node >= this.concession.ratedNodes) return true;
    const { limits, sizes } = this.problem;
    const at = node * sizes.inputs + this.index;
    const from = node === 0 ? { low: this.lastValue, high: this.lastValue } : this.levels[level];
    return isInReach(from, this.levels[next], limits.inputRates.lower[at], limits.inputRates.upper[at]);
  }

  private passBackwards(): void {
    const { count, horizon, allowedRun, canEnter, canGoOn } = this;
    const { blockStarts } = this.problem.sizes;
    canGoOn.fill(1, horizon * count);
    for (let node = horizon - 1; node >= 0; node--) {
      for (let level = 0, at = node * count; level < count; level++, at++) {
        allowedRun[at] = this.permittedRun[at] > 0 && !this.isExcluded[at] ? allowedRun[at + count] + 1 : 0;
        const end = this.stayEnd(node, level);
        const fits = blockStarts[node] === node && end > node && allowedRun[at] >= end - node;
        canEnter[at] = fits ? canGoOn[end * count + level] : 0;
      }
      for (let level = 0; level < count; level++) {
        let isViable = this.mayTake(node, level, 0, level);
        for (let next = 0; next < count && !isViable; next++) isViable = this.mayTake(node, level, 0, next);
        canGoOn[node * count + level] = Number(isViable);
      }
    }
  }

  private passForwards(): boolean {
    const { count, horizon, isReached, isUsed, startLevel, startUntil } = this;
    isReached.fill(0);
    isUsed.fill(0);
    const stayOn = (level: number, from: number, to: number): void => {
      for (let node = from; node < to; node++) isUsed[node * count + level] = 1;
      isReached[to * count + level] = 1;
    };
    const leave = (node: number, level: number): void => {
      for (let next = 0; next < count; next++)
        if (this.mayTake(node, level, 0, next))
          stayOn(next, node, next === level ? node + 1 : this.stayEnd(node, next));
    };
    if (startUntil === 0) leave(0, startLevel);
    else if (this.allowedRun[startLevel] >= startUntil) stayOn(startLevel, 0, startUntil);
    for (let node = 1; node < horizon; node++)
      for (let level = 0; level < count; level++) if (isReached[node * count + level]) leave(node, level);
    return isReached.includes(1, horizon * count);
  }
}
