import { CompiledProblem } from '../compile/compiled-problem.js';
import { DelayedSignals } from '../estimation/delayed-signals.js';
import { describe, InputError } from '../input-error.js';
import { copyRange } from '../kernel/vectors.js';
import { listener } from '../nlp/iteration.js';
import { memoryOf, recall } from '../nlp/memory.js';
import { transcribeFor } from '../nlp/strategy.js';
import type { Ocp, VariableGuess } from '../ocp/ocp.js';
import { initialInputOf, namesOf } from '../ocp/system.js';
import { pastDepthOf } from '../ocp/transforms/delays.js';
import { leastViolationProblem } from '../ocp/transforms/priorities.js';
import { withoutVariables } from '../ocp/transforms/variables.js';
import { UNLIMITED } from '../qp/backend.js';
import type { ControllerConfig, LoopConfig } from '../scenario/config.js';
import { Calendar } from '../scenario/dates/calendar.js';
import type { Layout } from '../scenario/layout.js';
import { byName, checkKeys, finiteNumber, namedVector } from '../scenario/named-values.js';
import { type NamedSystem, readModel } from '../scenario/read-model.js';
import { readGuesses, readOperatedOcp } from '../scenario/read-ocp.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { Shapes } from '../scenario/shapes.js';
import type { Alarm, Move, Multipliers, Prediction, Sensitivity, Status, StepOptions } from './controller-types.js';
import { createPlanner } from './create-planner.js';
import { FailureReasons } from './failure-reasons.js';
import { ForecastWatch } from './forecast-watch.js';
import { Forecasts, type Revised } from './forecasts.js';
import { type Stay, Stays } from './integer/stays.js';
import { ManualInputs } from './manual-inputs.js';
import { Tightening } from './margins/tightening.js';
import { OptimumAnalysis } from './optimum-analysis.js';
import { ParameterSchedule, type Schedule } from './parameter-schedule.js';
import { type PlanSnapshot, restorePlan, savePlan } from './plan-snapshot.js';
import type { Planner } from './planner.js';
import { Predictor } from './prediction.js';
import { PrioritySequence } from './priorities/priority-sequence.js';
import { Sample } from './sample.js';
import { explainingSize } from './size-errors.js';
import { SteadyTarget } from './steady-target.js';
import type { Override } from './supervisor.js';
import { REAL_STOPWATCH, type Stopwatch, TimeBudget } from './time-budget.js';
import { WarmUp } from './warm-up.js';
import { multiplicationsOf } from './work-sizes.js';

const STEP_OPTIONS: (keyof StepOptions)[] = [
  'time',
  'lastInput',
  'parameters',
  'tables',
  'modes',
  'guess',
  'noise',
  'budgetMs',
  'maxIterations',
  'onIteration',
];
export const NO_OPTIONS: StepOptions = {};
const NO_ALARMS: readonly Alarm[] = [];
/** Ends a solve that has no other limit and will not settle. */
export const DEFAULT_MAX_ITERATIONS = 2000;
/** An ordinary sample takes two or three. One that needs many more is left until its state is known. */
const MOST_PREPARING_ITERATIONS = 10;

/** A plan that took no more iterations is near enough to the last to keep its margins. */
const NEAR_ITERATIONS = 6;
const MOST_RETIGHTENINGS = 3;

/** From a configuration whose shape has been checked. A worker loads this, and so is spared the schemas. */
export function buildController(
  config: ControllerConfig,
  stopwatch: Stopwatch,
  warms: boolean | number = true,
): MpcController {
  const controller = explainingSize(() => new MpcController(config));
  if (warms) {
    // A plan that is adopted with no memory of its own would otherwise go on from the warm-up's multipliers.
    const blank = memoryOf(controller);
    controller.warmUp.run(warmUpMsOf(warms));
    recall(controller, blank);
  }
  // What the warm-up learnt about the time that work takes holds only on the real clock.
  if (stopwatch !== REAL_STOPWATCH) controller.budget = new TimeBudget(stopwatch);
  return controller;
}

export function warmUpMsOf(option: true | number): number | undefined {
  return option === true ? undefined : finiteNumber(option, ['options', 'warmUp']);
}

export function checkOptions(options: StepOptions): void {
  if (options !== NO_OPTIONS) checkKeys(options as unknown, STEP_OPTIONS, 'option', ['options']);
}

/** Plans from states that are known. For each sample, `admit` its options, fill in its state, and `advance` or `fallBack`. */
export class MpcController {
  readonly sampleTime: number;
  readonly warmUp: WarmUp;
  /** Before transcription. */
  readonly ocp: Ocp;
  readonly problem: CompiledProblem;
  readonly planner: Planner;
  readonly schedule: ParameterSchedule;
  readonly forecasts: Forecasts;
  readonly sample: Sample;
  /** What the last sample gave to apply. */
  readonly input: Float64Array;
  budget: TimeBudget;
  /** Makes the budget refuse exactly these questions, to repeat a recorded solve. */
  script: readonly number[] | undefined = undefined;
  /** If the next sample has been prepared for: the budget's refusals in that. */
  preparation: number[] | undefined = undefined;
  /** For the samples that bring none of their own. */
  onIteration: StepOptions['onIteration'] = undefined;
  /** For the next sample: the delayed signals before it, from a caller that knows them better than this controller. */
  givenPast: Float64Array | undefined = undefined;
  /** Likewise where the discrete inputs are. A caller that gives these is a loop, whose budget need not be used up. */
  givenStays: readonly Stay[] | undefined = undefined;
  private readonly system: NamedSystem;
  private readonly steadyState: SteadyTarget | undefined;
  private readonly manual: ManualInputs;
  private readonly priorities: PrioritySequence | undefined;
  private readonly tightening: Tightening | undefined;
  /** Of the sample in hand, in its solves before the last. */
  private earlierIterations = 0;
  private readonly watch: ForecastWatch;
  /** That of the last `useTables`. */
  private tablesRevision = 0;
  private readonly past: DelayedSignals | undefined;
  private readonly stays: Stays;
  private readonly predictor: Predictor;
  private readonly reasons: FailureReasons;
  private readonly stateNames: string[];
  private readonly initialInput: Float64Array;
  /** The next sample's time is `origin + samples * sampleTime`, which does not drift as a running sum would. */
  private origin = 0;
  private samples = 0;
  private planStart = 0;
  /** The last sample's, if there has been one since this was built or reset. */
  private status: Status | undefined = undefined;
  /** Whether the next sample is still to be prepared for, and what is expected of it. */
  private isPreparable = false;
  private readonly expected: Sample;
  /** The last sample's, once the solver has gone on to prepare the next. */
  private keptMultipliers: Float64Array | undefined = undefined;
  private readonly analysis = new OptimumAnalysis(this);
  /** False while the problem may hold parameters that were then refused. */
  private isLoaded = false;
  /** Of the sample in hand: its guesses, why it has no plan if none was sought, and what there was before it. */
  private guesses: readonly VariableGuess[] | undefined = undefined;
  private reason: string | undefined = undefined;
  private scheduleBefore: Schedule = [];
  private tablesBefore: Revised = {};

  constructor(readonly config: LoopConfig) {
    const builtFrom = performance.now();
    const ocp = (this.ocp = readOperatedOcp(config, (this.system = readModel(config))));
    const { grid } = ocp;
    const problem = (this.problem = new CompiledProblem(transcribeFor(ocp, config)));
    this.steadyState = ocp.steadyTargets.length > 0 ? new SteadyTarget(withoutVariables(ocp)) : undefined;
    this.sampleTime = config.sampleTime ?? 0;
    this.initialInput = initialInputOf(ocp);
    this.input = this.initialInput.slice();
    this.stateNames = namesOf(ocp.states);
    [this.sample, this.expected] = [0, 1].map(() => new Sample(ocp.states.length, ocp.inputs.length));
    this.past = ocp.delays.length > 0 ? new DelayedSignals(ocp, grid.interval, pastDepthOf(ocp)) : undefined;
    this.predictor = new Predictor(config.model, problem);
    this.reasons = new FailureReasons(problem, this.system, config.model);
    this.stays = new Stays(ocp.discrete, grid.interval, this.initialInput);
    this.manual = new ManualInputs(problem);
    this.planner = createPlanner(problem, config, 'controller');
    this.budget = new TimeBudget(REAL_STOPWATCH, multiplicationsOf(problem, this.planner.solver.strategy));
    const leastViolation = leastViolationProblem(ocp);
    this.priorities = leastViolation && new PrioritySequence(problem, this.planner, this.manual, leastViolation);
    this.tightening = ocp.margins?.length ? new Tightening(config, problem, ocp) : undefined;
    this.schedule = new ParameterSchedule(ocp, new Shapes(config.model));
    this.forecasts = new Forecasts(ocp, Calendar.of(config.model));
    this.watch = new ForecastWatch(ocp, this.forecasts, this.schedule);
    this.changeParameters(undefined);
    if (!this.steadyState) this.planner.solver.precompute();
    this.warmUp = new WarmUp(this, ocp, problem, this.planner, builtFrom);
  }

  /** A whole sample, for a caller that keeps the modes and the alarms itself. `manual` is as for `advance`. */
  step(state: Readonly<Record<string, number>>, options: StepOptions = NO_OPTIONS, manual?: Float64Array): Move {
    const startMs = this.budget.stopwatch.now();
    checkOptions(options);
    namedVector(state, this.stateNames, 'state', ['state'], undefined, this.sample.state);
    this.admit(startMs, options);
    this.advance(manual);
    return this.describeMove(startMs, NO_ALARMS);
  }

  /** Takes a sample's options, whose keys have been checked, before its state is known. If it throws, nothing has changed. */
  admit(startMs: number, options: StepOptions): void {
    const { config, sample } = this;
    const { time, lastInput, parameters, tables, guess } = options;
    sample.isNext = time === undefined;
    sample.time = this.origin + this.samples * this.sampleTime;
    if (time !== undefined) sample.time = this.timeOf(time);
    sample.isLastInputGiven = lastInput !== undefined;
    copyRange(
      sample.lastInput,
      0,
      lastInput === undefined ? this.input : this.withApplied(lastInput),
      0,
      this.input.length,
    );
    const maxIterations = options.maxIterations ?? config.maxIterations;
    sample.maxIterations = allowance(maxIterations ?? DEFAULT_MAX_ITERATIONS, 'maxIterations', true);
    sample.budgetMs = allowance(options.budgetMs ?? config.budgetMs ?? Infinity, 'budgetMs', false);
    const ownBudgetMs = this.givenStays ? (config.budgetMs ?? Infinity) : sample.budgetMs;
    sample.usesWholeAllowance = ownBudgetMs < Infinity || maxIterations !== undefined;
    sample.onIteration = listener(options.onIteration) ?? this.onIteration;
    this.guesses = guess === undefined ? undefined : readGuesses(this.system, config.model, guess);
    this.budget.start(startMs, sample.budgetMs, this.script);
    // A horizon of free length has its own clock, and is never shifted.
    if (!config.duration) sample.times[0] = sample.time;
    this.scheduleBefore = this.schedule.kept;
    this.tablesBefore = this.forecasts.revised;
    if (tables === undefined) this.changeParameters(parameters);
    else this.changeTables(tables, parameters);
  }

  /** For the sample that was admitted, and from then on. If it throws, call it again or `retract`. */
  changeParameters(parameters: unknown, sample: Sample = this.sample): void {
    const { schedule, problem } = this;
    const { times } = sample;
    if (this.past) this.recall(this.past, sample);
    const isNew =
      ((parameters !== undefined || schedule.canChange) && schedule.propose(times[0], parameters)) || !this.isLoaded;
    this.isLoaded = false;
    // The terminal weight has to wait for the steady targets, and those for the state.
    if (this.steadyState) problem.checkAt(times, isNew ? schedule.rows : undefined);
    else problem.moveTo(times, isNew ? schedule.rows : undefined);
    this.isLoaded = true;
    schedule.keep();
  }

  /** Undoes what was changed since `admit`, for a sample that is refused after all. */
  retract(): void {
    this.schedule.kept = this.scheduleBefore;
    this.forecasts.set(this.tablesBefore);
    this.isLoaded = false;
  }

  /** A `time` option, which may be a date. */
  timeOf(given: unknown): number {
    const { calendar } = this.forecasts;
    const isDate = calendar && (given instanceof Date || typeof given === 'string');
    return isDate ? calendar.timeAt(calendar.instantOf(given, ['time'])) : finiteNumber(given, ['time']);
  }

  /** For a caller that keeps the forecasts itself. Nothing is done while the `revision` stays the same. */
  useTables(revised: Revised, revision: number): void {
    if (revision === this.tablesRevision) return;
    this.forecasts.set(revised);
    [this.tablesRevision, this.isLoaded] = [revision, false];
  }

  /**
   * Plans from the sample's state, and leaves what to apply in `input`. `manual` has a value for each input that an operator has set, and
   * NaN for the others. It throws if a steady target leaves the terminal weight with no solution.
   */
  advance(manual: Float64Array | undefined): void {
    const { planner, guesses } = this;
    const isCold = this.tightening && Number.isNaN(planner.last.time);
    this.pose(manual, true);
    this.reason = undefined;
    if (guesses) planner.useGuesses(guesses);
    try {
      this.earlierIterations = 0;
      this.solve();
      for (
        let round = 0;
        this.tightening && round < MOST_RETIGHTENINGS && this.outgrowsMargins(this.tightening, !!isCold);
        round++
      )
        this.solve();
    } finally {
      if (guesses) planner.useGuesses(undefined);
    }
    this.finish(planner.best.exists ? planner.best.trajectory.data : planner.fallback());
  }

  private solve(): void {
    const { planner, sample, budget } = this;
    if (this.priorities) this.priorities.plan(sample, budget);
    else planner.plan(sample, budget, sample.maxIterations, sample.onIteration);
  }

  /** Margins were worked out along the last plan. If the new one is far from that and needs larger ones, this poses its solve. */
  private outgrowsMargins(tightening: Tightening, isCold: boolean): boolean {
    const { planner, sample, schedule } = this;
    const { iterations } = this.priorities ?? planner;
    const isFar = (isCold && this.earlierIterations === 0) || iterations > NEAR_ITERATIONS;
    if (
      tightening.isLinear ||
      !isFar ||
      !planner.best.exists ||
      iterations >= sample.maxIterations ||
      !this.budget.affords('lookAhead')
    )
      return false;
    const before = schedule.rows.slice();
    if (this.tighten(tightening) !== 'grown') {
      schedule.rows.set(before);
      this.problem.moveTo(sample.times, schedule.rows);
      this.manual.impose();
      return false;
    }
    this.earlierIterations += iterations;
    sample.maxIterations -= iterations;
    this.manual.impose();
    return true;
  }

  private tighten(tightening: Tightening): ReturnType<Tightening['update']> {
    const { sample, schedule } = this;
    tightening.followLastPlan(this.planner.last, sample);
    const change = tightening.update(sample.times, schedule.rows, this.manual.paths.keys());
    if (change !== 'same') this.problem.checkAt(sample.times, schedule.rows);
    return change;
  }

  /**
   * Solves the next sample as the last plan expects it, so that the real one starts nearer its optimum. A `script`
   * repeats a recorded `preparation`.
   */
  prepare(budgetMs: number = this.config.budgetMs ?? Infinity, script?: readonly number[]): void {
    const { planner, sample, expected, schedule, budget, givenPast } = this;
    if (!planner.prepare || !this.isPreparable) return;
    this.isPreparable = false;
    this.keptMultipliers = planner.solver.multipliers.slice();
    const { inputs, width } = this.problem.sizes;
    const { kept } = schedule;
    expected.time = expected.times[0] = this.origin + this.samples * this.sampleTime;
    copyRange(expected.state, 0, planner.trajectory.data, width + inputs, expected.state.length);
    expected.lastInput.set(this.input);
    budget.start(budget.stopwatch.now(), budgetMs, script);
    try {
      this.givenPast = undefined;
      this.load(expected);
      planner.prepare(expected, budget, Math.min(this.config.maxIterations ?? Infinity, MOST_PREPARING_ITERATIONS));
    } catch (error) {
      // The next sample may bring the values that are missing, and will say so if it does not.
      if (!(error instanceof InputError)) throw error;
    } finally {
      budget.lap();
      [this.givenPast, schedule.kept] = [givenPast, kept];
      this.load(sample);
    }
    this.preparation = [...budget.refusals];
  }

  /** Poses the problem at a sample's time, with the parameters, the steady targets and the manual inputs that it has now. */
  private load(sample: Sample): void {
    this.changeParameters(undefined, sample);
    if (this.steadyState) this.aim(this.steadyState, sample);
    this.manual.impose();
  }

  /** In place of `advance`, for a sample that is not to be planned. Without an `input`, the last plan goes on. */
  fallBack(manual: Float64Array | undefined, { input, reason }: Partial<Override>): void {
    const { planner, sample } = this;
    this.pose(manual, false);
    this.reason = reason;
    planner.begin(sample);
    this.finish(planner.fallback(input));
  }

  /** Of the sample that was just taken, with the inputs in parts unless there is a `layout`. Its `problems` are those of the forecasts, if there are any. */
  describeMove(startMs: number, alarms: readonly Alarm[], layout?: Layout): Move {
    const { config, budget, input, reasons, planner, priorities, reason } = this;
    const { time } = this.sample;
    const { status, best, start } = planner;
    const isPlanned = best.exists;
    const stopReason = reason ? 'stalled' : (priorities?.stopReason ?? planner.stopReason);
    const violations = isPlanned && !best.feasible ? planner.violations() : [];
    let move: Move = {
      input: layout ? layout.write(input) : byName(config.model.inputs, (i) => input[i]),
      status,
      stopReason,
      feasible: best.feasible,
      objective: isPlanned ? best.objective : NaN,
      maxViolation: isPlanned ? best.maxViolation : NaN,
      violated: violations.length > 0 ? [...new Set(namesOf(violations))] : [],
      violations,
      duration: isPlanned && config.duration ? best.trajectory.data[config.model.inputs.length] : undefined,
      steady: reason ? undefined : this.steadyState?.named(time),
      reason:
        reason ??
        (!isPlanned ? reasons.forFallback(start) : stopReason === 'stalled' ? reasons.singularAt(start) : undefined),
      alarms,
      time,
      iterations: reason ? planner.iterations : this.earlierIterations + (priorities ?? planner).iterations,
      cutShort: budget.wasSpent,
      solveMs: budget.lap() - startMs,
    };
    // A spread inside the literal would make every move slow to build.
    const { gap } = planner;
    if (gap) move = { ...move, ...gap };
    if (config.variables && isPlanned)
      move = {
        ...move,
        variables: byName(Object.keys(config.variables), (i) => best.trajectory.data[input.length + i]),
      };
    const problems = this.watch.isNeeded && !this.givenStays ? this.watch.check(time) : undefined;
    const ofMargins = this.tightening?.problems;
    return problems?.length || ofMargins?.length
      ? { ...move, problems: [...(problems ?? []), ...(ofMargins ?? [])] }
      : move;
  }

  prediction(): Prediction | undefined {
    const { last } = this.planner;
    if (Number.isNaN(last.time)) return undefined;
    return this.predictor.describe(
      this.planner.trajectory,
      this.planStart,
      this.status === 'fallback' ? last.policy.shift : 0,
    );
  }

  /** Whether the last sample has them. */
  get hasMultipliers(): boolean {
    return this.status === 'optimal' && this.ocp.discrete.length === 0;
  }

  multipliers(): Multipliers[] {
    return this.analysis.multipliers(this.rowMultipliers('are no multipliers'));
  }

  sensitivity(): Sensitivity {
    // A copy, since the first analysis makes the arena grow.
    const multipliers = this.rowMultipliers('is no sensitivity').slice();
    const memory = memoryOf(this);
    try {
      return this.analysis.sensitivity(multipliers, this.schedule.rows);
    } finally {
      recall(this, memory);
      this.isLoaded = false;
      this.load(this.sample);
    }
  }

  /** For an analysis. The schedule stays as it is. */
  poseWith(parameters: Float64Array, state: Float64Array): void {
    const { steadyState, sample, manual } = this;
    steadyState?.update(sample.times[0], parameters, state, sample.lastInput, manual, UNLIMITED);
    steadyState?.writeTargets(parameters, this.ocp.parameters.length);
    this.problem.moveTo(sample.times, parameters);
    manual.impose();
  }

  private rowMultipliers(lack: string): Float64Array {
    if (this.hasMultipliers) return this.keptMultipliers ?? this.planner.solver.multipliers;
    const ofStatus = this.status
      ? `the last move was ${this.status === 'fallback' ? 'a ' : ''}${this.status}, and not optimal`
      : 'no move has been made yet';
    throw new InputError(
      [],
      `there ${lack}, since ${this.ocp.discrete.length > 0 ? 'inputs with levels cannot move a little' : ofStatus}`,
    );
  }

  reset(): void {
    this.origin = this.samples = 0;
    this.status = this.preparation = undefined;
    this.isPreparable = false;
    this.input.set(this.initialInput);
    this.schedule.reset();
    this.planner.forget();
    this.steadyState?.forget();
    this.past?.reset();
    this.stays.reset(this.initialInput);
    this.priorities?.forget();
    this.watch.reset();
    this.forecasts.gaps.clear();
    if (Object.keys(this.forecasts.revised).length > 0) this.useTables({}, NaN);
  }

  /** The last plan, and if it `remembers`, all else that a new controller needs to go on exactly as this one would. */
  snapshot(remembers: boolean): PlanSnapshot {
    return { ...this.planner.last.snapshot(), memory: remembers ? memoryOf(this) : undefined };
  }

  adopt(plan: PlanSnapshot): void {
    this.planner.adopt(plan);
    this.planStart = plan.time;
    if (plan.memory) recall(this, plan.memory);
  }

  get remembered(): string[] {
    return ['planner', 'steadyState', 'priorities', 'isPreparable'];
  }

  save(): Omit<SavedContents, 'setpoints'> {
    return {
      sample: this.samples,
      startTime: this.origin,
      lastInput: byName(this.config.model.inputs, (i) => this.input[i]),
      parameters: this.schedule.save(),
      blindSamples: 0,
      past: this.past?.save(this.origin / this.sampleTime),
      stays: this.stays.save(),
      tables: this.forecasts.save(),
      plan: Number.isNaN(this.planner.last.time) ? undefined : savePlan(this.snapshot(true)),
    };
  }

  restore(saved: SavedContents): void {
    [this.origin, this.samples] = [saved.startTime, saved.sample];
    this.input.set(this.withApplied(saved.lastInput));
    this.schedule.restore(saved.parameters);
    this.sample.time = this.origin + this.samples * this.sampleTime;
    if (!this.config.duration) this.sample.times[0] = this.sample.time;
    this.past?.restore(saved.past, saved.startTime / this.sampleTime);
    if (saved.tables) this.useTables(saved.tables, NaN);
    this.stays.restore(saved.stays, this.input);
    const plan = restorePlan(saved.plan, this.ocp, this.problem.sizes);
    if (plan) this.adopt(plan);
  }

  /** The last input, with what a caller says was applied in its place. */
  withApplied(applied: unknown): Float64Array {
    const input = this.input.slice();
    input.set(namedVector(applied, this.config.model.inputs, 'input', ['lastInput'], input));
    return input;
  }

  private changeTables(tables: unknown, parameters: unknown): void {
    this.isLoaded = false;
    this.forecasts.update(tables, this.sample.times[0], this.schedule.rows, () => this.changeParameters(parameters));
  }

  /** The part of the problem that depends on the last input and the state. */
  private pose(manual: Float64Array | undefined, aims: boolean): void {
    const { sample, steadyState, schedule } = this;
    if (this.ocp.discrete.length > 0) sample.stays = this.givenStays ?? this.stays.at(sample.time, sample.lastInput);
    this.manual.plan(manual, sample.lastInput, sample.stays);
    if (steadyState && aims) {
      steadyState.update(sample.times[0], schedule.rows, sample.state, sample.lastInput, this.manual, this.budget);
      this.aim(steadyState, sample);
    }
    if (this.tightening && aims) this.tighten(this.tightening);
    this.manual.impose();
  }

  private aim(steadyState: SteadyTarget, sample: Sample): void {
    steadyState.writeTargets(this.schedule.rows, this.ocp.parameters.length);
    this.isLoaded = false;
    this.problem.moveTo(sample.times, this.schedule.rows);
    this.isLoaded = true;
  }

  private finish(applied: Float64Array): void {
    const { sample, input } = this;
    const { time, lastInput } = sample;
    copyRange(input, 0, applied, 0, this.config.model.inputs.length);
    if (this.past) this.remember(this.past);
    if (this.ocp.discrete.length > 0) {
      this.stays.correct(lastInput);
      this.stays.enter(time, input);
    }
    if (!sample.isNext) {
      this.origin = time;
      this.samples = 0;
    }
    this.samples++;
    this.status = this.planner.status;
    this.keptMultipliers = this.preparation = undefined;
    this.isPreparable = this.status === 'optimal' && !this.config.duration;
    if (this.status !== 'fallback') this.planStart = time;
  }

  /** Hands the delayed signals' past to the problem. What was applied counts, but is not kept until the sample is taken. */
  private recall(past: DelayedSignals, { time, lastInput, isLastInputGiven }: Sample): void {
    const out = this.problem.delays?.past;
    if (out && this.givenPast) out.set(this.givenPast);
    else if (out) past.writePast(out, time / this.sampleTime, 0, isLastInputGiven ? lastInput : undefined);
  }

  private remember(past: DelayedSignals): void {
    const { time, lastInput, isLastInputGiven } = this.sample;
    const position = time / this.sampleTime;
    past.forgetFrom(position);
    if (isLastInputGiven) past.correctInputBefore(position, lastInput);
    past.setInput(position, this.input);
    past.setParameters(position, this.schedule.rows);
    past.forgetBefore(position);
  }
}

export function checkLength(values: Float64Array, names: readonly string[], key: string): void {
  if (!(values instanceof Float64Array) || values.length !== names.length)
    throw new InputError([key], `must be a Float64Array with one entry for each of ${names.join(', ')}`);
}

function allowance(value: unknown, key: string, isWhole: boolean): number {
  if (typeof value === 'number' && value >= 0 && (!isWhole || Math.floor(value) === value)) return value;
  throw new InputError([key], `must be a ${isWhole ? 'whole ' : ''}number, 0 or more, got ${describe(value)}`);
}
