import type { AlarmCode } from '../../scenario/config.js';
import type { Alarm } from '../controller-types.js';

/** An alarm that can be raised. */
export interface Cause {
  readonly code: AlarmCode;
  readonly name: string;
  /** From the figures that were noted as it was raised. */
  describe(figures: Float64Array): string;
}

/** The most figures that a message may have. */
const FIGURES = 4;

/** Which alarms are raised, and since when. The objects are made only when asked for, so `stepInto` makes none. */
export class AlarmList {
  /** Counts the changes. */
  revision = 0;
  private readonly isRaised: Uint8Array;
  private readonly since: Float64Array;
  private readonly figures: Float64Array[];
  private readonly made: (Alarm | undefined)[];
  private list: readonly Alarm[] | undefined = undefined;

  constructor(
    private readonly causes: readonly Cause[],
    private readonly present: { readonly time: number },
  ) {
    this.isRaised = new Uint8Array(causes.length);
    this.since = new Float64Array(causes.length);
    this.figures = causes.map(() => new Float64Array(FIGURES));
    this.made = causes.map(() => undefined);
  }

  /** Oldest first. An alarm is the same object for as long as it lasts. */
  get all(): readonly Alarm[] {
    return (this.list ??= this.make());
  }

  /** If this raises the alarm, it returns the place for the figures of its message. */
  set(cause: number, isRaised: boolean): Float64Array | undefined {
    if (this.isRaised[cause] === (isRaised ? 1 : 0)) return undefined;
    this.isRaised[cause] ^= 1;
    this.since[cause] = this.present.time;
    this.list = this.made[cause] = undefined;
    this.revision++;
    return isRaised ? this.figures[cause] : undefined;
  }

  /** An alarm that can no longer be raised ends. */
  restore(saved: readonly Alarm[]): void {
    this.causes.forEach(({ code, name }, cause) => {
      const alarm = saved.find((other) => other.code === code && other.name === name);
      this.isRaised[cause] = Number(!!alarm);
      this.made[cause] = alarm && Object.freeze({ ...alarm });
    });
    this.list = undefined;
  }

  private make(): readonly Alarm[] {
    const raised = this.causes.flatMap(({ code, name, describe }, cause) =>
      this.isRaised[cause]
        ? (this.made[cause] ??= Object.freeze({
            code,
            name,
            since: this.since[cause],
            message: describe(this.figures[cause]),
          }))
        : [],
    );
    return Object.freeze(raised.sort((a, b) => a.since - b.since));
  }
}
