import type { SchedulerLike } from 'rxjs';
import { realTime } from './real-time.js';
import { WallClock } from './wall-clock.js';

/** A calendar's loop follows a step back of this much however short its samples, since clocks drift. */
const LEAST_FOLLOWED_MS = 20;

/** A loop's time, in milliseconds from its sample 0. It never runs backwards, whatever is done to the wall clock. */
export class LoopClock {
  /** Where it stands until it is started. */
  firstMs = 0;
  /** The scheduler's reading at sample 0, or NaN while that is not settled. */
  private origin = NaN;
  private lastNow = -Infinity;
  /** For a loop that keeps to a calendar: the wall clock's reading at sample 0, and how far back it follows that clock. */
  private calendar: { readonly instant: number; readonly mostBackMs: number } | undefined;
  private lastElapsed = -Infinity;
  private isAhead = false;
  private readonly wall: WallClock | undefined;

  constructor(
    readonly scheduler: SchedulerLike,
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

  get isOnCalendar(): boolean {
    return !!this.calendar;
  }

  /** Puts sample 0 at an instant of the wall clock, and keeps it there. The loop has already reached `leastMs`. */
  keepTo(instant: number, sampleMs: number, leastMs: number): void {
    this.calendar = { instant, mostBackMs: sampleMs };
    this.origin = Math.min(instant - (this.wall?.offset ?? 0), this.scheduler.now() - leastMs);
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
    if (!this.calendar) return this.isRunning ? now - this.origin : this.firstMs;
    this.followCalendar(this.calendar.instant, this.calendar.mostBackMs);
    return (this.lastElapsed = Math.max(this.lastElapsed, now - this.origin));
  }

  /** A step back of more than a sample is not followed, since no command could go out until it had been made up. */
  private followCalendar(instant: number, mostBackMs: number): void {
    this.wall?.follow();
    const lead = instant - (this.wall?.offset ?? 0) - this.origin;
    const wasAhead = this.isAhead;
    this.isAhead = lead > Math.max(mostBackMs, LEAST_FOLLOWED_MS);
    if (!this.isAhead) this.origin += lead;
    else if (!wasAhead)
      this.report(`the loop's time is ${Math.round(lead)} ms ahead of the wall clock, and cannot go back`);
  }

  timestampOf(elapsed: number): number {
    if (this.calendar && !this.isAhead) return this.calendar.instant + elapsed;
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
