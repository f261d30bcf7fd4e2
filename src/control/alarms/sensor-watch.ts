import { wrapAngle } from '../../expression/periodic.js';
import type { Output } from '../../ocp/ocp.js';
import { ownValue } from '../../scenario/named-values.js';
import type { SavedSensor } from '../../scenario/saved-state.js';
import { ErrorTests } from './error-tests.js';
import type { Evidence, Test } from './evidence.js';
import { FrozenTest } from './frozen-test.js';
import { ResponseTest } from './response-test.js';
import { SensorNoise } from './sensor-noise.js';

/** A horizon is about as long as the plant needs to settle, so it answers within this share of one. */
const ANSWER_SHARE = 1 / 3;
const LEAST_ANSWER_SAMPLES = 6;

/** Puts each of one sensor's readings through the tests. docs/operating.md states their rules. */
export class SensorWatch implements Test {
  /** Of its last reading, and the samples that have passed without one. */
  readonly memory = { reading: NaN, residual: 0, position: NaN, blindSamples: 0 };
  /** Whether a reading came for the sample in hand, and whether the estimator believed it. */
  hasNews = false;
  isBelieved = false;
  readonly noise = new SensorNoise();
  readonly frozen: FrozenTest;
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

  get isMismatched(): boolean {
    return this.response.memory.hasFailed > 0 || this.errors.finding !== undefined;
  }

  describeMismatch(): string {
    return `${this.output.name} does not follow the model: ${this.errors.finding ?? this.response.describe()}`;
  }

  forget(): void {
    const { memory } = this;
    memory.reading = memory.position = NaN;
    memory.residual = memory.blindSamples = 0;
    for (const test of [this.noise, this.frozen, this.errors, this.response]) test.forget();
  }

  /** It fills in the evidence's changes. */
  take(evidence: Evidence): void {
    const { memory, noise, frozen } = this;
    const change = evidence.reading - memory.reading;
    evidence.change = this.output.isAngle && change !== 0 ? wrapAngle(change) : change;
    evidence.predictedChange = evidence.change - evidence.error + memory.residual;
    memory.reading = evidence.reading;
    memory.residual = evidence.residual;
    this.hasNews = true;
    if (frozen.memory.isFrozen && change !== 0) {
      // A sensor that comes back jumps to where the plant has got to, which is no fault of the model's.
      this.errors.forget();
      this.response.forget();
      return frozen.forget();
    }
    frozen.take(evidence, noise.memory);
    if (frozen.memory.isFrozen) return;
    this.response.take(evidence, noise.memory);
    this.errors.take(evidence, noise.memory);
    noise.take(evidence);
  }

  save(): SavedSensor {
    const withGaps = ({ memory }: Test): SavedSensor[string] =>
      Object.fromEntries(Object.entries(memory).map(([name, value]) => [name, Number.isFinite(value) ? value : null]));
    return Object.fromEntries(this.parts().map(([name, test]) => [name, withGaps(test)]));
  }

  /** What was not saved starts afresh. */
  restore(saved: SavedSensor = {}): void {
    this.forget();
    for (const [name, { memory }] of this.parts())
      for (const [key, value] of Object.entries(ownValue(saved, name) ?? {}))
        if (Object.hasOwn(memory, key)) memory[key] = value ?? NaN;
  }

  private parts(): [string, Test][] {
    return Object.entries({
      last: this,
      noise: this.noise,
      frozen: this.frozen,
      errors: this.errors,
      response: this.response,
    });
  }
}
