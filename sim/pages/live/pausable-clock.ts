import { type SchedulerLike, Subscription } from 'rxjs';
import { TimerScheduler } from '../../../src/runtime/timer-scheduler.js';

/** Runs at a multiple of another clock's speed, and can stand still. */
export class PausableClock extends TimerScheduler {
  /** Its reading when it was last paused or resumed, and the other clock's then. */
  private reading = 0;
  private since: number | undefined;
  private wait = Subscription.EMPTY;

  constructor(
    private readonly base: SchedulerLike,
    private readonly speed: number,
  ) {
    super();
    this.resume();
  }

  now(): number {
    return this.reading + (this.since === undefined ? 0 : (this.base.now() - this.since) * this.speed);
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
      this.timers.shift()?.callback();
      this.noteFirstTimer();
    };
    this.wait = this.base.schedule(fire, (this.timers[0].time - this.now()) / this.speed);
  }
}
