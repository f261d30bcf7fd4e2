import type { Evidence, Test } from './evidence.js';

/** The noise is a mean over about so many readings. */
const REMEMBERED = 40;
/** A lone jump counts for no more than this many times the noise. */
const MOST_JUMP = 4;
/** The mean size of the difference of two normal numbers, over their standard deviation. */
const MEAN_DIFFERENCE = 2 / Math.sqrt(Math.PI);
/** A mean of n numbers is raised by this over n, since one that is too low would cause false alarms. */
const DOUBT = 4;
/** The smallest step is the sensor's resolution once it has been seen so often, to within this factor. */
const CONFIRMATIONS = 4;
const SAME_STEP = 1.2;
/** The weight of each new error in the bias. */
const BIAS_GAIN = 0.25;

const BLANK = {
  /** A standard deviation: the one that was declared, or the one that the readings show if that is more. */
  noise: 0,
  /** The size of its steps, if they are coarse enough to show, and otherwise 0. */
  resolution: 0,
  /** The recent mean of the errors, and the last of them. */
  bias: NaN,
  error: NaN,
  /** The last two differences of errors, and the count and mean of them all. */
  jump: NaN,
  jumpBefore: NaN,
  jumps: 0,
  meanJump: 0,
  /** The smallest change of the reading, and how often it has come. */
  step: NaN,
  steps: 0,
};

export type Learnt = typeof BLANK;

/** Learns a sensor's noise, its resolution and the model's usual error from its readings, whatever their unit. */
export class SensorNoise implements Test {
  readonly memory = { ...BLANK };

  forget(): void {
    Object.assign(this.memory, BLANK);
  }

  /** A model's errors change slowly, so the differences of successive errors leave the noise. */
  take(evidence: Evidence): void {
    const { memory } = this;
    const { error, change } = evidence;
    const size = Math.abs(change);
    if (size > 0 && !(size * SAME_STEP >= memory.step)) memory.steps = 0;
    if (size > 0 && !(size > SAME_STEP * memory.step))
      memory.step = memory.steps++ > 0 ? Math.min(size, memory.step) : size;
    const jump = Math.abs(error - memory.error);
    // A reading that repeats may be frozen, and then says nothing of the noise or the model.
    if (size > 0 && jump < Infinity) {
      const most = Math.max(MOST_JUMP * memory.meanJump, Math.min(memory.jump, memory.jumpBefore));
      if (most >= 0) memory.meanJump += (Math.min(jump, most) - memory.meanJump) / Math.min(++memory.jumps, REMEMBERED);
      memory.jumpBefore = memory.jump;
      memory.jump = jump;
    }
    memory.error = error;
    if (Math.abs(error) < Infinity)
      memory.bias = Number.isNaN(memory.bias) ? error : memory.bias + BIAS_GAIN * (error - memory.bias);
    const shown = (memory.meanJump / MEAN_DIFFERENCE) * (1 + DOUBT / Math.max(memory.jumps, 1));
    memory.noise = Math.max(evidence.declaredNoise, shown);
    memory.resolution = memory.steps >= CONFIRMATIONS ? memory.step : 0;
  }
}
