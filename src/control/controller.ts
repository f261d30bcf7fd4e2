import { OutOfRoom } from '../kernel/arena.js';
import { byName, checkKeys, describe, finiteNumber, InputError, namedVector } from '../model/input-error.js';
import { StageProblem } from '../model/problem/stage-problem.js';
import { violationsOf } from '../model/problem/violations.js';
import type { ControllerConfig } from '../model/scenario/types.js';
import { inputSetting } from './input-settings.js';
import { ParameterSchedule } from './parameter-schedule.js';
import { Planner } from './planner.js';
import { freeSteadyTargets } from './steady-parameters.js';
import { SteadyState } from './steady-state.js';
import { REAL_STOPWATCH, type Stopwatch, TimeBudget } from './time-budget.js';
import type { Controller, Move, Prediction, StepOptions } from './types.js';
import { WarmUp } from './warm-up.js';

const STEP_OPTIONS = ['time', 'lastInput', 'parameters', 'budgetMs', 'maxIterations'];
/** Ends a solve that has no other limit and will not settle. */
const DEFAULT_MAX_ITERATIONS = 500;

/** From a configuration whose shape has been checked. A worker loads this, and so is spared the schemas. */
export function buildController(config: ControllerConfig, stopwatch: Stopwatch, warms: boolean = true): MpcController {
  try {
    const controller = new MpcController(config);
    if (warms) controller.warmUp.run();
    // What the warm-up learnt about the time that work takes holds only on the real clock.
    if (stopwatch !== REAL_STOPWATCH) controller.budget = new TimeBudget(stopwatch);
    return controller;
  } catch (error) {
    throw error instanceof OutOfRoom
      ? new InputError(['horizon'], `is too long for this model: ${error.message}`)
      : error;
  }
}

export class MpcController implements Controller {
  readonly sampleTime: number;
  readonly warmUp: WarmUp;
  private readonly problem: StageProblem;
  readonly planner: Planner;
  private readonly steadyState: SteadyState | undefined;
  private readonly schedule: ParameterSchedule;
  budget = new TimeBudget(REAL_STOPWATCH);
  /** Makes the budget refuse exactly these questions, to repeat a recorded solve. */
  script: readonly number[] | undefined;
  private readonly initialInput: Float64Array;
  private readonly lastInput: Float64Array;
  /** The next sample's time is `origin + samples * sampleTime`, which does not drift as a running sum would. */
  private origin = 0;
  private samples = 0;
  private planStart = 0;
  /** False while the problem may hold parameters that were then refused. */
  private isLoaded = false;

  constructor(private readonly config: ControllerConfig) {
    const steady = freeSteadyTargets(config);
    const problem = (this.problem = new StageProblem(steady.config));
    this.steadyState = steady.expressions.size > 0 ? new SteadyState(config, steady.expressions) : undefined;
    this.sampleTime = config.duration ? (config.sampleTime ?? 0) : problem.sampleTime;
    this.initialInput = inputSetting(config, 'initialInput');
    this.lastInput = this.initialInput.slice();
    this.planner = new Planner(problem, config, inputSetting(config, 'guess'), inputSetting(config, 'safeInput'));
    this.schedule = new ParameterSchedule(problem.equations, problem.sizes.horizon, problem.sampleTime);
    this.load(0, undefined);
    if (!this.steadyState) this.planner.solver.model.prepare();
    this.warmUp = new WarmUp(this, problem);
  }

  step(state: Readonly<Record<string, number>>, options: StepOptions = {}): Move {
    const startMs = this.budget.stopwatch.now();
    const { config, planner, budget } = this;
    const { states, inputs } = config.model;
    checkKeys(options, STEP_OPTIONS, 'option', ['options']);
    const measured = namedVector(state, states, 'state', ['state']);
    const lastInput = options.lastInput === undefined ? this.lastInput : this.withApplied(options.lastInput);
    const time =
      options.time === undefined ? this.origin + this.samples * this.sampleTime : finiteNumber(options.time, ['time']);
    const maxIterations = allowance(
      options.maxIterations ?? config.maxIterations ?? DEFAULT_MAX_ITERATIONS,
      'maxIterations',
      true,
    );
    budget.start(startMs, allowance(options.budgetMs ?? config.budgetMs ?? Infinity, 'budgetMs', false), this.script);
    // A horizon of free length has its own clock, and is never shifted.
    const planTime = config.duration ? 0 : time;
    this.load(planTime, options.parameters, measured, lastInput);

    planner.plan(planTime, measured, lastInput, budget, maxIterations);
    const outcome = planner.best.exists ? this.describePlan() : this.describeFallback();
    const applied = planner.best.exists ? planner.best.trajectory.data : planner.fallback();
    for (let i = 0; i < inputs.length; i++) this.lastInput[i] = applied[i];
    if (options.time !== undefined) [this.origin, this.samples] = [time, 0];
    this.samples++;
    if (planner.best.exists) this.planStart = time;
    const input = byName(inputs, (i) => applied[i]);
    return {
      input,
      ...outcome,
      steady: this.steadyState?.named(),
      time,
      cutShort: budget.wasSpent,
      solveMs: budget.lap() - startMs,
    };
  }

  prediction(): Prediction | undefined {
    const { held, heldTime } = this.planner;
    if (Number.isNaN(heldTime)) return undefined;
    const { horizon, inputs, width } = this.problem.sizes;
    const interval = this.config.duration ? held.reference.data[inputs - 1] / horizon : this.sampleTime;
    const column = (index: number, length: number): number[] =>
      Array.from({ length }, (_, node) => held.reference.data[node * width + index]);
    return {
      time: Array.from({ length: horizon + 1 }, (_, node) => this.planStart + node * interval),
      states: byName(this.config.model.states, (i) => column(inputs + i, horizon + 1)),
      inputs: byName(this.config.model.inputs, (i) => column(i, horizon)),
    };
  }

  reset(): void {
    this.origin = this.samples = 0;
    this.lastInput.set(this.initialInput);
    this.schedule.reset();
    this.planner.forget();
    this.steadyState?.forget();
  }

  private withApplied(applied: unknown): Float64Array {
    const input = this.lastInput.slice();
    input.set(namedVector(applied, this.config.model.inputs, 'input', ['lastInput'], input));
    return input;
  }

  /** Steady targets need a state and an input to start their search from, and wait for those. */
  private load(time: number, parameters: unknown, state?: Float64Array, input?: Float64Array): void {
    const { schedule, steadyState, problem } = this;
    let isNew = schedule.propose(time, parameters) || !this.isLoaded;
    this.isLoaded = false;
    if (steadyState && state && input) {
      steadyState.update(time, schedule.rows, state, input, this.budget);
      steadyState.writeTargets(schedule.rows, problem.equations.parameterNames.length);
      isNew = true;
    }
    if (!steadyState || state) problem.moveTo(time, isNew ? schedule.rows : undefined);
    else problem.checkAt(time, schedule.rows);
    this.isLoaded = true;
    schedule.keep();
  }

  private describePlan(): Outcome {
    const { best, solver } = this.planner;
    const { feasible, objective, maxViolation } = best;
    const status = !feasible ? 'relaxed' : solver.isOptimal ? 'optimal' : 'suboptimal';
    const violations = feasible ? [] : violationsOf(this.problem, best);
    return {
      status,
      feasible,
      objective,
      maxViolation,
      violated: violations.map(({ name }) => name),
      violations,
      duration: this.config.duration && best.trajectory.data[this.problem.sizes.inputs - 1],
      iterations: solver.iterations,
    };
  }

  private describeFallback(): Outcome {
    const thrown = this.problem.userFunction?.takeThrown();
    const reason = thrown
      ? `the model function threw: ${thrown}`
      : 'from this state the model or its cost overflows or leaves its domain under every first guess';
    return {
      status: 'fallback',
      feasible: false,
      objective: NaN,
      maxViolation: NaN,
      violated: [],
      violations: [],
      iterations: 0,
      reason,
    };
  }
}

type Outcome = Omit<Move, 'input' | 'time' | 'cutShort' | 'solveMs'>;

function allowance(value: unknown, key: string, isWhole: boolean): number {
  if (typeof value === 'number' && value >= 0 && (!isWhole || Math.floor(value) === value)) return value;
  throw new InputError([key], `must be a ${isWhole ? 'whole ' : ''}number, 0 or more, got ${describe(value)}`);
}
