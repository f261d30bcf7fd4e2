import { asFractions, type Evidence, type Test } from './evidence.js';
import type { Learnt } from './sensor-noise.js';

/** A reading must repeat for so many samples, since a dead time that is a little off delays any answer. */
const LEAST_SAMPLES = 4;
/** The model must say that it has moved by this many times its noise and resolution. */
const WELL_BEYOND = 4;
/** Until its steps have shown, a sensor may resolve no more than this share of its reading, or 1 if that is whole. */
const ASSUMED_RESOLUTION = 0.01;
/** An estimate that is off by half a step makes the model move by up to this share of a step in each sample. */
const STEP_DRIFT = 0.35;
/** Where disturbances are estimated, this share of the model's usual error is left after each sample. */
const FADE = 0.9;
const ROUNDING = 1e-9;

/** Of the spell for which the reading has repeated. */
class Memory {
  samples = 0;
  movement = 0;
  bias = 0;
  isFrozen = 0;
}

/** Whether a reading repeats to the bit while the model says that it should have moved. */
export class FrozenTest implements Test {
  readonly memory = asFractions(new Memory());

  /** `isOffsetFree` says that the estimator can explain any lasting error by a disturbance. */
  constructor(private readonly isOffsetFree: boolean) {}

  forget(): void {
    const { memory } = this;
    memory.samples = memory.movement = memory.bias = memory.isFrozen = 0;
  }

  /** Call it before the `sensor` takes the same reading. */
  take({ reading, change, predictedChange, error, elapsed }: Evidence, sensor: Learnt): void {
    const { memory } = this;
    if (change !== 0) return this.forget();
    if (!(Math.abs(predictedChange) < Infinity)) return;
    const { bias, step } = sensor;
    if (memory.samples === 0) memory.bias = Number.isNaN(bias) ? error : bias;
    memory.samples += elapsed;
    const assumed = Math.max(ASSUMED_RESOLUTION * Math.abs(reading), Number(Number.isInteger(reading)));
    const resolution = sensor.stepsFromRest > 0 || step < assumed ? step : assumed;
    // A model that was wrong by as much before the reading began to repeat has predicted a movement that never came.
    const allowed = Math.abs(memory.bias) + (this.isOffsetFree ? 0 : STEP_DRIFT * resolution * elapsed);
    const movement = predictedChange + memory.bias;
    memory.movement += Math.sign(movement) * Math.max(Math.abs(movement) - allowed, 0);
    if (this.isOffsetFree) memory.bias *= FADE;
    const least = WELL_BEYOND * (sensor.noise + resolution) + ROUNDING * Math.abs(reading);
    if (memory.samples >= LEAST_SAMPLES && Math.abs(memory.movement) > least) memory.isFrozen = 1;
  }
}
