import { type SchedulerAction, type SchedulerLike, Subscription } from 'rxjs';

/** An RxJS scheduler over a clock and one-shot timers. */
export abstract class TimerScheduler implements SchedulerLike {
  abstract now(): number;

  /** Calls back once the clock has reached `time`, and never from within this call. Returns how to cancel. */
  protected abstract setTimer(time: number, callback: () => void): () => void;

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
}
