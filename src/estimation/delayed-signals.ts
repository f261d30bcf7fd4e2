import { InputError } from '../input-error.js';
import { delayedSignalsOf, type System } from '../ocp/system.js';
import { deadTimesOf, WHOLE_SAMPLE } from '../ocp/transforms/delays.js';
import { ownValue } from '../scenario/named-values.js';
import { RESTORE } from '../scenario/saved-parts.js';
import type { SavedPast } from '../scenario/saved-state.js';

/** A signal that keeps each value from its position until the next. */
class Steps {
  positions: number[] = [];
  values: number[] = [];

  constructor(public before: number) {}

  /** The last step at or before a position, or -1. */
  indexAt(position: number): number {
    let [low, high] = [-1, this.positions.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.positions[middle] <= position) low = middle;
      else high = middle;
    }
    return low;
  }

  valueOf(index: number): number {
    return index < 0 ? this.before : this.values[index];
  }

  set(position: number, value: number): void {
    const index = this.indexAt(position + WHOLE_SAMPLE);
    if (this.positions[index] >= position - WHOLE_SAMPLE) return void (this.values[index] = value);
    this.positions.splice(index + 1, 0, position);
    this.values.splice(index + 1, 0, value);
  }
}

/** The past of the inputs and parameters that a model delays. Positions are in samples. */
export class DelayedSignals {
  /** For each delayed signal, its place among the inputs or else the parameters. */
  private readonly signals: {
    readonly name: string;
    readonly isInput: boolean;
    readonly index: number;
    steps: Steps;
  }[];
  /** For each delay, its place among those. */
  private readonly sources: number[];
  private readonly deadTimesAt: ReturnType<typeof deadTimesOf>;

  /** It remembers at least `depth` samples before any position that it may be asked about. */
  constructor(
    private readonly system: System,
    private readonly interval: number,
    public depth: number,
  ) {
    const signals = delayedSignalsOf(system);
    this.sources = system.delays.map(({ source }) => signals.indexOf(source));
    this.signals = signals.map((signal) => {
      const isInput = 'role' in signal;
      const index = isInput ? system.inputs.indexOf(signal) : system.parameters.indexOf(signal);
      return { name: signal.name, isInput, index, steps: new Steps(0) };
    });
    this.deadTimesAt = deadTimesOf(system);
    this.reset();
  }

  reset(): void {
    this.system.delays.forEach(({ initial }, i) => (this.signals[this.sources[i]].steps = new Steps(initial)));
  }

  /** Until the next position at which it was set. */
  setInput(position: number, input: ArrayLike<number>): void {
    for (const { isInput, index, steps } of this.signals) if (isInput) steps.set(position, input[index]);
  }

  setParameters(position: number, parameters: ArrayLike<number>): void {
    for (const { isInput, index, steps } of this.signals) if (!isInput) steps.set(position, parameters[index]);
  }

  /** Corrects the last input that was set before a position. If there is none, it has always been so. */
  correctInputBefore(position: number, input: ArrayLike<number>): void {
    for (const { isInput, index, steps } of this.signals) {
      const last = steps.indexAt(position - 2 * WHOLE_SAMPLE);
      if (isInput && last < 0) steps.before = input[index];
      else if (isInput) steps.values[last] = input[index];
    }
  }

  /** The parameters had these values before any that were set. */
  restParameters(parameters: ArrayLike<number>): void {
    for (const { isInput, index, steps } of this.signals) if (!isInput) steps.before = parameters[index];
  }

  forgetFrom(position: number): void {
    for (const { steps } of this.signals)
      steps.positions.length = steps.values.length = steps.indexAt(position - WHOLE_SAMPLE) + 1;
  }

  /** Lets go of what no position from this one on can need. */
  forgetBefore(position: number): void {
    for (const { steps } of this.signals) {
      const last = steps.indexAt(position - this.depth - 1);
      steps.before = steps.valueOf(last);
      for (const list of [steps.positions, steps.values]) list.splice(0, last + 1);
    }
  }

  /** Each delay's value from a position on. `input` and `parameters` stand in where there is no dead time. */
  valuesAt(position: number, input: ArrayLike<number>, parameters: ArrayLike<number>): number[] {
    return this.deadTimesAt(parameters).map((deadTime, i) => {
      const [{ isInput, index, steps }, lag] = [this.signals[this.sources[i]], deadTime / this.interval];
      if (lag <= WHOLE_SAMPLE) return (isInput ? input : parameters)[index];
      return steps.valueOf(steps.indexAt(position - lag + WHOLE_SAMPLE));
    });
  }

  /** The positions between two at which some delay's value changes, in order. */
  changesBetween(from: number, to: number, parameters: ArrayLike<number>): number[] {
    const changes: number[] = [];
    this.deadTimesAt(parameters).forEach((deadTime, i) => {
      const [{ steps }, lag] = [this.signals[this.sources[i]], deadTime / this.interval];
      for (let n = steps.indexAt(from - lag + WHOLE_SAMPLE) + 1; steps.positions[n] + lag < to - WHOLE_SAMPLE; n++)
        if (steps.valueOf(n) !== steps.valueOf(n - 1)) changes.push(steps.positions[n] + lag);
    });
    return changes.sort((a, b) => a - b).filter((position, i) => !(position - changes[i - 1] <= WHOLE_SAMPLE));
  }

  /**
   * Every signal one sample before a horizon, then two, and so on. The horizon starts `delay` after the parameters'
   * `position`. `applied` counts as `correctInputBefore` would make it.
   */
  writePast(out: Float64Array, position: number, delay: number, applied?: ArrayLike<number>): void {
    const { signals } = this;
    for (let i = 0; i < signals.length; i++) {
      const { isInput, index, steps } = signals[i];
      const corrected = isInput && applied ? steps.indexAt(position - 2 * WHOLE_SAMPLE) : NaN;
      let middle = position + (isInput ? delay : 0) - 0.5;
      for (let at = i, step = steps.indexAt(middle); at < out.length; at += signals.length, middle--) {
        while (step >= 0 && steps.positions[step] > middle) step--;
        out[at] = applied && step === corrected ? applied[index] : steps.valueOf(step);
      }
    }
  }

  /** Positions are stored as counted from `origin`. */
  save(origin: number = 0): SavedPast {
    const entries = this.signals.map(({ name, steps: { before, positions, values } }) => [
      name,
      { before, positions: positions.map((position) => position - origin), values: [...values] },
    ]);
    return Object.fromEntries(entries) as SavedPast;
  }

  restore(past: SavedPast = {}, origin: number = 0): void {
    for (const signal of this.signals) {
      const [saved, path] = [ownValue(past, signal.name), [...RESTORE, 'past', signal.name]];
      if (!saved) throw new InputError(path, 'is missing');
      const { before, positions, values } = saved;
      if (positions.length !== values.length || positions.some((position, i) => position <= positions[i - 1]))
        throw new InputError(path, 'must have one value for each position, and positions that rise');
      signal.steps = Object.assign(new Steps(before), {
        positions: positions.map((position) => position + origin),
        values: [...values],
      });
    }
  }
}
