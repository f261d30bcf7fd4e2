/** The scenario format, the same in a file and in TypeScript. docs/scenario.md is its reference. */
import type { Interpolation } from '../expression/tables.js';
import type { HessianName, SolverName } from '../nlp/options.js';
import type { QpSettings } from '../qp/qp-solver.js';

/** Text in the expression language, or a plain number. */
export type Expression = string | number;

/** Rows of numbers, or an `ml-matrix` matrix. */
export type MatrixLike = readonly ArrayLike<number>[] | { to2DArray(): number[][] };

/** A model written in TypeScript. It must be pure: it is called many times over to find its derivatives. */
export type ModelFunction<State extends string, Input extends string, Parameter extends string> = {
  // A method's arguments are bivariant, which lets a model with known names stand where any model may.
  call(
    state: Record<State, number>,
    input: Record<Input, number>,
    parameters: Record<Parameter, number>,
    time: number,
  ): Record<State, number>;
}['call'];

export type Equations<State extends string, Input extends string, Parameter extends string> =
  Readonly<Record<State, Expression>> | ModelFunction<State, Input, Parameter>;

export const TIME_UNITS_MS = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 } as const;
export type TimeUnit = keyof typeof TIME_UNITS_MS;

export const DATE_FORMS = [
  'day-first',
  'month-first',
  'year-first',
  'unix-seconds',
  'unix-ms',
  'spreadsheet',
  'none',
] as const;

/** How to read the dates of a table. Each is needed only where the dates themselves leave it open. */
export interface DateOptions {
  readonly dates?: (typeof DATE_FORMS)[number];
  /** For dates without an offset, in place of the calendar's. */
  readonly timeZone?: string;
}

export interface TablePoints extends DateOptions {
  /** Rising numbers or, with a calendar, dates. */
  readonly x: readonly (number | string | Date)[];
  /** A null is a gap, which is bridged and reported. */
  readonly y: readonly (number | null)[];
  /** Makes it a map of `x` and `y`, which then rises too: a row for each `x`. */
  readonly z?: MatrixLike;
}

/** A function of one or two arguments, given by points. Beyond the ends it keeps their values. */
export interface LookupTable extends TablePoints, Interpolation {}

/** From each output to its transfer function from each input or parameter that acts on it, as an expression of `s`. */
export type TransferFunctions<Output extends string, Source extends string> = Readonly<
  Record<Output, Readonly<Partial<Record<Source, Expression>>>>
>;

export interface Uncertainty {
  /** The range of each parameter. Its value in `parameters` is the nominal one. */
  readonly parameters?: Readonly<Record<string, readonly [low: number, high: number]>>;
  /** The most that is added to each state, either way, in one sample. */
  readonly disturbances?: Readonly<Record<string, number>>;
}

export interface Robustness {
  /** At how many of the first nodes the plan branches. 1 by default. */
  readonly depth?: number;
  /** The parameters' values in each branch, in place of every combination of low, nominal and high. */
  readonly branches?: readonly Readonly<Record<string, number>>[];
}

/** A plant's equations. Exactly one of `derivatives`, `next`, `linear` and `transfer` is given. */
export interface Model<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
  Definition extends string = string,
> {
  /** Empty for a `transfer` model. */
  readonly states: readonly State[];
  readonly inputs: readonly Input[];
  /** Names for the rows of `linear.C`. */
  readonly outputs?: readonly Definition[];
  /** The states, definitions and outputs that are angles in radians. Their errors go the short way round. */
  readonly angles?: readonly string[];
  /** The states of size 4 that are attitudes, with the scalar part first. */
  readonly quaternions?: readonly string[];
  /** Set when vectors are expanded: the shape of each name that stands for parts such as `p[0]`. */
  readonly shapes?: Readonly<Record<string, readonly number[]>>;
  /** The unit of a name, such as `kW`. It labels charts, and converts nothing. */
  readonly units?: Readonly<Record<string, string>>;
  /** The unit of `t` and `sampleTime`. Seconds by default. */
  readonly timeUnit?: TimeUnit;
  /** The date at which `t` is 0, and the IANA zone of local times. */
  readonly calendar?: { readonly start: string | number | Date; readonly timeZone?: string };
  /** Named numbers, any of which can change between samples. */
  readonly parameters?: Readonly<Record<Parameter, number>>;
  /** What is not known of the plant. `robust` plans for it, and a study draws from it. */
  readonly uncertainty?: Uncertainty;
  /** Curves and time series, which expressions call by name, as in `head(flow)` or `demand(t)`. */
  readonly tables?: Readonly<Record<string, LookupTable>>;
  /** Named expressions. Each may use the ones before it. */
  readonly definitions?: Readonly<Record<Definition, Expression>>;
  /** From each algebraic variable to the equation that determines it, such as `z + z^3 == x`. */
  readonly algebraic?: Readonly<Record<string, string>>;
  /** Each state's rate of change. */
  readonly derivatives?: Equations<NoInfer<State>, NoInfer<Input>, NoInfer<Parameter>>;
  /** Each state's value one sample later. */
  readonly next?: Equations<NoInfer<State>, NoInfer<Input>, NoInfer<Parameter>>;
  /** `x' = Ax + Bu` and `y = Cx + Du`, discretised exactly unless it is `discrete` already. */
  readonly linear?: {
    readonly A: MatrixLike;
    readonly B: MatrixLike;
    readonly C?: MatrixLike;
    readonly D?: MatrixLike;
    readonly discrete?: boolean;
  };
  /** In place of states. The outputs are measured, and stand wherever the states of another model would. */
  readonly transfer?: TransferFunctions<State, NoInfer<Input | Parameter>>;
  /** For `linear` and `transfer`: the values that deviations are taken from. Zeros by default. */
  readonly operatingPoint?: Readonly<Record<string, number>>;
}

/** A model that may leave out `states`, as a `transfer` one does. */
export type GivenModel<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
  Definition extends string = string,
> = Omit<Model<State, Input, Parameter, Definition>, 'states'> & { readonly states?: readonly State[] };

export interface Repeated {
  /** From a name to a matrix, for each of whose rows it then stands in turn. */
  readonly forEach?: Readonly<Record<string, string>>;
}

/** Values between these cost nothing. Either may be infinite. */
export type Zone = readonly [low: Expression, high: Expression];

/**
 * `weight * (track - target)^2`. The weight is 1 and the target 0 unless given. A target of `steady` is the value at
 * the best reachable steady state. With a zone for a target, it is the distance from that which is squared.
 */
export interface TrackTerm extends Repeated {
  readonly track: Expression;
  readonly target?: Expression | Zone;
  readonly weight?: Expression;
}

/** The expression itself. */
export interface MinimizeTerm extends Repeated {
  readonly minimize: Expression;
}

/** The integral of the expression over each interval. */
export interface IntegralTerm extends Repeated {
  readonly integral: Expression;
}

/** The infinite-horizon cost of the stage's `track` terms, with the model linearised at these states and inputs. */
export interface LqrTerm {
  readonly lqr: Readonly<Record<string, Expression>>;
}

export type CostTerm = TrackTerm | MinimizeTerm | LqrTerm;

export interface ConstraintOptions extends Repeated {
  /** `a <= b`, `a >= b`, `a == b` or `a <= b <= c`. */
  readonly expr: string;
  /** What to call it when it is broken. Its text by default. */
  readonly name?: string;
  /** Allows a violation `v` at the penalty `linear * v + quadratic * v^2` at each node. */
  readonly soft?: { readonly linear?: Expression; readonly quadratic?: Expression };
  /** At the last node alone, at every instant of every interval, or at one time of the model. */
  readonly at?: 'terminal' | 'continuous' | { readonly time: Expression };
  /** A condition on parameters and `t`. The constraint holds only where it is true. */
  readonly when?: string;
  /** A whole number, 0 by default. When the hard constraints cannot all be met, the lowest gives way first. */
  readonly priority?: number;
  /** The least probability with which an inequality holds at each node, under the estimator's noise and uncertainty. */
  readonly probability?: number;
}

export const ALARM_CODES = ['limit-broken', 'sensor-missing', 'sensor-frozen', 'model-mismatch'] as const;
export type AlarmCode = (typeof ALARM_CODES)[number];

/** What is done while an alarm is raised: nothing, `hold` the last input, go to `safeInput`, or switch its sensor `off`. */
export const ALARM_ACTIONS = ['report', 'hold', 'safe', 'off'] as const;
export type AlarmAction = (typeof ALARM_ACTIONS)[number];

/** A number, an expression of `t` and parameters, or a list of values that are spread evenly over the horizon. */
export type Guess = Expression | readonly number[];

/** The control problem and the solver's allowance. */
export interface ControllerSettings<Input extends string = string, State extends string = string> {
  /** The length of one interval, in the model's time unit. */
  readonly sampleTime?: number;
  /** The number of intervals. */
  readonly horizon: number;
  /** Only the first so many inputs are free, or one for each block of these lengths. The last is held to the end. */
  readonly moves?: number | readonly number[];
  /** Makes the horizon's length a variable named `duration`. */
  readonly duration?: { readonly min: number; readonly max: number; readonly guess: number };
  /** Numbers that the solver chooses once for the whole horizon, such as a peak. */
  readonly variables?: Readonly<
    Record<string, { readonly min?: number; readonly max?: number; readonly guess?: number }>
  >;
  /** Keeps the hard constraints under all of `model.uncertainty`. */
  readonly robust?: boolean | Robustness;
  /** `rk4` with one step an interval by default. `implicit` is for stiff models. */
  readonly integrator?: { readonly method?: 'rk4' | 'implicit'; readonly steps?: number };
  readonly cost: {
    /** Summed over nodes 0 to N - 1. */
    readonly stage?: readonly (TrackTerm | MinimizeTerm | IntegralTerm)[];
    /** At node N. */
    readonly terminal?: readonly CostTerm[];
  };
  readonly constraints?: readonly (string | ConstraintOptions)[];
  /** The values, and ranges of values, that an input may take, as in `[0, [0.6, 1]]`. */
  readonly levels?: Readonly<Partial<Record<Input, readonly (number | readonly [low: number, high: number])[]>>>;
  /** The least time that an input stays on a level once it has gone there. A list has one for each level. */
  readonly dwell?: Readonly<Partial<Record<Input, number | readonly number[]>>>;
  /** Inputs and states to start the first solve from. For an algebraic variable, it picks among the roots. */
  readonly guess?: Readonly<Partial<Record<Input | State, Guess>>>;
  /** What to apply when there is no plan left to follow. The last input by default. */
  readonly safeInput?: Readonly<Partial<Record<Input, number>>>;
  /** Chosen from the problem's shape by default. */
  readonly solver?: SolverName;
  /** For `afslp`: how far its iterates may break the constraints at first. 1e-8 makes it FSLP. */
  readonly tube?: number;
  /** How the solver models curvature. The default depends on the method. */
  readonly hessian?: HessianName;
  readonly qp?: QpSettings & { readonly backend?: 'stagewise' | 'dense' };
  /** Wall-clock milliseconds that one sample's solve may take. */
  readonly budgetMs?: number;
  /** Outer iterations that one sample's solve may take. */
  readonly maxIterations?: number;
  /** When the command must be out, from the sampling instant. One sample time by default. */
  readonly deadlineMs?: number;
  /** In a loop: commands go out this long after the sampling instant, and are planned for the state by then. */
  readonly computationDelayMs?: number;
  /** In a loop: how long a command takes to act once it is out. It is planned for the state by then. */
  readonly actuatorDelayMs?: number;
  /** In a loop, or with an estimator: for how many samples without a measurement it goes on planning. The horizon by default. */
  readonly maxBlindSamples?: number;
  /** What to do while an alarm of each code is raised. By default it is only reported. */
  readonly onAlarm?: Readonly<Partial<Record<AlarmCode, AlarmAction>>>;
}

/** What is known of one measurement. A reading that fails a test is left out and reported. */
export interface Sensor {
  /** The standard deviation. */
  readonly noise: number;
  /** The lowest and the highest reading that can be real. */
  readonly range?: readonly [low: number, high: number];
  /** How many standard deviations a reading may be from its prediction. A change that persists gets through. */
  readonly gate?: number;
}

/** How to work out the state from measurements. */
export interface EstimatorSettings<Measured extends string = string, Estimated extends string = string> {
  readonly method: 'ekf' | 'mhe';
  /** Each measured state or definition, with the standard deviation of its noise. */
  readonly measurements: Readonly<Record<Measured, number | Sensor>>;
  /**
   * Standard deviations per sample, of states and parameters. A parameter named here is estimated. For an output of a
   * `transfer` model, it is that of the disturbance on it.
   */
  readonly processNoise?: Readonly<Record<Estimated, number>>;
  /**
   * The first estimate. A state that is left out starts from the first reading or, as far as that does not show it, at
   * rest. Estimated parameters start at the model's values, unless the plant rests at its targets.
   */
  readonly initialState?: Readonly<Record<string, number>>;
  /** Like `initialState`, but only as far as neither the first reading nor a known input at rest shows the state. */
  readonly guess?: Readonly<Record<string, number>>;
  /** Standard deviations of the first estimate. A tenth of each value by default. */
  readonly initialUncertainty?: Readonly<Record<string, number>>;
  /** For `mhe`: how many instants it looks back over. 10 by default. */
  readonly horizon?: number;
  /** For `mhe`: what is known of the states and the estimated parameters. */
  readonly constraints?: readonly (string | ConstraintOptions)[];
}

/** Something that goes wrong at sample number `at`. */
export type Fault =
  /** Blocks the solver. */
  | { readonly kind: 'stall'; readonly at: number; readonly ms: number }
  /** Loses measurements, or only the reading of this `name`. */
  | { readonly kind: 'dropout'; readonly at: number; readonly samples?: number; readonly name?: string }
  /** Makes a reading repeat, to the end unless `samples` says otherwise. */
  | { readonly kind: 'freeze'; readonly at: number; readonly samples?: number; readonly name: string }
  /** Corrupts a measurement, makes the solver throw, or kills its worker. */
  | { readonly kind: 'nan' | 'throw' | 'crash'; readonly at: number };

/** Everything `createController` needs to control a state that is known. */
export interface ControllerConfig<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
  Definition extends string = string,
> extends ControllerSettings<NoInfer<Input>, NoInfer<State>> {
  readonly model: Model<State, Input, Parameter, Definition>;
  /** The input before the first sample. Zeros by default. */
  readonly initialInput?: Readonly<Partial<Record<NoInfer<Input>, number>>>;
}

/** Everything `controlLoop` or `createController` takes. */
export interface LoopConfig<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
  Definition extends string = string,
  Measured extends string = string,
  Estimated extends string = string,
> extends ControllerConfig<State, Input, Parameter, Definition> {
  /** Without one, the measurements are the state. */
  readonly estimator?: EstimatorSettings<Measured, Estimated>;
}

/** The true plant and the length of a simulated run. */
export interface SimulationSettings<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
> {
  readonly initialState: Readonly<Record<State, number>>;
  /** The input before the first sample. Zeros by default. */
  readonly initialInput?: Readonly<Partial<Record<Input, number>>>;
  readonly steps?: number;
  readonly seed?: number;
  /** The true plant's values, where they differ from the model's. */
  readonly parameters?: Readonly<Partial<Record<Parameter, number>>>;
  /** Expressions of `t`, added to what the plant receives and unknown to the controller. */
  readonly inputDisturbance?: Readonly<Partial<Record<Input, Expression>>>;
  /** What is added to each state of the true plant in each sample: a standard deviation, and the bound of a uniform draw. */
  readonly processNoise?: Readonly<Partial<Record<State, number>>>;
  readonly disturbances?: Readonly<Partial<Record<State, number>>>;
  /** From the sampling instant until the true plant feels a command. By default what the controller assumes. */
  readonly delayMs?: number;
  readonly faults?: readonly Fault[];
}

/** A move that is planned once, before the loop starts, for the controller to follow. */
export interface PlanSettings {
  /** Inputs that only the plan has, after the model's. */
  readonly inputs?: readonly string[];
  readonly controller: ControllerSettings;
  /** From a parameter of the model to the planned state or input that it follows, sample by sample. */
  readonly references: Readonly<Record<string, string>>;
}

/** A plant, its control problem and a run: what a scenario file holds. */
export interface Scenario<
  State extends string = string,
  Input extends string = string,
  Parameter extends string = string,
  Definition extends string = string,
> {
  readonly version?: 1;
  readonly name?: string;
  readonly model: Model<State, Input, Parameter, Definition>;
  readonly controller: ControllerSettings<NoInfer<Input>>;
  readonly estimator?: EstimatorSettings;
  readonly plan?: PlanSettings;
  readonly simulation: SimulationSettings<NoInfer<State>, NoInfer<Input>, NoInfer<Parameter>>;
}

/** All that a controller or a loop needs to go on where it was: plain data, to be stored as JSON. */
export interface SavedState {
  readonly format: 'anytime-mpc state';
  readonly version: number;
  /** The number of the next sample. */
  readonly sample: number;
}
