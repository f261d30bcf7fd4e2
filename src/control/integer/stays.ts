import { type DiscreteInput, levelOf, NO_LEVEL, samplesCovering } from '../../ocp/levels.js';
import { ownValue } from '../../scenario/named-values.js';
import type { SavedStays } from '../../scenario/saved-state.js';

/** Where a discrete input is as a sample begins. */
export interface Stay {
  readonly level: number;
  /** For how many samples, this one included, it must remain there. */
  readonly samplesLeft: number;
}

interface Entry {
  readonly time: number;
  readonly value: number;
}

/** How many of the last inputs can still be corrected. */
const CORRECTABLE = 21;

/** Remembers since when each discrete input has been on its level. */
export class Stays {
  /** For each input, what it was set to, in order of time. The first has been so for ever, or began a stay. */
  private entries: Entry[][] = [];

  constructor(
    private readonly discrete: readonly DiscreteInput[],
    private readonly interval: number,
    initialInput: ArrayLike<number>,
  ) {
    this.reset(initialInput);
  }

  /** The input has been so for long enough. */
  reset(input: ArrayLike<number>): void {
    this.entries = this.discrete.map(({ index }) => [{ time: -Infinity, value: input[index] }]);
  }

  /** Any input from that time on is forgotten. */
  enter(time: number, input: ArrayLike<number>): void {
    this.discrete.forEach(({ index, levels }, i) => {
      const entries = this.entries[i];
      while (entries.length > 1 && entries[entries.length - 1].time >= time) entries.pop();
      if (entries.push({ time, value: input[index] }) <= CORRECTABLE + 1) return;
      entries.splice(Number(levelOf(levels, entries[0].value) === levelOf(levels, entries[1].value)), 1);
    });
  }

  /** Replaces the input that was entered for a time, by default the last. */
  correct(input: ArrayLike<number>, time?: number): void {
    this.discrete.forEach(({ index }, i) => {
      const entries = this.entries[i];
      const place = entries.findLastIndex((entry) => time === undefined || entry.time <= time);
      if (place >= 0) entries[place] = { time: entries[place].time, value: input[index] };
    });
  }

  /** For each discrete input. `lastInput` stands in for the last one entered. */
  at(time: number, lastInput: ArrayLike<number>): Stay[] {
    return this.discrete.map(({ index, levels }, i) => {
      const [entries, level] = [this.entries[i], levelOf(levels, lastInput[index])];
      if (level === NO_LEVEL) return { level, samplesLeft: 0 };
      let first = entries.length - 1;
      while (first > 0 && levelOf(levels, entries[first - 1].value) === level) first--;
      const elapsed = Math.max(time - entries[first].time, 0);
      return { level, samplesLeft: samplesCovering(levels[level].dwell - elapsed, this.interval) };
    });
  }

  /** The last input, and each change of level before it. */
  save(): SavedStays | undefined {
    if (this.discrete.length === 0) return undefined;
    const saved = this.discrete.map(({ name, levels }, i) => {
      const entries = this.entries[i].filter(
        ({ value }, n, all) =>
          n === 0 || n === all.length - 1 || levelOf(levels, value) !== levelOf(levels, all[n - 1].value),
      );
      return [name, entries.map(({ time, value }) => ({ time: time === -Infinity ? null : time, value }))];
    });
    return Object.fromEntries(saved) as SavedStays;
  }

  /** An input that had no levels when the state was saved has been at `lastInput` for long enough. */
  restore(saved: SavedStays = {}, lastInput: ArrayLike<number>): void {
    this.reset(lastInput);
    this.discrete.forEach(({ name }, i) => {
      const entries = ownValue(saved, name);
      if (entries) this.entries[i] = entries.map(({ time, value }) => ({ time: time ?? -Infinity, value }));
    });
  }
}
