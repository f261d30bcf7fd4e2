import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';

/** An RxJS scheduler over a clock and one-shot timers. */
export abstract class TimerScheduler implements SchedulerLike {
  /** In the order in which they fire. */
  protected readonly timers: { time: number; callback: () => void }[] = [];

  abstract now(): number;

  schedule<T>(work: (this: SchedulerAction<T>, state: T) => void, delay: number = 0, state?: T): Subscription {
    let cancel: (() => void) | undefined;
    const action: SchedulerAction<T> = Object.assign(new Subscription(() => cancel?.()), {
      schedule: (nextState?: T, nextDelay: number = 0): Subscription => {
        cancel?.();
        if (!action.closed)
          cancel = this.setTimer(this.now() + Math.max(nextDelay, 0), () => work.call(action, nextState as T));
        return action;
      },
    });
    return action.schedule(state, delay);
  }

  /** Called when another timer has become the first, or none is left. */
  protected noteFirstTimer?(): void;

  /** Calls back once the clock has reached `time`, and never from within this call. Returns how to cancel. */
  private setTimer(time: number, callback: () => void): () => void {
    const { timers } = this;
    const timer = { time, callback };
    timers.splice(timers.findLastIndex((other) => other.time <= time) + 1, 0, timer);
    if (timers[0] === timer) this.noteFirstTimer?.();
    return () => {
      const place = timers.indexOf(timer);
      if (place >= 0) timers.splice(place, 1);
      if (place === 0) this.noteFirstTimer?.();
    };
  }
}
