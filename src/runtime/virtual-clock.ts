import { InputError } from '../input-error.js';
import { checkKeys, finiteNumber } from '../scenario/named-values.js';
import { TimerScheduler } from './timer-scheduler.js';

export interface VirtualClockOptions {
  /**
   * What the solver's work costs on this clock. A number is the cost of each piece: a linearisation, a factorisation or
   * a roll-out. `measured` is what each solve really takes, which is not reproducible. By default work is free.
   */
  readonly workMs?: number | 'measured';
  /** How long it takes to replace a dead worker. 200 by default. */
  readonly restartMs?: number;
}

/**
 * A clock that moves only when told to. A loop that is given one as its scheduler runs its solver as if in a worker
 * whose work takes this clock's time, so what it does about deadlines is the same on every run.
 */
export class VirtualClock extends TimerScheduler {
  readonly workMs: VirtualClockOptions['workMs'];
  readonly restartMs: number;
  private time = 0;

  constructor(options: VirtualClockOptions = {}) {
    super();
    checkKeys(options as unknown, ['workMs', 'restartMs'], 'option', []);
    const { workMs, restartMs = 200 } = options;
    this.workMs = workMs === undefined || workMs === 'measured' ? workMs : duration(workMs, 'workMs');
    this.restartMs = duration(restartMs, 'restartMs');
  }

  now(): number {
    return this.time;
  }

  /** How many timers are waiting. */
  get pending(): number {
    return this.timers.length;
  }

  /** Moves on by `ms`, and fires the timers that fall due on the way. */
  advance(ms: number): void {
    const end = this.time + duration(ms, 'ms');
    while (this.timers[0]?.time <= end) this.fireNext();
    this.time = Math.max(this.time, end);
  }

  /** Moves on by `ms` without firing anything, as when the loop's thread is blocked. */
  block(ms: number): void {
    this.time += duration(ms, 'ms');
  }

  /** Moves to the next timer and fires it. Returns false if there is none. */
  fireNext(): boolean {
    const timer = this.timers.shift();
    if (!timer) return false;
    this.time = Math.max(this.time, timer.time);
    timer.callback();
    return true;
  }
}

function duration(ms: number, key: string): number {
  if (finiteNumber(ms, [key]) < 0) throw new InputError([key], `must be 0 or more, got ${ms}`);
  return ms;
}
