import type { SchedulerLike } from 'rxjs';
import { realTime } from './real-time.js';
import { WallClock } from './wall-clock.js';

/** A loop's time, in milliseconds from its sample 0. It never runs backwards, whatever is done to the wall clock. */
export class LoopClock {
  /** The scheduler's reading at sample 0, or NaN while that is not settled. */
  private origin = NaN;
  private lastNow = -Infinity;
  private readonly wall: WallClock | undefined;

  /** Until it is started, it stands at `firstMs`. */
  constructor(
    readonly scheduler: SchedulerLike,
    private readonly firstMs: number,
    private readonly report: (problem: string) => void,
  ) {
    this.wall =
      scheduler === realTime
        ? new WallClock(
            () => scheduler.now(),
            (ms) => this.reportStep(ms),
          )
        : undefined;
  }

  get isRunning(): boolean {
    return !Number.isNaN(this.origin);
  }

  /** The wall clock's reading at sample 0. Undefined under a scheduler of the user's, whose time is its own. */
  get wallClockStart(): number | undefined {
    return this.wall && this.isRunning ? this.timestampOf(0) : undefined;
  }

  /** Keeps the instants of an earlier loop, unless by this wall clock that loop has yet to reach `leastMs`. */
  resume(wallClockStart: number | undefined, leastMs: number): void {
    const origin = this.wall && wallClockStart !== undefined ? wallClockStart - this.wall.offset : NaN;
    if (this.scheduler.now() - origin >= leastMs) this.origin = origin;
  }

  start(): void {
    if (!this.isRunning) this.origin = this.scheduler.now() - this.firstMs;
  }

  elapsed(): number {
    const now = this.scheduler.now();
    const step = now - this.lastNow;
    this.lastNow = now;
    // A scheduler such as RxJS's `asyncScheduler` reads the wall clock itself.
    if (step < 0) {
      this.origin += step;
      this.reportStep(step);
    }
    return this.isRunning ? now - this.origin : this.firstMs;
  }

  timestampOf(elapsed: number): number {
    this.wall?.follow();
    return this.origin + (this.wall?.offset ?? 0) + elapsed;
  }

  elapsedAt(timestamp: number): number {
    return (this.wall && Number.isFinite(timestamp) ? this.wall.toSteady(timestamp) : timestamp) - this.origin;
  }

  private reportStep(ms: number): void {
    const direction = ms > 0 ? 'forward' : 'back';
    this.report(`the wall clock stepped ${direction} by ${Math.abs(Math.round(ms))} ms, and timestamps follow it`);
  }
}
