import { CompiledProblem } from '../compile/compiled-problem.js';
import { DelayedSignals } from '../estimation/delayed-signals.js';
import { TurnJumps } from '../estimation/turn-jumps.js';
import { describe, InputError } from '../input-error.js';
import { copyRange } from '../kernel/vectors.js';
import { type Archive, memoryOf, recall } from '../nlp/archive.js';
import { listener } from '../nlp/iteration.js';
import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf, namesOf } from '../ocp/system.js';
import { pastDepthOf } from '../ocp/transforms/delays.js';
import { Calendar } from '../scenario/dates/calendar.js';
import { byName, checkKeys, finiteNumber, namedVector } from '../scenario/named-values.js';
import { readOcp } from '../scenario/read-ocp.js';
import type { ControllerConfig } from '../scenario/config.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { FailureReasons } from './failure-reasons.js';
import { ForecastWatch } from './forecast-watch.js';
import { Forecasts, type Revised } from './forecasts.js';
import { IntegerPlanner } from './integer/integer-planner.js';
import { type Stay, Stays } from './integer/stays.js';
import { ParameterSchedule } from './parameter-schedule.js';
import { type PlanSnapshot, restorePlan, savePlan } from './plan-snapshot.js';
import { LinearPlanner, plannerFor } from './linear-planner.js';
import type { Planner } from './planner.js';
import { Predictor } from './prediction.js';
import { explainingSize } from './size-errors.js';
import { transcribeFor } from './solver-options.js';
import { SteadyTarget } from './steady-target.js';
import { REAL_STOPWATCH, type Stopwatch, TimeBudget } from './time-budget.js';
import type { Move, Prediction, Status, StepOptions } from './controller-types.js';
import { WarmUp } from './warm-up.js';

const STEP_OPTIONS = ['time', 'lastInput', 'parameters', 'tables', 'budgetMs', 'maxIterations', 'onIteration'];
const NO_OPTIONS: StepOptions = {};
/** Ends a solve that has no other limit and will not settle. */
const DEFAULT_MAX_ITERATIONS = 2000;

/** From a configuration whose shape has been checked. A worker loads this, and so is spared the schemas. */
export function buildController(
  config: ControllerConfig,
  stopwatch: Stopwatch,
  warms: boolean | number = true,
): MpcController {
  const controller = explainingSize(() => new MpcController(config));
  if (warms) controller.warmUp.run(warmUpMsOf(warms));
  // What the warm-up learnt about the time that work takes holds only on the real clock.
  if (stopwatch !== REAL_STOPWATCH) controller.budget = new TimeBudget(stopwatch);
  return controller;
}

export function warmUpMsOf(option: true | number): number | undefined {
  return option === true ? undefined : finiteNumber(option, ['options', 'warmUp']);
}

/** Plans from states that are known. */
export class MpcController {
  readonly sampleTime: number;
  readonly warmUp: WarmUp;
  /** As the user wrote it. */
  readonly ocp: Ocp;
  readonly problem: CompiledProblem;
  readonly planner: Planner | LinearPlanner | IntegerPlanner;
  private readonly steadyState: SteadyTarget | undefined;
  readonly schedule: ParameterSchedule;
  readonly forecasts: Forecasts;
  private readonly watch: ForecastWatch;
  /** That of the last `useTables`. */
  private tablesRevision = 0;
  budget = new TimeBudget(REAL_STOPWATCH);
  /** Makes the budget refuse exactly these questions, to repeat a recorded solve. */
  script: readonly number[] | undefined = undefined;
  /** For the samples that bring none of their own. */
  onIteration: StepOptions['onIteration'] = undefined;
  /** For the next sample: the delayed signals before it, from a caller that knows them better than this controller. */
  givenPast: Float64Array | undefined = undefined;
  /** Likewise where the discrete inputs are. A caller that gives these is a loop, whose budget need not be used up. */
  givenStays: readonly Stay[] | undefined = undefined;
  private readonly past: DelayedSignals | undefined;
  private readonly stays: Stays;
  private readonly predictor: Predictor;
  private readonly reasons: FailureReasons;
  private readonly jumps: TurnJumps;
  private readonly stateNames: string[];
  private readonly initialInput: Float64Array;
  private readonly lastInput: Float64Array;
  private readonly state: Float64Array;
  /** The next sample's time is `origin + samples * sampleTime`, which does not drift as a running sum would. */
  private origin = 0;
  private samples = 0;
  private time = 0;
  /** Only that of the horizon's first node, since the rest are evenly spaced. */
  private readonly times = new Float64Array(1);
  private planStart = 0;
  /** False while the problem may hold parameters that were then refused. */
  private isLoaded = false;

  constructor(readonly config: ControllerConfig) {
    const builtFrom = performance.now();
    const ocp = (this.ocp = readOcp(config));
    const { grid } = ocp;
    const problem = (this.problem = new CompiledProblem(transcribeFor(ocp, config)));
    this.steadyState = ocp.steadyTargets.length > 0 ? new SteadyTarget(ocp) : undefined;
    this.sampleTime = config.sampleTime ?? 0;
    this.initialInput = initialInputOf(ocp);
    this.lastInput = this.initialInput.slice();
    this.stateNames = namesOf(ocp.states);
    this.state = new Float64Array(ocp.states.length);
    this.past = ocp.delays.length > 0 ? new DelayedSignals(ocp, grid.interval, pastDepthOf(ocp)) : undefined;
    this.predictor = new Predictor(config.model, problem);
    this.reasons = new FailureReasons(problem);
    this.jumps = new TurnJumps(ocp.states);
    this.stays = new Stays(ocp.discrete, grid.interval, this.initialInput);
    this.planner = ocp.discrete.length > 0 ? new IntegerPlanner(problem, config) : plannerFor(problem, config);
    this.schedule = new ParameterSchedule(ocp);
    this.forecasts = new Forecasts(ocp, Calendar.of(config.model));
    this.watch = new ForecastWatch(ocp, this.forecasts, this.schedule);
    this.load(undefined);
    if (!this.steadyState) this.planner.prepare();
    this.warmUp = new WarmUp(this, ocp, problem, this.planner, builtFrom);
  }

  step(state: Readonly<Record<string, number>>, options: StepOptions = NO_OPTIONS): Move {
    const startMs = this.budget.stopwatch.now();
    checkKeys(options as unknown, STEP_OPTIONS, 'option', ['options']);
    namedVector(state, this.stateNames, 'state', ['state'], undefined, this.state);
    this.advance(startMs, options, true);
    let problems = this.watch.isNeeded && !this.givenStays ? this.watch.check(this.time) : undefined;
    for (let i = 0; i < this.state.length; i++) {
      const jump = this.jumps.check(this.state, i);
      if (jump) (problems ??= []).push(`state.${this.stateNames[i]}: ${jump}`);
    }
    return problems?.length ? { ...this.describeMove(startMs), problems } : this.describeMove(startMs);
  }

  /** Checks a sample's options and takes its parameters, before its state is known. If it throws, nothing has changed. */
  admit(options: StepOptions): { time: number; lastInput: Float64Array; budgetMs: number } {
    checkKeys(options as unknown, STEP_OPTIONS, 'option', ['options']);
    const { budgetMs, maxIterations, parameters, tables } = options;
    const time = this.timeOf(options.time ?? this.origin + this.samples * this.sampleTime);
    const admitted = {
      time,
      lastInput: this.withApplied(options.lastInput ?? {}),
      budgetMs: allowance(budgetMs ?? this.config.budgetMs ?? Infinity, 'budgetMs', false),
    };
    allowance(maxIterations ?? 0, 'maxIterations', true);
    listener(options.onIteration);
    this.times[0] = time;
    // Otherwise there is nothing new to check, and the sample loads the problem anyway.
    if (tables !== undefined) this.loadTables(tables, parameters);
    else if (parameters !== undefined || this.schedule.canChange || this.problem.limits.usesTime) this.load(parameters);
    return admitted;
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

  /** A sample at which the state is too uncertain to plan from. Without any, the last plan is given up too. */
  fallBack(state: Readonly<Record<string, number>> | undefined, options: StepOptions, reason: string): Move {
    const startMs = this.budget.stopwatch.now();
    this.state.set(this.stateNames.map((name) => state?.[name] ?? 0));
    if (!state) this.planner.forget();
    this.advance(startMs, options, false);
    return { ...this.describeMove(startMs), stopReason: 'stalled', steady: undefined, reason };
  }

  private describeMove(startMs: number): Move {
    const { config, budget, lastInput, reasons } = this;
    const { status, stopReason, iterations, best, start } = this.planner;
    const isPlanned = best.exists;
    const violations = isPlanned && !best.feasible ? this.planner.violations() : [];
    const move: Move = {
      input: byName(config.model.inputs, (i) => lastInput[i]),
      status,
      stopReason,
      feasible: best.feasible,
      objective: isPlanned ? best.objective : NaN,
      maxViolation: isPlanned ? best.maxViolation : NaN,
      violated: violations.map(({ name }) => name),
      violations,
      duration: isPlanned && config.duration ? best.trajectory.data[config.model.inputs.length] : undefined,
      steady: this.steadyState?.named(this.time),
      reason: !isPlanned
        ? reasons.forFallback(start)
        : stopReason === 'stalled'
          ? reasons.singularAt(start)
          : undefined,
      time: this.time,
      iterations,
      cutShort: budget.wasSpent,
      solveMs: budget.lap() - startMs,
    };
    // A spread inside the literal would make every move slow to build.
    return this.planner instanceof IntegerPlanner ? { ...move, gap: this.planner.gap } : move;
  }

  stepInto(state: Float64Array, input: Float64Array, options: StepOptions = NO_OPTIONS): Status {
    const { config } = this;
    const { states, inputs } = config.model;
    const startMs = (options?.budgetMs ?? config.budgetMs) === undefined ? 0 : this.budget.stopwatch.now();
    if (options !== NO_OPTIONS) checkKeys(options as unknown, STEP_OPTIONS, 'option', ['options']);
    checkLength(state, states, 'state');
    checkLength(input, inputs, 'input');
    for (let i = 0; i < states.length; i++)
      if (!Number.isFinite(state[i])) finiteNumber(state[i], ['state', states[i]]);
    this.state.set(state);
    this.advance(startMs, options, true);
    copyRange(input, 0, this.lastInput, 0, inputs.length);
    return this.planner.status;
  }

  prediction(): Prediction | undefined {
    const { planner } = this;
    const { held, best } = planner;
    if (Number.isNaN(held.time)) return undefined;
    const trajectory = planner instanceof LinearPlanner ? planner.trajectory : held.policy.reference;
    return this.predictor.describe(trajectory, this.planStart, best.exists ? 0 : held.policy.shift);
  }

  reset(): void {
    this.origin = this.samples = 0;
    this.lastInput.set(this.initialInput);
    this.schedule.reset();
    this.planner.forget();
    this.steadyState?.forget();
    this.past?.reset();
    this.stays.reset(this.initialInput);
    this.jumps.reset();
    this.watch.reset();
    this.forecasts.gaps.clear();
    if (Object.keys(this.forecasts.revised).length > 0) this.useTables({}, NaN);
  }

  /** The held plan, and if it `remembers`, all else that a new controller needs to go on exactly as this one would. */
  snapshot(remembers: boolean): PlanSnapshot {
    return { ...this.planner.held.snapshot(), memory: remembers ? memoryOf(this) : undefined };
  }

  adopt(plan: PlanSnapshot): void {
    this.planner.adopt(plan);
    this.planStart = plan.time;
    if (plan.memory) recall(this, plan.memory);
  }

  transfer(archive: Archive): void {
    this.planner.transfer(archive);
    this.steadyState?.transfer(archive);
  }

  save(): Omit<SavedContents, 'setpoints'> {
    return {
      sample: this.samples,
      startTime: this.origin,
      lastInput: byName(this.config.model.inputs, (i) => this.lastInput[i]),
      parameters: this.schedule.save(),
      blindSamples: 0,
      past: this.past?.save(this.origin / this.sampleTime),
      stays: this.stays.save(),
      tables: this.forecasts.save(),
      plan: Number.isNaN(this.planner.held.time) ? undefined : savePlan(this.snapshot(true)),
    };
  }

  restore(saved: SavedContents): void {
    [this.origin, this.samples] = [saved.startTime, saved.sample];
    this.lastInput.set(this.withApplied(saved.lastInput));
    this.schedule.restore(saved.parameters);
    this.past?.restore(saved.past, saved.startTime / this.sampleTime);
    if (saved.tables) this.useTables(saved.tables, NaN);
    this.stays.restore(saved.stays, this.lastInput);
    const plan = restorePlan(saved.plan, this.ocp, this.problem.sizes);
    if (plan) this.adopt(plan);
  }

  private withApplied(applied: unknown): Float64Array {
    const input = this.lastInput.slice();
    input.set(namedVector(applied, this.config.model.inputs, 'input', ['lastInput'], input));
    return input;
  }

  private loadTables(tables: unknown, parameters: unknown): void {
    this.isLoaded = false;
    this.forecasts.update(tables, this.times[0], this.schedule.rows, () => this.load(parameters));
  }

  /** Steady targets need a state and an input to start their search from, and wait for those. */
  private load(parameters: unknown, state?: Float64Array, input?: Float64Array): void {
    const { schedule, steadyState, problem, times } = this;
    let isNew =
      ((parameters !== undefined || schedule.canChange) && schedule.propose(times[0], parameters)) || !this.isLoaded;
    this.isLoaded = false;
    if (steadyState && state && input) {
      steadyState.update(times[0], schedule.rows, state, input, this.budget);
      steadyState.writeTargets(schedule.rows, this.ocp.parameters.length);
      isNew = true;
    }
    if (!steadyState || state) problem.moveTo(times, isNew ? schedule.rows : undefined);
    else problem.checkAt(times, schedule.rows);
    this.isLoaded = true;
    schedule.keep();
  }

  /** Plans from `this.state`, and leaves what to apply in `lastInput`. */
  private advance(startMs: number, options: StepOptions, plans: boolean): void {
    const { config, planner, budget, state, times } = this;
    const lastInput = options.lastInput === undefined ? this.lastInput : this.withApplied(options.lastInput);
    const isNext = options.time === undefined;
    // One sum for both cases, because a choice between an argument and a result would be allocated.
    const time = (isNext ? this.origin : this.timeOf(options.time)) + (isNext ? this.samples : 0) * this.sampleTime;
    const maxIterations = allowance(
      options.maxIterations ?? config.maxIterations ?? DEFAULT_MAX_ITERATIONS,
      'maxIterations',
      true,
    );
    const onIteration = listener(options.onIteration) ?? this.onIteration;
    budget.start(startMs, allowance(options.budgetMs ?? config.budgetMs ?? Infinity, 'budgetMs', false), this.script);
    // A horizon of free length has its own clock, and is never shifted.
    if (!config.duration) times[0] = time;
    if (this.past) this.recall(this.past, time, options.lastInput && lastInput);
    if (options.tables !== undefined) this.loadTables(options.tables, options.parameters);
    this.load(options.parameters, plans ? state : undefined, lastInput);

    if (planner instanceof IntegerPlanner) {
      const budgetMs = (this.givenStays ? undefined : options.budgetMs) ?? config.budgetMs ?? Infinity;
      planner.usesWholeAllowance = budgetMs < Infinity || (options.maxIterations ?? config.maxIterations) !== undefined;
      planner.stays = this.givenStays ?? this.stays.at(time, lastInput);
      this.stays.correct(lastInput);
    }
    if (plans) planner.plan(times, state, lastInput, budget, maxIterations, onIteration);
    else planner.begin(times, state, lastInput);
    const applied = planner.best.exists ? planner.best.trajectory.data : planner.fallback();
    copyRange(this.lastInput, 0, applied, 0, config.model.inputs.length);
    if (this.past) this.remember(this.past, time, options.lastInput && lastInput);
    if (planner instanceof IntegerPlanner) this.stays.enter(time, this.lastInput);
    if (!isNext) {
      this.origin = time;
      this.samples = 0;
    }
    this.samples++;
    this.time = time;
    if (planner.best.exists) this.planStart = time;
  }

  /** Hands the delayed signals' past to the problem. What was `applied` counts, but is not kept until the sample is taken. */
  private recall(past: DelayedSignals, time: number, applied: Float64Array | undefined): void {
    const out = this.problem.delays?.past;
    if (out && this.givenPast) out.set(this.givenPast);
    else if (out) past.writePast(out, time / this.sampleTime, 0, applied);
  }

  private remember(past: DelayedSignals, time: number, applied: Float64Array | undefined): void {
    const position = time / this.sampleTime;
    past.forgetFrom(position);
    if (applied) past.correctInputBefore(position, applied);
    past.setInput(position, this.lastInput);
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
