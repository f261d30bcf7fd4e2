import { asFractions, type Evidence, type Test } from './evidence.js';

/** The noise is a mean over about so many readings. */
const REMEMBERED = 40;
/** A zigzag of this many times their mean is passed over, unless several such come together. */
const MOST_ZIGZAG = 8;
const LONE_ZIGZAGS = 3;
const LARGE_FADE = 0.25;
/** The mean zigzag of independent normal numbers over their standard deviation, by simulation. */
const MEAN_ZIGZAG = 0.56;
/** A mean of n numbers is raised by this over n, since one that is too low would cause false alarms. */
const DOUBT = 4;
/** Steps are of one size to within this factor. */
const SAME_STEP = 1.2;
/** The weight of each new error in the bias. */
const BIAS_GAIN = 0.25;

class Memory {
  /** A standard deviation: the one that was declared, or the one that the readings show if that is more. */
  noise = 0;
  /** The size of its steps, if they are coarse enough to show, and otherwise 0. */
  resolution = 0;
  /** The recent mean of the errors, and the last of them. */
  bias = NaN;
  error = NaN;
  /** The last difference of errors, and how many there have been. */
  jump = NaN;
  jumps = 0;
  /** A zigzag is the smaller of two successive differences if their signs differ, and otherwise 0. */
  meanZigzag = 0;
  largeZigzags = 0;
  /** The smallest change of the reading, how often that has followed a repeat, and whether the last reading was one. */
  step = NaN;
  stepsFromRest = 0;
  hasRepeated = 0;
}

export type Learnt = Readonly<Memory>;

/** Learns a sensor's noise, its resolution and the model's usual error from its readings, whatever their unit. */
export class SensorNoise implements Test {
  readonly memory = asFractions(new Memory());

  forget(): void {
    Object.assign(this.memory, new Memory());
  }

  /** A model's errors change smoothly, however large they are, so what goes up and down in them is noise. */
  take(evidence: Evidence): void {
    const { memory } = this;
    const { error, change } = evidence;
    const size = Math.abs(change);
    if (size > 0 && !(size * SAME_STEP >= memory.step)) memory.stepsFromRest = 0;
    if (size > 0 && !(size >= memory.step)) memory.step = size;
    // A coarse sensor stands still and then steps. So does a plant that is upset, but not twice by the same amount.
    if (memory.hasRepeated && size > 0 && size <= SAME_STEP * memory.step) memory.stepsFromRest++;
    memory.resolution = memory.stepsFromRest > 1 ? memory.step : 0;
    memory.hasRepeated = size === 0 ? 1 : 0;
    const jump = error - memory.error;
    // A reading that repeats may be frozen, and then says nothing of the noise or the model.
    if (size > 0 && Math.abs(jump) < Infinity) {
      const zigzag = jump * memory.jump < 0 ? Math.min(Math.abs(jump), Math.abs(memory.jump)) : 0;
      // One wild reading makes up to three zigzags.
      const isLone = zigzag > MOST_ZIGZAG * memory.meanZigzag;
      memory.largeZigzags = isLone ? memory.largeZigzags + 1 : Math.max(memory.largeZigzags - LARGE_FADE, 0);
      if (!Number.isNaN(memory.jump) && !(isLone && memory.largeZigzags <= LONE_ZIGZAGS))
        memory.meanZigzag += (zigzag - memory.meanZigzag) / Math.min(++memory.jumps, REMEMBERED);
      memory.jump = jump;
    }
    memory.error = error;
    if (Math.abs(error) < Infinity)
      memory.bias = Number.isNaN(memory.bias) ? error : memory.bias + BIAS_GAIN * (error - memory.bias);
    const shown = (memory.meanZigzag / MEAN_ZIGZAG) * (1 + DOUBT / Math.max(memory.jumps, 1));
    memory.noise = Math.max(evidence.declaredNoise, shown);
  }
}
