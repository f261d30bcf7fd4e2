import type { Observer } from '../estimation/observer.js';
import { InputError } from '../input-error.js';
import { checkKeys, finiteNumber, ownValue } from '../scenario/named-values.js';
import type { Shapes } from '../scenario/shapes.js';
import type { LoopEvent } from './loop-events.js';
import type { MeasurementCounts } from './loop-types.js';
import type { Timing } from './timing.js';

export const noMeasurements = (): MeasurementCounts => ({
  received: 0,
  missing: 0,
  partial: 0,
  nonFinite: 0,
  late: 0,
  outOfOrder: 0,
  discarded: 0,
});

/** Sorts measurements into the usable and the rest, counts them, and enters them in the observer's timeline. */
export class MeasurementIntake {
  /** Samples since the last one for which something usable arrived. */
  blindSamples = 0;
  lastSample = -1;
  private counts = noMeasurements();
  private hasNews = false;
  private newest = -Infinity;
  private readonly isSeen: boolean[];

  constructor(
    private readonly shapes: Shapes,
    private readonly observer: Observer,
    private readonly timing: Timing,
    private readonly isDiscrete: boolean,
    private readonly isOff: (name: string) => boolean,
  ) {
    this.isSeen = observer.measuredNames.map(() => false);
  }

  /** Whether enough has arrived to start from. */
  get hasFirstReadings(): boolean {
    return this.observer.canStartFrom(this.isSeen);
  }

  /** Throws, after counting it, if the measurement has to be discarded. If only its noise is unusable, it is taken without. */
  take({ value, taken, noise, at }: Extract<LoopEvent, { type: 'measurement' }>): void {
    let given: Float64Array | undefined;
    try {
      given = this.observer.readNoise(this.shapes.spreadSettings(noise, ['measurement', 'noise']), [
        'measurement',
        'noise',
      ]);
    } finally {
      this.admit(value, taken, at, given ?? this.observer.readNoise(undefined, []));
    }
  }

  private admit(given: unknown, takenMs: unknown, nowMs: number, noise: Float64Array): void {
    const { counts } = this;
    counts.received++;
    try {
      const value = this.shapes.spread(given, ['measurement']);
      checkKeys(value, this.observer.measuredNames, 'measured name', ['measurement']);
      this.enter(value, this.place(finiteNumber(takenMs, ['measurement', 'timestamp']), nowMs), noise);
    } catch (error) {
      counts.discarded++;
      throw error;
    }
  }

  noteSample(sample: number): void {
    this.blindSamples = this.hasNews ? 0 : this.blindSamples + sample - this.lastSample;
    if (!this.hasNews) this.counts.missing++;
    this.hasNews = false;
    this.lastSample = sample;
  }

  /** The counts since this was last called. */
  collect(): MeasurementCounts {
    const { counts } = this;
    this.counts = noMeasurements();
    return counts;
  }

  private place(takenMs: number, nowMs: number): number {
    const { timing } = this;
    const ageMs = nowMs - takenMs;
    // Up to a sample ahead is put down to a difference between clocks.
    const exact = Math.max(timing.position(Math.min(takenMs, nowMs)), takenMs > -timing.sampleMs ? 0 : -1);
    const position = this.isDiscrete ? Math.round(exact) : exact;
    if (ageMs >= -timing.sampleMs && position >= this.observer.timeline.start) return position;
    const distance = `${Math.abs(ageMs).toFixed(1)} ms ${ageMs < 0 ? 'in the future' : 'old'}`;
    throw new InputError(
      ['measurement', 'timestamp'],
      `is ${distance}, which is too far to use; timestamps must come from the loop's clock`,
    );
  }

  private enter(value: Record<string, unknown>, position: number, noise: Float64Array): void {
    const { counts, observer } = this;
    const given = observer.measuredNames.map((name) => ownValue(value, name) ?? undefined);
    const reading = Float64Array.from(given, (entry) => (Number.isFinite(entry) ? (entry as number) : NaN));
    const hasNumbers = reading.some(Number.isFinite);
    const isUsable = observer.screen(reading, noise, this.isOff);
    const isWatched = reading.some(Number.isFinite);
    if (hasNumbers && !isWatched) counts.discarded++;
    if (given.some((entry) => entry !== undefined && !Number.isFinite(entry))) counts.nonFinite++;
    if (isUsable && given.includes(undefined)) counts.partial++;
    if (isWatched) observer.timeline.addReading(position, reading, noise);
    if (!isUsable) return;
    if (position <= this.lastSample) counts.late++;
    if (position < this.newest) counts.outOfOrder++;
    this.newest = Math.max(this.newest, position);
    this.hasNews = true;
    reading.forEach((value, n) => (this.isSeen[n] ||= !Number.isNaN(value)));
  }
}
