import { clamp } from '../kernel/vectors.js';

/** Two readings of the clocks' difference may be this far apart for rounding alone. */
const ROUNDING_MS = 2;
/** A smaller change is drift, or the tick of a coarse clock, and is followed in silence. */
const LEAST_STEP_MS = 20;

/**
 * The loop keeps time by a clock that is never set, and sensors stamp their readings by the wall clock. This follows
 * the difference between the two, which changes when the time is corrected or the machine has slept.
 */
export class WallClock {
  /** The wall clock less the steady one. */
  offset = 0;
  /** The offset that the last reading was stamped with. A sensor on another machine does not step with this one. */
  private sensorOffset = 0;
  private lastAgeMs = 0;
  /** The last step happened between two readings of the steady clock. */
  private step = { from: -Infinity, to: -Infinity, offsetBefore: 0 };
  private lastChecked = -Infinity;

  constructor(
    private readonly steadyNow: () => number,
    private readonly onStep: (ms: number) => void,
  ) {
    this.offset = this.measure();
  }

  /** Call whenever `offset` is about to be used. */
  follow(): void {
    const [offset, now] = [this.measure(), this.steadyNow()];
    const [change, from] = [offset - this.offset, this.lastChecked];
    const isStep = Math.abs(change) >= LEAST_STEP_MS;
    if (isStep) this.step = { from, to: now, offsetBefore: this.offset };
    else this.sensorOffset = this.sensorOffset === this.offset ? offset : this.sensorOffset + change;
    [this.offset, this.lastChecked] = [offset, now];
    if (isStep) this.onStep(change);
  }

  /** When a reading was taken, by the steady clock. */
  toSteady(timestamp: number): number {
    this.follow();
    const { step, lastChecked: now } = this;
    // Whether the sensor has stepped too shows in which choice leaves its readings as old as they used to be.
    const surprise = (offset: number): number => Math.abs(now - (timestamp - offset) - this.lastAgeMs);
    if (surprise(this.offset) <= surprise(this.sensorOffset)) this.sensorOffset = this.offset;
    const [taken, takenBefore] = [timestamp - this.sensorOffset, timestamp - step.offsetBefore];
    const isSinceStep = taken >= step.from - ROUNDING_MS && taken <= now + ROUNDING_MS;
    const wasOnItsWay = takenBefore <= step.to && surprise(step.offsetBefore) < surprise(this.sensorOffset);
    if (!isSinceStep && wasOnItsWay) return takenBefore;
    // A single stray timestamp must not set what is expected of the next.
    this.lastAgeMs += clamp(now - taken - this.lastAgeMs, -LEAST_STEP_MS, LEAST_STEP_MS) || 0;
    return taken;
  }

  /** The steady clock is read on both sides, so that a pause between the readings is not taken for a step. */
  private measure(): number {
    const [before, wall, after] = [this.steadyNow(), Date.now(), this.steadyNow()];
    const isUnchanged = wall >= before + this.offset - ROUNDING_MS && wall <= after + this.offset + ROUNDING_MS;
    return isUnchanged ? this.offset : wall - (before + after) / 2;
  }
}
