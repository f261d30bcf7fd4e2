import { asFractions, type Evidence, type Test } from './evidence.js';
import type { Learnt } from './sensor-noise.js';

/** Successive errors that differ by so many standard deviations, now up and now down, are scatter. */
const SCATTER = 7;
/** Each such error adds 1 to a score, and each other takes this off. */
const SCATTER_FADE = 0.25;
const SCATTER_SCORE = 4;
/** An error is lasting while it is so many standard deviations, and this share of its peak and of the predicted change. */
const LASTING = 8;
const UNDIMINISHED = 0.6;
/** It must last for a horizon, and for so many of the estimator's own time constants, up to so many horizons. */
const ESTIMATOR_TIMES = 4;
const MOST_HORIZONS = 3;
const LEAST_LASTING_SAMPLES = 20;
/** The plant is too lively if its errors are this many times the predicted changes, which explain this share of them. */
const EXCESS_GAIN = 1.2;
const EXPLAINED = 0.8;
const WHOLLY_EXPLAINED = 0.95;
/** Those errors count from this many times the noise on, which is at least this share of the reading. */
const SIGNIFICANT = 12;
const ROUNDING = 1e-5;

export const FINDINGS = [
  'its readings scatter far more than their noise allows',
  "its prediction errors are far beyond the estimator's noise, and do not die away",
  'it moves more than twice as far as the model predicts',
];

class Memory {
  /** The last error, its difference from the one before, and the score of scatter. */
  error = NaN;
  jump = NaN;
  scatter = 0;
  isScattered = 0;
  /** For how many samples the errors have lasted, and the largest of them. */
  lasted = 0;
  peak = 0;
  isLasting = 0;
  /** Fading sums of the squared predicted changes, the squared errors and their products. */
  moves = 0;
  errors = 0;
  product = 0;
  /** For how many samples those have shown too high a gain. */
  lively = 0;
}

/** Whether a sensor's prediction errors are too large for their noise, last too long, or grow with the model's own moves. */
export class ErrorTests implements Test {
  readonly memory = asFractions(new Memory());

  /** `patience` is how many samples the plant needs to answer. */
  constructor(
    private readonly horizon: number,
    private readonly patience: number,
  ) {}

  /** The place among the `FINDINGS` of what is wrong, or -1. */
  get finding(): number {
    const { isScattered, isLasting, lively } = this.memory;
    return isScattered ? 0 : isLasting ? 1 : lively >= this.patience ? 2 : -1;
  }

  forget(): void {
    Object.assign(this.memory, new Memory());
  }

  take(evidence: Evidence, sensor: Learnt): void {
    if (!(Math.abs(evidence.error + evidence.predictedChange) < Infinity)) return;
    this.testGain(evidence, sensor);
    if (evidence.deviation === 0) return;
    this.testScatter(evidence, sensor);
    this.testPersistence(evidence, sensor);
  }

  /** A load or a wrong gain makes errors that change smoothly. */
  private testScatter({ error, deviation }: Evidence, { resolution }: Learnt): void {
    const { memory } = this;
    const jump = error - memory.error;
    const isScatter =
      jump * memory.jump < 0 &&
      Math.min(Math.abs(jump), Math.abs(memory.jump)) > SCATTER * (deviation + resolution / 2);
    memory.scatter = Math.min(Math.max(memory.scatter + (isScatter ? 1 : -SCATTER_FADE), 0), 2 * SCATTER_SCORE);
    if (memory.scatter >= SCATTER_SCORE || memory.scatter === 0) memory.isScattered = Number(memory.scatter > 0);
    memory.error = error;
    memory.jump = jump;
  }

  /** The errors of a load die away as the estimator learns it. Those of a gain that is a little off are a small share of the move. */
  private testPersistence(
    { error, residual, predictedChange, deviation, elapsed }: Evidence,
    { resolution }: Learnt,
  ): void {
    const { memory, horizon } = this;
    const size = Math.abs(error);
    const least = Math.max(LASTING * (deviation + resolution / 2), UNDIMINISHED * Math.abs(predictedChange));
    if (size < least / 2) memory.isLasting = 0;
    if (size < least || size < UNDIMINISHED * Math.abs(memory.peak) || error * memory.peak < 0)
      memory.lasted = memory.peak = 0;
    else memory.lasted += elapsed;
    if (memory.lasted > 0 && size > Math.abs(memory.peak)) memory.peak = error;
    const estimatorTime = 1 / Math.abs(1 - residual / error);
    const needed = Math.max(
      horizon,
      LEAST_LASTING_SAMPLES,
      Math.min(ESTIMATOR_TIMES * estimatorTime, MOST_HORIZONS * horizon),
    );
    if (memory.lasted >= needed) memory.isLasting = 1;
  }

  /** A regression of the errors on the predicted changes. Feedback against a load gives it a negative slope. */
  private testGain(
    { reading, error, predictedChange, declaredNoise, elapsed }: Evidence,
    { noise, resolution }: Learnt,
  ): void {
    const { memory, patience } = this;
    const kept = Math.max(1 - elapsed / patience, 0);
    const moves = (memory.moves = kept * memory.moves + predictedChange * predictedChange);
    const errors = (memory.errors = kept * memory.errors + error * error);
    const product = (memory.product = kept * memory.product + error * predictedChange);
    const explained = (product * product) / (errors * moves);
    // A loop that such a gain makes ring seems noisy, but noise would not follow the predictions so closely.
    const unexplained = explained > WHOLLY_EXPLAINED ? declaredNoise + ROUNDING * Math.abs(reading) : noise;
    const least = SIGNIFICANT * (unexplained + resolution);
    const isLively = errors > least * least && product > EXCESS_GAIN * moves && explained > EXPLAINED;
    memory.lively = isLively ? memory.lively + elapsed : 0;
    if (!(errors + moves < Infinity)) memory.moves = memory.errors = memory.product = 0;
  }
}
