import { wrapAngle } from '../../expression/periodic.js';
import type { Output } from '../../ocp/ocp.js';
import { ownValue } from '../../scenario/named-values.js';
import type { SavedSensor } from '../../scenario/saved-state.js';
import type { AlarmList, Cause } from './alarm-list.js';
import { DirectionTest } from './direction-test.js';
import { ErrorTests, FINDINGS } from './error-tests.js';
import { asFractions, type Evidence, rounded, type Test } from './evidence.js';
import { FrozenTest } from './frozen-test.js';
import { ResponseTest } from './response-test.js';
import { SensorNoise } from './sensor-noise.js';

/** A horizon is about as long as the plant needs to settle, so it answers within this share of one. */
const ANSWER_SHARE = 1 / 3;
const LEAST_ANSWER_SAMPLES = 6;

/** The number of a sensor's `causes`. */
export const SENSOR_ALARMS = 3;

/** Of the last reading, and the samples that have passed without one. */
class Memory {
  // Named apart from the evidence's, since V8 would take `memory.reading` and `evidence.reading` for one access, and allocate.
  lastReading = NaN;
  lastResidual = 0;
  position = NaN;
  blindSamples = 0;
}

/** Puts each of one sensor's readings through the tests. docs/operating.md states their rules. */
export class SensorWatch implements Test {
  readonly memory = asFractions(new Memory());
  /** Whether a reading came for the sample in hand, and whether the estimator believed it. */
  hasNews = false;
  isBelieved = false;
  readonly noise = new SensorNoise();
  private readonly frozen: FrozenTest;
  private readonly direction = new DirectionTest();
  private readonly errors: ErrorTests;
  private readonly response: ResponseTest;

  constructor(
    readonly output: Pick<Output, 'name' | 'isAngle'>,
    horizon: number,
    deadTime: number,
    isOffsetFree: boolean,
  ) {
    const wait = Math.max(ANSWER_SHARE * horizon, LEAST_ANSWER_SAMPLES);
    this.frozen = new FrozenTest(isOffsetFree);
    this.errors = new ErrorTests(horizon, wait);
    this.response = new ResponseTest({ wait, deadTime }, isOffsetFree);
  }

  causes(): Cause[] {
    const { name } = this.output;
    const mismatch = ([finding, distance, missed, isReversed]: Float64Array): string =>
      (isReversed ? 'it answers the inputs the wrong way' : FINDINGS[finding]) ??
      `it stays ${rounded(distance)} from its target whatever the inputs do, and has fallen ${rounded(missed)} short of its predictions`;
    return [
      {
        code: 'sensor-missing',
        name,
        describe: ([samples]) => `${name} has had no usable reading for ${rounded(samples)} samples`,
      },
      {
        code: 'sensor-frozen',
        name,
        describe: ([reading, samples, movement]) =>
          `${name} has read ${reading} for ${Math.round(samples)} samples, in which the model says that it moved by ${rounded(movement)}`,
      },
      {
        code: 'model-mismatch',
        name,
        describe: (figures) => `${name} does not follow the model: ${mismatch(figures)}`,
      },
    ];
  }

  /** Its `causes` are in the list from `first` on. A frozen sensor is the cause of its own errors, but not of an earlier failure. */
  report(list: AlarmList, first: number, isMissing: boolean): void {
    const { memory } = this;
    const frozen = this.frozen.memory;
    const response = this.response.memory;
    const { finding } = this.errors;
    list.set(first, isMissing)?.set([memory.blindSamples]);
    list.set(first + 1, frozen.isFrozen > 0)?.set([memory.lastReading, frozen.samples, frozen.movement]);
    list
      .set(first + 2, response.hasFailed > 0 || (!frozen.isFrozen && finding >= 0))
      ?.set([finding, Math.abs(response.distance), response.missedInAll, response.isReversed]);
  }

  forget(): void {
    Object.assign(this.memory, new Memory());
    for (const test of [this.noise, this.frozen, this.errors, this.direction, this.response]) test.forget();
  }

  /** It fills in the evidence's changes. */
  take(evidence: Evidence): void {
    const { memory, noise, frozen } = this;
    const change = evidence.reading - memory.lastReading;
    evidence.change = change;
    if (this.output.isAngle && Math.abs(change) > Math.PI) evidence.change = wrapAngle(change);
    evidence.predictedChange = evidence.change - evidence.error + memory.lastResidual;
    memory.lastReading = evidence.reading;
    memory.lastResidual = evidence.residual;
    this.hasNews = true;
    if (frozen.memory.isFrozen && change !== 0) {
      // A sensor that comes back jumps to where the plant has got to, which is no fault of the model's.
      this.errors.forget();
      if (!this.response.memory.hasFailed) this.response.forget();
      return frozen.forget();
    }
    if (change === 0 || frozen.memory.samples > 0) frozen.take(evidence, noise.memory);
    if (frozen.memory.isFrozen) return;
    const { response } = this;
    const isTracked = !Number.isNaN(evidence.distance);
    if (isTracked || !Number.isNaN(response.memory.distance) || response.memory.hasFailed)
      response.take(evidence, noise.memory);
    if (isTracked && this.direction.take(evidence)) response.failByDirection();
    this.errors.take(evidence, noise.memory);
    noise.take(evidence);
  }

  save(): SavedSensor {
    const withGaps = ({ memory }: Test): SavedSensor[string] =>
      Object.fromEntries(
        Object.entries(memory).map(([name, value]: [string, number]) => [name, Number.isFinite(value) ? value : null]),
      );
    return Object.fromEntries(this.parts().map(([name, test]) => [name, withGaps(test)]));
  }

  /** What was not saved starts afresh. */
  restore(saved: SavedSensor = {}): void {
    this.forget();
    for (const [name, { memory }] of this.parts())
      for (const [key, value] of Object.entries(ownValue(saved, name) ?? {}))
        if (Object.hasOwn(memory, key)) Reflect.set(memory, key, value ?? NaN);
  }

  private parts(): [string, Test][] {
    return Object.entries({
      last: this,
      noise: this.noise,
      frozen: this.frozen,
      errors: this.errors,
      direction: this.direction,
      response: this.response,
    });
  }
}
