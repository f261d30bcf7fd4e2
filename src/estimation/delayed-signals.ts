import { InputError } from '../input-error.js';
import { delayedSignalsOf, type System } from '../ocp/system.js';
import type { Evaluation } from '../expression/interpreter.js';
import { deadTimesOf, WHOLE_SAMPLE } from '../ocp/transforms/delays.js';
import { ownValue } from '../scenario/named-values.js';
import { RESTORE } from '../scenario/saved-parts.js';
import type { SavedPast } from '../scenario/saved-state.js';

/** Beside one for each sample that is remembered. The list grows if that is not enough. */
const SPARE_STEPS = 4;
const MOST_FIRST_STEPS = 200_000;

/** A signal that keeps each value from its position until the next. */
class Steps {
  positions: Float64Array;
  values: Float64Array;
  count = 0;

  constructor(
    public before: number,
    capacity: number,
  ) {
    [this.positions, this.values] = [0, 1].map(() => new Float64Array(capacity));
  }

  /** The last step at or before a position, or -1. */
  indexAt(position: number): number {
    let [low, high] = [-1, this.count];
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
    if (index >= 0 && this.positions[index] >= position - WHOLE_SAMPLE) return void (this.values[index] = value);
    if (this.count === this.positions.length) this.grow();
    this.moveSteps(index + 1, index + 2);
    this.positions[index + 1] = position;
    this.values[index + 1] = value;
  }

  /** Those from one place on go to another. */
  moveSteps(from: number, to: number): void {
    this.positions.copyWithin(to, from, this.count);
    this.values.copyWithin(to, from, this.count);
    this.count += to - from;
  }

  /** One step a sample never fills it. @notExported */
  private grow(): void {
    [this.positions, this.values] = [this.positions, this.values].map((old) => {
      const larger = new Float64Array(2 * old.length);
      larger.set(old);
      return larger;
    });
  }
}

/** The past of the inputs and parameters that a model delays. Positions are in samples. */
export class DelayedSignals {
  /** For each delayed signal, its place among the inputs or else the parameters. */
  private readonly signals: {
    readonly name: string;
    readonly isInput: boolean;
    readonly index: number;
    readonly steps: Steps;
  }[];
  /** For each delay, its place among those. */
  private readonly sources: number[];
  private readonly deadTimes: Evaluation;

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
      return {
        name: signal.name,
        isInput,
        index,
        steps: new Steps(0, Math.min(Math.ceil(depth), MOST_FIRST_STEPS) + SPARE_STEPS),
      };
    });
    this.deadTimes = deadTimesOf(system);
    this.reset();
  }

  reset(): void {
    this.system.delays.forEach(({ initial }, i) =>
      Object.assign(this.signals[this.sources[i]].steps, { before: initial, count: 0 }),
    );
  }

  /** Takes over what another's signals were before any was set. */
  restLike(other: DelayedSignals): void {
    this.signals.forEach(({ steps }, i) => (steps.before = other.signals[i].steps.before));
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
    for (const { steps } of this.signals) steps.count = steps.indexAt(position - WHOLE_SAMPLE) + 1;
  }

  /** Lets go of what no position from this one on can need. */
  forgetBefore(position: number): void {
    for (const { steps } of this.signals) {
      const last = steps.indexAt(position - this.depth - 1);
      steps.before = steps.valueOf(last);
      steps.moveSteps(last + 1, 0);
    }
  }

  /** Writes each delay's value from a position on. `input` and `parameters` stand in where there is no dead time. */
  writeValues(out: Float64Array, start: number, position: number, input: Float64Array, parameters: Float64Array): void {
    const deadTimes = this.deadTimes.at(parameters);
    for (let i = 0; i < deadTimes.length; i++) {
      const [{ isInput, index, steps }, lag] = [this.signals[this.sources[i]], deadTimes[i] / this.interval];
      if (lag <= WHOLE_SAMPLE) out[start + i] = isInput ? input[index] : parameters[index];
      else out[start + i] = steps.valueOf(steps.indexAt(position - lag + WHOLE_SAMPLE));
    }
  }

  /** The first position between two at which some delay's value changes, or else the second. */
  nextChange(from: number, to: number, parameters: Float64Array): number {
    const deadTimes = this.deadTimes.at(parameters);
    let first = to;
    for (let i = 0; i < deadTimes.length; i++) {
      const [{ steps }, lag] = [this.signals[this.sources[i]], deadTimes[i] / this.interval];
      let n = steps.indexAt(from - lag + WHOLE_SAMPLE) + 1;
      for (; n < steps.count && steps.positions[n] + lag < to - WHOLE_SAMPLE; n++)
        if (steps.valueOf(n) !== steps.valueOf(n - 1)) first = Math.min(first, steps.positions[n] + lag);
    }
    return first;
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
    const entries = this.signals.map(({ name, steps: { before, positions, values, count } }) => [
      name,
      {
        before,
        positions: Array.from(positions.subarray(0, count), (at) => at - origin),
        values: [...values.subarray(0, count)],
      },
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
      Object.assign(signal.steps, new Steps(before, positions.length + SPARE_STEPS), { count: positions.length });
      signal.steps.positions.set(positions.map((position) => position + origin));
      signal.steps.values.set(values);
    }
  }
}
