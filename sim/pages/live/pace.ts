import type { SchedulerLike, Subscription } from 'rxjs';
import { short } from '../../../src/format.js';
import { clamp } from '../../../src/kernel/vectors.js';
import type { Timing } from '../../../src/runtime/timing.js';
import { PausableClock } from './pausable-clock.js';

/** Wall-clock milliseconds a sample: slow enough for a browser's timers, and fast enough to watch. */
const USUAL_MS = [20, 100] as const;
/** A deadline that is shorter than its sample gets at most this share of the sample's wall time. */
const DEADLINE_SHARE = 0.8;

export function paceInWords(speed: number): string {
  if (Math.abs(speed - 1) < 0.005) return 'real time';
  return speed > 1 ? `sped up ${short(speed, 3)} times` : `slowed down ${short(1 / speed, 3)} times`;
}

/** The plant may be sped up, but the solver cannot be. So the model's clock runs slowly up to each deadline, and makes up for that afterwards. */
export class Pace {
  readonly clock: PausableClock;
  private readonly sampleMs: number;
  /** On the model's clock: how long the solver has. */
  readonly windowMs: number;
  private sampleWallMs = 0;
  private catchingUp: Subscription | undefined;

  constructor({ sampleMs, deadlineMs, releaseMs }: Timing, wallClock: SchedulerLike) {
    [this.sampleMs, this.windowMs] = [sampleMs, releaseMs || deadlineMs];
    this.choose(undefined);
    this.clock = new PausableClock(wallClock, this.windowMs / this.deadlineWallMs);
  }

  /** Model time over wall time. */
  get speed(): number {
    return this.sampleMs / this.sampleWallMs;
  }

  get deadlineWallMs(): number {
    return Math.max(this.windowMs / this.speed, Math.min(this.windowMs, DEADLINE_SHARE * this.sampleWallMs));
  }

  /** From the next sample on. `real` is the model's own pace. */
  choose(sampleWallMs: number | 'real' | undefined): void {
    this.sampleWallMs = sampleWallMs === 'real' ? this.sampleMs : (sampleWallMs ?? clamp(this.sampleMs, ...USUAL_MS));
  }

  /** At each sampling instant, which is on the model's clock. */
  beginSample(instant: number): void {
    const { clock, windowMs, sampleMs, sampleWallMs, deadlineWallMs, speed } = this;
    const isUneven = deadlineWallMs > windowMs / speed;
    this.catchingUp?.unsubscribe();
    clock.setSpeed(windowMs / deadlineWallMs, false);
    const catchUp = (): void => clock.setSpeed((sampleMs - windowMs) / (sampleWallMs - deadlineWallMs), true);
    if (isUneven) this.catchingUp = clock.schedule(catchUp, instant + windowMs - clock.now());
  }
}
