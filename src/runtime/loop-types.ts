import type { Observable, SchedulerLike } from 'rxjs';
import type {
  Move,
  Multipliers,
  ParameterValue,
  Prediction,
  Readings,
  Status,
  StepOptions,
} from '../control/controller-types.js';
import type { Fault, SavedState, TablePoints } from '../scenario/config.js';

/** Sensor values by name. It has the shape that RxJS's `timestamp` operator gives. */
export interface Measurement {
  /** The estimator's measured names or, without one, the states. Any may be absent, null or not finite. */
  readonly value: Readings;
  /** When it was taken, as from `Date.now`, or on the clock of a `scheduler`. Its arrival if left out. */
  readonly timestamp?: number;
  /** With an estimator: the standard deviations of these readings, where they are not the usual ones. */
  readonly noise?: StepOptions['noise'];
}

/**
 * Why there was no fresh plan by the deadline.
 * - `slow`: the solver had not answered.
 * - `busy`: it was still at an earlier sample.
 * - `error`: it threw.
 * - `died`, `restarting`: its worker died or hung, and the replacement is not ready yet.
 * - `no-plan`: the model has no value along any plan from this state.
 * - `no-measurement`: the state has never been seen, or not for too long.
 * - `overrun`: the loop's own thread was held up.
 * - `alarm`: `onAlarm` says to hold the input, or to send the safe one.
 */
export type MissCause =
  'slow' | 'busy' | 'error' | 'died' | 'restarting' | 'no-plan' | 'no-measurement' | 'overrun' | 'alarm';

/** How many measurements were of each kind. One can be of several. */
export interface MeasurementCounts {
  received: number;
  /** Samples for which nothing usable had arrived. */
  missing: number;
  partial: number;
  nonFinite: number;
  /** Taken before a sample that had already gone by. They are used all the same. */
  late: number;
  outOfOrder: number;
  /** Too old, from the future, out of range, or malformed. */
  discarded: number;
}

/** What the loop sends out: exactly one for each sample that it does not skip. */
export interface Command<Input extends string = string, Estimated extends string = string> {
  /** Always finite, and inside its bounds, its rate limits and the other hard constraints on the inputs alone. */
  readonly input: Record<Input, number>;
  readonly status: Status | 'manual';
  /** Present exactly when the status is `fallback`. */
  readonly miss?: MissCause;
  /** Why the solve ended. Absent without a fresh plan. */
  readonly stopReason?: Move['stopReason'];
  readonly feasible: boolean;
  /** NaN without a fresh plan. */
  readonly objective: number;
  readonly gap?: Move['gap'];
  readonly gapKind?: Move['gapKind'];
  readonly violated: Move['violated'];
  readonly violations: Move['violations'];
  readonly steady?: Move['steady'];
  readonly variables?: Move['variables'];
  readonly alarms: Move['alarms'];
  /** The inputs that are held and the names that are off, by an operator or by an alarm. Absent if there are none. */
  readonly modes?: Readonly<Record<string, number | 'off'>>;
  /** Counted from 0. */
  readonly sample: number;
  /** The sampling instant in the model's unit, and on the clock of the measurements. */
  readonly time: number;
  readonly timestamp: number;
  /** The states and estimated parameters at that instant, once there are any. */
  readonly estimate?: Readonly<Record<Estimated, number>>;
  /** Samples just before this one that an overrun skipped. */
  readonly skipped: number;
  /** Whether the command itself went out after its deadline. */
  readonly late: boolean;
  readonly cutShort: boolean;
  /** From the sampling instant until the command went out. */
  readonly latencyMs: number;
  /** From the sampling instant until the loop woke for it. */
  readonly jitterMs: number;
  /** Solves that ended since the last command: this sample's, or an earlier one's that missed its deadline. */
  readonly solves: readonly { readonly sample: number; readonly solveMs: number }[];
  /** Since the last command. */
  readonly measurements: Readonly<MeasurementCounts>;
  /** What was refused or went wrong since the last command. */
  readonly problems: readonly string[];
}

export type ByName<Name extends string, Value> = Readonly<Partial<Record<Name, Value>>>;

/** What an actuator really did. */
export interface Applied<Input extends string = string> {
  readonly input: ByName<Input, number>;
  /** Which command it corrects. The latest by default. */
  readonly sample?: number;
}

export interface LoopOptions<
  Input extends string = string,
  Parameter extends string = string,
  Tracked extends string = string,
> {
  /**
   * New targets for the `track` terms that are a plain name with a number for a target, by that name. A list is as for
   * `step`.
   */
  readonly setpoints?: Observable<ByName<Tracked, ParameterValue>>;
  readonly parameters?: Observable<ByName<Parameter, ParameterValue>>;
  /** New points for time series, as for `step`. */
  readonly tables?: Observable<Readonly<Record<string, TablePoints>>>;
  /** The model's time at sample 0. By default it is 0, except that a real-time loop with a calendar reads the wall clock. */
  readonly startTime?: number;
  readonly applied?: Observable<Applied<Input>>;
  /** Inputs to send in place of the controller's, or null to hand control back. */
  readonly manual?: Observable<ByName<Input, number> | null>;
  /** Inputs to hold, and outputs to take out of service or back, as for `step`. */
  readonly modes?: Observable<NonNullable<StepOptions['modes']>>;
  /** The solver's budget for each sample from now on, in place of `budgetMs`. */
  readonly budgets?: Observable<number>;
  /** The clock and the timers. A precise real-time one by default. */
  readonly scheduler?: SchedulerLike;
  /**
   * Whether the solver runs in a worker. By default it does, unless a scheduler is given or the model is a function.
   */
  readonly worker?: boolean;
  /** Called at each sampling instant before the loop looks at its measurements: the place to poll a sensor. */
  readonly beforeSample?: (sample: number, timestamp: number) => void;
  /** Called at once with each of a command's `problems`. */
  readonly onProblem?: (problem: string) => void;
  /** Called with each plan that the solver makes, in time or not, and with its multipliers if it has any. */
  readonly onPlan?: (plan: Prediction, multipliers?: Multipliers[]) => void;
  /** Called with each line of a recording, which `replay` turns into the same commands. */
  readonly record?: (line: string) => void;
  /** What `onSave` or a controller's `save` gave, for the same model. The loop goes on from there. */
  readonly restore?: SavedState;
  /** Called after each command, and after each change between commands, with the state for `restore`. */
  readonly onSave?: (state: SavedState) => void;
  /** Faults to inject, for tests: all at once, or as they come. */
  readonly faults?: readonly Fault[] | Observable<Fault>;
}
