import { type SchedulerLike, Subscription } from 'rxjs';
import { TimerScheduler } from '../../../src/runtime/timer-scheduler.js';

/** Runs at a multiple of another clock's speed, and can stand still. */
export class PausableClock extends TimerScheduler {
  /** Its reading when it was last paused or resumed, and the other clock's then. */
  private reading = 0;
  private since: number | undefined;
  private wait = Subscription.EMPTY;
  /** Whether it stops at each timer until that has run, so that the other clock's jitter is not magnified. */
  private waitsForTimers = false;
  private isInTimer = false;

  constructor(
    private readonly base: SchedulerLike,
    private speed: number,
  ) {
    super();
    this.resume();
  }

  now(): number {
    if (this.waitsForTimers && this.isInTimer) return this.reading;
    const reading = this.reading + (this.since === undefined ? 0 : (this.base.now() - this.since) * this.speed);
    return this.waitsForTimers ? Math.min(reading, Math.max(this.timers[0]?.time ?? Infinity, this.reading)) : reading;
  }

  setSpeed(speed: number, waitsForTimers: boolean): void {
    [this.reading, this.since] = [this.now(), this.since === undefined ? undefined : this.base.now()];
    [this.speed, this.waitsForTimers] = [speed, waitsForTimers];
    this.noteFirstTimer();
  }

  pause(): void {
    [this.reading, this.since] = [this.now(), undefined];
    this.noteFirstTimer();
  }

  resume(): void {
    this.since ??= this.base.now();
    this.noteFirstTimer();
  }

  protected override noteFirstTimer(): void {
    this.wait.unsubscribe();
    if (this.since === undefined || this.timers.length === 0) return;
    const fire = (): void => {
      if (this.waitsForTimers) [this.reading, this.since] = [this.now(), this.base.now()];
      this.isInTimer = true;
      try {
        this.timers.shift()?.callback();
      } finally {
        this.isInTimer = false;
      }
      this.noteFirstTimer();
    };
    this.wait = this.base.schedule(fire, (this.timers[0].time - this.now()) / this.speed);
  }
}
