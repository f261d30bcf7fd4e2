import { TimerScheduler } from './timer-scheduler.js';

/** Timers are good to about a millisecond, so the last stretch is waited out in short turns of the event loop. */
const TIMER_ERROR_MS = 1.5;
const NAP_MS = 0.1;
/** A timer that is later than this was held up, and so may messages have been that were sent in time. */
const HELD_UP_MS = 2;

/** A page may have a polyfill called `setImmediate`, but its thread may not sleep. */
const isServer = typeof document === 'undefined' && typeof process === 'object' && !!process.versions?.node;
let napCell =
  isServer && typeof SharedArrayBuffer === 'function' ? new Int32Array(new SharedArrayBuffer(4)) : undefined;

/** Spares the processor between two turns, where a thread may sleep. */
function nap(): void {
  try {
    if (napCell) Atomics.wait(napCell, 0, 0, NAP_MS);
  } catch {
    napCell = undefined;
  }
}

/** One serves every turn, since collecting thousands of them would hold the thread up for whole samples. */
let channel: MessageChannel | undefined;

/** Runs after waiting events, one call at a time. Browsers hold nested timeouts back by 4 ms, and messages not at all. */
function nextTurn(callback: () => void): void {
  if (isServer || typeof MessageChannel !== 'function') return void (globalThis.setImmediate ?? setTimeout)(callback);
  channel ??= new MessageChannel();
  channel.port1.onmessage = callback;
  channel.port2.postMessage(undefined);
}

/** An open port would keep some hosts from exiting. */
function closeChannel(): void {
  channel?.port1.close();
  channel = undefined;
}

/**
 * Milliseconds since 1970 as they were when the process began, from a clock that is never set. All its timers share
 * one wait, so that many loops do not take their naps one after another.
 */
class RealTime extends TimerScheduler {
  private timeout: ReturnType<typeof setTimeout> | undefined;
  private isTurning = false;
  private hasYielded = false;

  now(): number {
    return performance.timeOrigin + performance.now();
  }

  protected override noteFirstTimer(): void {
    clearTimeout(this.timeout);
    if (this.isTurning) return;
    if (this.timers.length === 0) return closeChannel();
    const remaining = this.timers[0].time - this.now();
    if (remaining > TIMER_ERROR_MS + 1) {
      this.timeout = setTimeout(() => this.turn(), Math.min(remaining - TIMER_ERROR_MS, 2 ** 30));
    } else {
      this.isTurning = true;
      nextTurn(() => this.turn());
    }
  }

  /** One timer at a time, so that the workers' answers are heard between the ticks of different loops. */
  private turn(): void {
    this.isTurning = true;
    try {
      const remaining = (this.timers[0]?.time ?? Infinity) - this.now();
      this.hasYielded = remaining < -HELD_UP_MS && !this.hasYielded;
      if (remaining <= 0 && !this.hasYielded) this.timers.shift()?.callback();
      else if (remaining > 2 * NAP_MS && remaining <= TIMER_ERROR_MS + 1) nap();
    } finally {
      this.isTurning = false;
      this.noteFirstTimer();
    }
  }
}

export const realTime: TimerScheduler = new RealTime();
