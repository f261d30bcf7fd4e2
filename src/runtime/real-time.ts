import { TimerScheduler } from './timer-scheduler.js';

/** Timers are good to about a millisecond, so the last stretch is waited out in short turns of the event loop. */
const TIMER_ERROR_MS = 1.5;
const NAP_MS = 0.1;

const hasImmediates = typeof setImmediate === 'function' && typeof SharedArrayBuffer === 'function';
const pillow = hasImmediates ? new Int32Array(new SharedArrayBuffer(4)) : undefined;

/** Runs after waiting events. Browsers hold nested timeouts back by 4 ms, and messages not at all. */
function nextTurn(callback: () => void): void {
  if (hasImmediates) return void setImmediate(callback);
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = (): void => {
    port1.close();
    callback();
  };
  port2.postMessage(undefined);
}

/** Milliseconds since 1970, from a clock that is never set back. */
class RealTime extends TimerScheduler {
  now(): number {
    return performance.timeOrigin + performance.now();
  }

  protected setTimer(time: number, callback: () => void): () => void {
    let isCancelled = false;
    let timeout: ReturnType<typeof setTimeout> | undefined;
    const wait = (): void => {
      const remaining = time - this.now();
      if (remaining > TIMER_ERROR_MS + 1) timeout = setTimeout(check, Math.min(remaining - TIMER_ERROR_MS, 2 ** 30));
      else nextTurn(check);
    };
    const check = (): void => {
      if (isCancelled) return;
      const remaining = time - this.now();
      if (remaining <= 0) return callback();
      if (pillow && remaining > 2 * NAP_MS) Atomics.wait(pillow, 0, 0, NAP_MS);
      wait();
    };
    wait();
    return () => {
      isCancelled = true;
      clearTimeout(timeout);
    };
  }
}

export const realTime: TimerScheduler = new RealTime();
