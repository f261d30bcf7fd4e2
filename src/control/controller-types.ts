import type { Violation } from '../compile/plan.js';
import type { Iteration, StopReason } from '../nlp/iteration.js';
import type { AlarmCode, Guess, SavedState, TablePoints } from '../scenario/config.js';

/**
 * - `optimal`: feasible, and no feasible plan nearby is cheaper by more than 1e-6 of the cost. With `levels`, no plan at
 *   all is cheaper by more than 1e-4.
 * - `suboptimal`: feasible; stopped by the budget or for lack of progress.
 * - `relaxed`: no plan that meets every hard constraint was found. This is the least-violating one.
 * - `fallback`: no fresh plan. The previous one continued with its feedback gains, or the safe input went out.
 */
export type Status = 'optimal' | 'suboptimal' | 'relaxed' | 'fallback';

/** Something that is wrong with the plant, a sensor or the model. It is listed for as long as its cause lasts. */
export interface Alarm {
  readonly code: AlarmCode;
  /** The constraint's for `limit-broken`, and otherwise the measurement's. */
  readonly name: string;
  /** When it was raised, in the model's time. */
  readonly since: number;
  /** What was seen then. */
  readonly message: string;
}

/** An input is held at a number, or is on `auto`. A measured or tracked name is `off` or `on`. */
export type Mode = number | 'auto' | 'off' | 'on';

/** A parameter's one value, or its values at nodes 0, 1, ..., each held until the next unless straight lines join them. */
export type ParameterValue =
  number | ArrayLike<number> | { readonly values: ArrayLike<number>; readonly interpolation?: 'linear' | 'hold' };

/** What to apply for one sample, and how good it is. */
export interface Move<Input extends string = string, Estimated extends string = string> {
  /** Always finite, and inside its bounds, its rate limits and the other hard constraints on the inputs alone. */
  readonly input: Record<Input, number>;
  readonly status: Status;
  /** Why the solve ended. It is `converged` exactly when the status is `optimal`. */
  readonly stopReason: StopReason;
  /** Whether the plan is the model's own roll-out and meets every hard constraint to 1e-6. */
  readonly feasible: boolean;
  /** The plan's cost, with the penalty of soft constraints. NaN for a fallback, which has no plan. */
  readonly objective: number;
  /** With `levels`: the share of `objective` by which the best plan may be cheaper. Infinite while no bound is known. */
  readonly gap?: number;
  /** With `gap`: an `estimate` rests on local optima of a problem that is not convex, and the true gap may be larger. */
  readonly gapKind?: 'proof' | 'estimate';
  /** The worst violation of a hard constraint. NaN for a fallback. */
  readonly maxViolation: number;
  /** The names, or else the texts, of the hard constraints that the plan breaks. */
  readonly violated: string[];
  /** Those constraints, with the nodes at which each is broken and by how much. */
  readonly violations: Violation[];
  /** The horizon's length, if it is free. */
  readonly duration?: number;
  /** What the plan chose for each of the `variables`. Absent for a fallback. */
  readonly variables?: Record<string, number>;
  /** With `target: steady`: every state and input at the best reachable steady state. */
  readonly steady?: Record<string, number>;
  /** For a fallback, why there was no plan. For a solve that stalled on a singular algebraic equation, its name. */
  readonly reason?: string;
  /** With an estimator: the states, or a transfer model's outputs, and the estimated parameters, once there are any. */
  readonly estimate?: Readonly<Record<Estimated, number>>;
  /** Readings that were left out or doubted, and forecasts that fall short. Without an estimator, it is absent if there are none. */
  readonly problems?: readonly string[];
  /** Those that are raised now, oldest first. */
  readonly alarms: readonly Alarm[];
  /** The sample's time, in the model's unit. */
  readonly time: number;
  readonly iterations: number;
  /** Whether the time budget ended the solve. */
  readonly cutShort: boolean;
  /** How long the whole call took. */
  readonly solveMs: number;
}

export interface StepOptions<Input extends string = string, Parameter extends string = string> {
  /** The sample's time or, with a calendar, its date. By default 0, and then one sample time after the last. */
  readonly time?: number | Date | string;
  /** What was really applied since the last sample. By default what that sample returned. */
  readonly lastInput?: Readonly<Partial<Record<Input, number>>>;
  /**
   * New values, kept until they are changed again. A list gives the values at nodes 0, 1, ... of the horizon: its last
   * entry is held, and later samples move along it.
   */
  readonly parameters?: Readonly<Partial<Record<Parameter, ParameterValue>>>;
  /** Inputs to hold, and outputs to take out of service or back. Each is kept until it is changed. */
  readonly modes?: Readonly<Record<string, Mode | undefined>>;
  /** Inputs and states to start this sample's solve from, beside the last plan. */
  readonly guess?: Readonly<Record<string, Guess | undefined>>;
  /** With an estimator: the standard deviations of this sample's readings, where they are not the usual ones. */
  readonly noise?: Readonly<Record<string, number | undefined>>;
  /** New points for time series. They replace those from their first time on. */
  readonly tables?: Readonly<Record<string, TablePoints>>;
  /** For this sample only. */
  readonly budgetMs?: number;
  /** For this sample only. */
  readonly maxIterations?: number;
  /** For this sample only, in place of the controller's. */
  readonly onIteration?: (iteration: Iteration) => void;
}

/** A plan over the horizon. */
export interface Prediction<State extends string = string, Input extends string = string> {
  /** Nodes 0 to N. */
  readonly time: number[];
  /** Nodes 0 to N. */
  readonly states: Record<State, number[]>;
  /** Nodes 0 to N - 1. */
  readonly inputs: Record<Input, number[]>;
  /** Nodes 0 to N: every output and algebraic variable, and the definitions that are tracked or measured, if there are any. */
  readonly outputs?: Record<string, number[]>;
  /** Of a robust plan, all of its branches. The lists above are then those of the nominal one, or else of the first. */
  readonly branches?: Branch<State, Input>[];
}

export interface Branch<State extends string = string, Input extends string = string> extends Omit<
  Prediction<State, Input>,
  'time' | 'branches'
> {
  /** As a violation has it. */
  readonly name: string;
  /** The uncertain ones. With a `depth` above 1, each has a value for each node at which the plan branches. */
  readonly parameters: Record<string, number | number[]>;
}

/** For each input, its derivative by each state and by each parameter. */
export type Sensitivity<Input extends string = string> = Record<Input, Record<string, number>>;

/** What one constraint costs. */
export interface Multipliers {
  /** Its name, or else its text. */
  readonly name: string;
  /** At nodes 0 to N, what the cost would gain for one unit more of room. It is 0 where the constraint is not active. */
  readonly values: number[];
}

/** Sensor values by name. Any may be absent, null or not finite. */
export type Readings<Measured extends string = string> = Readonly<Partial<Record<Measured, number | null>>>;

/** `Given` is what `step` takes: the whole state, or an estimator's readings. */
export interface Controller<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
  Given = Readonly<Record<State, number>>,
  Estimated extends string = string,
> {
  /** In the model's time unit. */
  readonly sampleTime: number;
  /** Those of the last sample, for a caller of `stepInto`. */
  readonly alarms: readonly Alarm[];
  /**
   * Plans from `state` and returns the input to apply. Throws an `InputError`, and changes nothing, if an argument is
   * unusable.
   */
  step(state: Given, options?: StepOptions<Input, Parameter>): Move<Input, Estimated>;
  /** `step` without the objects: reads the states, and writes the inputs, in the order of the model's names. */
  stepInto(state: Float64Array, input: Float64Array, options?: StepOptions<Input, Parameter>): Status;
  /** Does the next sample's work that needs no measurement. That `step` is then quicker, and its result the same to the solver's tolerance. */
  prepare(): void;
  /** The latest plan, or undefined before there is one. After a fallback it is the earlier plan that was continued. */
  prediction(): Prediction<State, Input> | undefined;
  /** Of the last move, with its active constraints kept active. Throws an `InputError` that says why, if it has none. */
  sensitivity(): Sensitivity<Input>;
  /** Of the last move, for each constraint. Throws an `InputError` unless that move was optimal, and has no levels. */
  multipliers(): Multipliers[];
  /** Goes back to the time, last input and parameters it was built with, and forgets its plan. */
  reset(): void;
  /** Plain data from which the `restore` option goes on exactly where this controller is. */
  save(): SavedState;
  /** Releases its memory at once. It cannot be used afterwards. */
  dispose(): void;
}

export interface ControllerOptions {
  /** The clock that budgets and `solveMs` are read from, in milliseconds. `performance.now` by default. */
  readonly now?: () => number;
  /**
   * False builds faster and leaves the first samples slower. A number is the milliseconds to spend on it. The results
   * are the same.
   */
  readonly warmUp?: boolean | number;
  /** What `save` or a loop's `onSave` gave, for the same model. */
  readonly restore?: SavedState;
  /** Called after each iteration of each sample. Its time counts against the budget. */
  readonly onIteration?: (iteration: Iteration) => void;
}
