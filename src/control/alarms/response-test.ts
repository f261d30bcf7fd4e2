import { type Evidence, rounded, type Test } from './evidence.js';
import type { Learnt } from './sensor-noise.js';

/** A distance counts from so many standard deviations on, and from this share of the reading. */
const SIGNIFICANT = 4;
const ROUNDING = 1e-5;
/** An output has answered once it has come back by this share of its greatest distance. */
const ANSWER = 0.2;
/** The model must have moved it by this share of its distance. */
const EFFORT = 0.5;
/** A target that has made this share of the distance by itself was set anew. */
const NEW_TARGET = 0.7;
/** An output runs away if its distance grows by this factor in one wait, after so many waits. */
const RUNAWAY = 2;
const RUNAWAY_WAITS = 3;
/** The alarm ends when the distance has stayed below this share of its greatest for one wait. */
const RECOVERED = 0.25;

const BLANK = {
  /** The last distance to the target, and the number of readings so far. */
  distance: NaN,
  readings: 0,
  /** As the spell began: whether by a new target, the model's usual error, and the inputs that were at a bound. */
  isAsked: 0,
  bias: 0,
  saturatedBefore: 0,
  /** Since then: the predicted and the real movement, the least of that, and the greatest distance. */
  predicted: 0,
  moved: 0,
  leastMoved: 0,
  greatest: 0,
  /** For how long the model has been moving it, in samples and in waits, and the distance after the last wait. */
  samples: 0,
  waits: 0,
  distanceAtWait: 0,
  saturatedSamples: 0,
  hasFailed: 0,
  recoveredSamples: 0,
};

/**
 * Whether a tracked output fails to follow the inputs, as behind a valve that is stuck or fitted backwards. It watches
 * each spell away from the target, in which the model says that the inputs move the output towards it. For a while a load
 * looks just the same. So the spell must also have begun with a new target, or have driven an input to its bound, or be
 * running away. Movements are counted towards the target.
 */
export class ResponseTest implements Test {
  readonly memory = { ...BLANK };

  /** `wait` is how many samples the plant needs to answer. Unless it `isOffsetFree`, the model's lasting error is taken off. */
  constructor(
    private readonly wait: number,
    private readonly isOffsetFree: boolean,
  ) {}

  forget(): void {
    Object.assign(this.memory, BLANK);
  }

  /** Call it before the `sensor` takes the same reading. */
  take(evidence: Evidence, sensor: Learnt): void {
    const { memory, wait } = this;
    const { reading, distance, change, predictedChange, elapsed } = evidence;
    const size = Math.abs(distance);
    const least = SIGNIFICANT * sensor.noise + 1.5 * sensor.resolution + ROUNDING * Math.abs(reading);
    const before = memory.distance;
    memory.distance = distance;
    memory.readings++;
    if (memory.hasFailed) {
      memory.greatest = Math.max(memory.greatest, size || 0);
      memory.recoveredSamples =
        size > Math.max(least, RECOVERED * memory.greatest) ? 0 : memory.recoveredSamples + elapsed;
      if (memory.recoveredSamples >= wait) this.forget();
      return;
    }
    const isAsked = Number.isNaN(before) || Math.abs(distance - before + change) > NEW_TARGET * size;
    if (!(size > least) || isAsked || distance * before < 0 || !(Math.abs(predictedChange) < Infinity))
      return this.begin(evidence, sensor, isAsked && size > least);
    const direction = Math.sign(distance);
    memory.predicted += direction * (predictedChange + memory.bias);
    memory.moved += direction * change;
    memory.leastMoved = Math.min(memory.leastMoved, memory.moved);
    memory.greatest = Math.max(memory.greatest, size);
    if (memory.moved - memory.leastMoved > Math.max(least, ANSWER * memory.greatest))
      return this.begin(evidence, sensor, false);
    // The wait begins when the dead time is over.
    if (!(memory.predicted > least)) return;
    memory.samples += elapsed;
    memory.saturatedSamples = evidence.saturated & ~memory.saturatedBefore ? memory.saturatedSamples + elapsed : 0;
    let isRunningAway = false;
    if (memory.samples >= (memory.waits + 1) * wait) {
      isRunningAway = ++memory.waits >= RUNAWAY_WAITS && size > RUNAWAY * memory.distanceAtWait;
      memory.distanceAtWait = size;
    }
    const isIgnored = memory.samples >= wait && memory.predicted > Math.max(2 * least, EFFORT * size);
    if (isIgnored && (memory.isAsked || memory.saturatedSamples >= wait / 2 || isRunningAway)) memory.hasFailed = 1;
  }

  describe(): string {
    const { predicted, moved } = this.memory;
    const outcome = moved < 0 ? `it went ${rounded(-moved)} the other way` : `it moved by ${rounded(moved)}`;
    return `the model says that the inputs moved it by ${rounded(predicted)} towards its target, and ${outcome}`;
  }

  private begin({ distance, saturated }: Evidence, sensor: Learnt, isAsked: boolean): void {
    const { memory } = this;
    memory.isAsked = Number(isAsked && (this.isOffsetFree || memory.readings > this.wait));
    memory.bias = this.isOffsetFree ? 0 : sensor.bias || 0;
    memory.predicted = memory.moved = memory.leastMoved = memory.samples = memory.waits = memory.saturatedSamples = 0;
    memory.greatest = Math.abs(distance) || 0;
    memory.saturatedBefore = saturated;
  }
}
