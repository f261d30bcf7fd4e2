import type { DelayedSignals } from './delayed-signals.js';
import type { Segment } from './transition.js';

/** What is known of the state at one moment. */
export class Belief {
  readonly mean: Float64Array;
  /** By rows. Empty if the filter keeps none. */
  readonly covariance: Float64Array;
  /** What the innovation gate remembers. Empty likewise. */
  readonly outliers: Float64Array;

  constructor(size: number, hasCovariance: boolean, outliers: number = 0) {
    this.outliers = new Float64Array(outliers);
    this.mean = new Float64Array(size);
    this.covariance = new Float64Array(hasCovariance ? size * size : 0);
  }

  copy(): Belief {
    const copy = new Belief(this.mean.length, this.covariance.length > 0, this.outliers.length);
    copy.copyFrom(this);
    return copy;
  }

  copyFrom(other: Belief): void {
    this.mean.set(other.mean);
    this.covariance.set(other.covariance);
    this.outliers.set(other.outliers);
  }
}

/** A moment at which something happened, and the segment that starts there. */
export interface Moment extends Segment {
  input: Float64Array;
  /** Whether the input changed here, or is only that of the moment before. */
  setsInput: boolean;
  /** One value for each measured name, with NaN for none. */
  readonly reading: Float64Array;
  /** The standard deviation of each: NaN for the usual one, and infinite if it is only compared with its prediction. */
  readonly noise: Float64Array;
  /** Each less its prediction, the standard deviation expected of that, and each less the estimate. NaN where not known. */
  readonly errors: Float64Array;
  readonly deviations: Float64Array;
  readonly residuals: Float64Array;
  /** What the innovation gate made of each. */
  readonly verdicts: Uint8Array;
  /** Its noise and state, in the last moving horizon that held it. */
  smoothed: Float64Array | undefined;
  /** Before and after the reading. */
  readonly prior: Belief;
  readonly posterior: Belief;
}

export interface Filter {
  readonly measuredNames: readonly string[];
  createBelief(): Belief;
  /** Moves a belief `share` samples into a segment, at most one. */
  predict(belief: Belief, segment: Segment, share: number): void;
  /** Takes in the moment's reading. The moment `before` has the input that acted up to then. */
  correct(belief: Belief, moment: Moment, before: Moment | undefined): void;
  /** Whether the reading makes all that came before irrelevant. */
  supersedes(moment: Moment): boolean;
}

/** Bounds the work that a flood of measurements can cause. */
const MOST_MOMENTS = 1000;
/** Of a flood of readings that each supersede the last, only so many are predicted, for the alarms. */
const MOST_COMPARED = 64;
/** Of a longer gap, as after a sleep or a restart, only the last so many samples are predicted. */
const MOST_PREDICTIONS = 5000;

/**
 * The recent past and the commanded future, in order of time. News may be entered anywhere in it, and the filter is run
 * again from there, so a late measurement has exactly the effect that it would have had on time.
 */
export class Timeline {
  readonly moments: Moment[] = [];
  /** The moments before this one have up-to-date beliefs. */
  settled = 0;

  constructor(
    readonly filter: Filter,
    start: Segment,
    /** Kept in step with it. */
    readonly past?: DelayedSignals,
  ) {
    this.moments.push(createMoment(filter, start));
  }

  /** The earliest position that news can still be entered at. */
  get start(): number {
    return this.moments[0].position;
  }

  replace(moments: readonly Moment[], settled: number): void {
    this.moments.splice(0, Infinity, ...moments);
    this.settled = settled;
  }

  setInput(position: number, input: Float64Array): void {
    const { moments } = this;
    const index = this.open(position, undefined);
    moments[index].setsInput = true;
    this.past?.setInput(position, input);
    for (let i = index; i < moments.length && (i === index || !moments[i].setsInput); i++) moments[i].input = input;
    this.settled = Math.min(this.settled, index + 1);
  }

  addReading(position: number, reading: Float64Array, noise: Float64Array): void {
    const index = this.open(position, undefined);
    reading.forEach((value, i) => {
      if (Number.isNaN(value)) return;
      this.moments[index].reading[i] = value;
      this.moments[index].noise[i] = noise[i];
    });
    this.settled = Math.min(this.settled, index);
  }

  /** Brings the beliefs up to date as far as `position`, from where `parameters` hold. Returns that moment's index. */
  settle(position: number, parameters: Float64Array): number {
    const { moments, filter } = this;
    const last = this.open(position, parameters);
    this.past?.setParameters(position, parameters);
    for (; this.settled <= last; this.settled++) {
      const moment = moments[this.settled];
      const before = moments[this.settled - 1] as Moment | undefined;
      const gap = moment.position - (before?.position ?? 0);
      const isSkipped = Math.max(last - this.settled, gap) > MOST_COMPARED && filter.supersedes(moment);
      if (before) {
        moment.prior.copyFrom(before.posterior);
        if (!isSkipped) this.carry(moment.prior, before, moment.position, filter);
      }
      moment.posterior.copyFrom(moment.prior);
      filter.correct(moment.posterior, moment, before);
      if (isSkipped) moment.errors.fill(NaN);
    }
    return last;
  }

  /** For when a moment's posterior was changed from outside. */
  unsettleAfter(index: number): void {
    this.settled = Math.min(this.settled, index + 1);
  }

  /** Carries a belief from moment `index` to `position` under the inputs that are already on their way. */
  foresee(belief: Belief, index: number, position: number, predictor: Pick<Filter, 'predict'>): void {
    const { moments } = this;
    for (let i = index; i < moments.length && moments[i].position < position; i++) {
      this.carry(belief, moments[i], Math.min(moments[i + 1]?.position ?? position, position), predictor);
    }
  }

  /** Lets go of settled moments before `position`, but not of the last `kept`. */
  forgetBefore(position: number, kept: number): void {
    const { moments } = this;
    let count = 0;
    while (
      count < this.settled - kept &&
      (moments[count + 1].position <= position || moments.length - count > MOST_MOMENTS)
    )
      count++;
    moments.splice(0, count);
    this.settled -= count;
    this.past?.forgetBefore(this.start);
  }

  private carry(
    belief: Belief,
    { position, input, parameters }: Moment,
    to: number,
    predictor: Pick<Filter, 'predict'>,
  ): void {
    const pieces = Math.ceil(to - position - 1e-9);
    const share = (to - position) / pieces;
    for (let i = Math.max(0, pieces - MOST_PREDICTIONS); i < pieces; i++)
      predictor.predict(belief, { position: position + i * share, input, parameters }, share);
  }

  /** The index of the moment at `position`, which is made if there is none. */
  private open(position: number, parameters: Float64Array | undefined): number {
    const { moments } = this;
    let index = moments.length - 1;
    while (index > 0 && moments[index].position > position) index--;
    if (moments[index].position < position) {
      moments.splice(index + 1, 0, createMoment(this.filter, { ...moments[index], position }));
      this.settled = Math.min(this.settled, ++index);
    }
    for (let i = index; parameters && i < moments.length; i++) moments[i].parameters.set(parameters);
    return index;
  }
}

export function createMoment(filter: Filter, { position, input, parameters }: Segment): Moment {
  const reading = new Float64Array(filter.measuredNames.length).fill(NaN);
  return {
    position,
    input,
    parameters: parameters.slice(),
    setsInput: false,
    reading,
    noise: reading.slice(),
    errors: reading.slice(),
    deviations: reading.slice(),
    residuals: reading.slice(),
    verdicts: new Uint8Array(reading.length),
    smoothed: undefined,
    prior: filter.createBelief(),
    posterior: filter.createBelief(),
  };
}
