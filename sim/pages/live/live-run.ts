import { BehaviorSubject, type SchedulerLike, Subject, type Subscription } from 'rxjs';
import { DeadlineMonitor, type Fault, type Scenario } from '../../../src/index.js';
import { clamp } from '../../../src/kernel/vectors.js';
import { type InEffect, ON_IN_EFFECT } from '../../../src/runtime/in-effect.js';
import { Timing } from '../../../src/runtime/timing.js';
import { TIME_UNITS_MS } from '../../../src/scenario/config.js';
import { closedLoop } from '../../loop/closed-loop.js';
import type { Interval } from '../../plant/simulated-plant.js';
import { TrueOutputs } from '../../loop/true-outputs.js';
import { type References, startingWith } from '../../scenario/references.js';
import { loopConfig } from '../../scenario/scenario-controller.js';
import { short } from '../../../src/format.js';
import { markOf, SKIPPED } from '../../text/statuses.js';
import type { Forecast } from '../chart-data.js';
import { Plotter, timeAxisOf } from '../plotter.js';
import type { Layout, PaceChoice, Sample, Slider } from './messages.js';
import { Pace, paceInWords } from './pace.js';
import { type Tunable, tunablesOf } from './tunable.js';

const SHOWN_SAMPLES = [150, 400] as const;
const STALLED_SAMPLES = 8;
/** A kick is half to all of this share of how far each state has ranged. */
const KICK = 0.08;
/** A state that has ranged over less than this share of its value is at rest. It counts as ranging over a quarter of its value, or over 1. */
const AT_REST = 1e-3;
const LEAST_BUDGET_MS = 0.01;
const BUDGET_SHARE = 0.6;

type Values = Record<string, number>;

export interface LiveListener {
  sample(sample: Sample): void;
  problem(problem: string): void;
  error(error: unknown): void;
}

/** A scenario's closed loop at a pace that can be watched, and the ways to interfere with it. */
export class LiveRun {
  readonly layout: Layout;
  private readonly scenario: Scenario;
  private readonly plotter: Plotter;
  private readonly monitor = new DeadlineMonitor();
  private readonly tunables: Tunable[];
  private readonly pace: Pace;
  private readonly values: number[];
  private isBudgetChosen = false;
  /** What was refused while a slider was being moved. */
  private refusals: string[] | undefined;
  /** The wall time of the samples so far. */
  private wallMs = 0;
  private readonly budgets: BehaviorSubject<number>;
  private readonly streams = {
    model: new Subject<Values>(),
    plant: new Subject<Values>(),
    faults: new Subject<Fault>(),
    kicks: new Subject<number[]>(),
  };
  private readonly ranges: number[][] = [];
  private readonly outputs: TrueOutputs;
  /** The plant's own parameters. */
  private readonly truth: Partial<Values>;
  private inEffect: InEffect['parameters'] = {};
  private forecast: Forecast | undefined;
  private pausesAtCommand = false;
  private running: Subscription | undefined;

  constructor(
    given: Scenario,
    private readonly references: References,
    wallClock: SchedulerLike,
    pace?: PaceChoice,
  ) {
    const { scenario, tunables } = tunablesOf(given);
    const { model, simulation } = (this.scenario = scenario);
    const config = loopConfig(scenario);
    const timing = new Timing(config, { isExact: false, isTimed: true });
    this.pace = new Pace(timing, wallClock);
    this.pace.choose(pace);
    this.budgets = new BehaviorSubject(this.usualBudget());
    [this.tunables, this.values] = [tunables, tunables.map(({ value }) => value)];
    this.plotter = new Plotter(scenario);
    this.outputs = new TrueOutputs(config, (this.truth = { ...simulation.parameters }));
    // The budget is for this page's pace, and so is not written to the scenario.
    const budget: Slider = {
      group: 'Solver',
      label: 'budget',
      unit: 'ms of wall time',
      value: this.budgets.value,
      isLogarithmic: true,
      paths: [],
      range: [LEAST_BUDGET_MS, this.pace.deadlineWallMs],
    };
    this.layout = {
      axis: timeAxisOf(model),
      charts: this.plotter.charts,
      scene: this.plotter.scene,
      sliders: [...tunables, budget],
      sampleTime: timing.sampleTime,
      shownSamples: clamp(simulation.steps ?? 0, ...SHOWN_SAMPLES),
    };
  }

  start(listener: LiveListener, worker: boolean): void {
    const { model, plant, faults, kicks } = this.streams;
    this.running = closedLoop(
      this.scenario,
      {
        faults,
        budgets: this.budgets,
        parameters: startingWith<Values>(this.references, model),
        scheduler: this.pace.clock,
        worker,
        onPlan: (plan) => (this.forecast = this.plotter.forecast(plan)),
        onProblem: (problem) =>
          this.refusals
            ? this.refusals.push(problem)
            : listener.problem(problem.replace(/(for \d+ ms),/, '$1 of model time,')),
        beforeSample: (_, instant) => this.pace.beginSample(instant),
        [ON_IN_EFFECT]: ({ parameters }) => (this.inEffect = parameters),
      },
      { kicks, parameters: plant },
    ).subscribe({ next: (interval) => this.note(interval, listener), error: listener.error });
  }

  /** Returns why the value was refused, if it was. Nothing has changed then. */
  slide(slider: number, value: number): string | undefined {
    if (slider === this.tunables.length) return void ((this.isBudgetChosen = true), this.budgets.next(value));
    const { parameter, isInModel, isInPlant } = this.tunables[slider];
    const set = (to: number): void => {
      if (isInModel) this.streams.model.next({ [parameter]: to });
      if (isInPlant) this.streams.plant.next({ [parameter]: (this.truth[parameter] = to) });
    };
    const refusals = (this.refusals = []);
    set(value);
    if (refusals.length > 0) set(this.values[slider]);
    else this.values[slider] = value;
    this.refusals = undefined;
    return refusals[0];
  }

  /** Returns the budget from now on. */
  setPace(pace: PaceChoice): number {
    this.pace.choose(pace);
    if (!this.isBudgetChosen) this.budgets.next(this.usualBudget());
    return this.budgets.value;
  }

  pause(): void {
    this.pace.clock.pause();
  }

  resume(): void {
    this.pausesAtCommand = false;
    this.pace.clock.resume();
  }

  /** Goes on until the next command is out. */
  step(): void {
    this.pausesAtCommand = true;
    this.pace.clock.resume();
  }

  kick(): void {
    const sizes = this.ranges.map(([low, high]) => {
      const size = Math.max(Math.abs(low), Math.abs(high));
      return high - low > AT_REST * Math.max(size, AT_REST) ? high - low : size > AT_REST ** 2 ? size / 4 : 1;
    });
    this.streams.kicks.next(sizes.map((size) => (KICK * size * (1 + Math.random())) / (Math.random() < 0.5 ? -2 : 2)));
  }

  stall(): void {
    this.streams.faults.next({ kind: 'stall', at: 0, ms: STALLED_SAMPLES * this.pace.deadlineWallMs });
  }

  stop(): void {
    this.running?.unsubscribe();
  }

  private usualBudget(): number {
    return Math.min(this.scenario.controller.budgetMs ?? Infinity, BUDGET_SHARE * this.pace.deadlineWallMs);
  }

  private note(interval: Interval, listener: LiveListener): void {
    const { sample, command, start, input, previousInput } = interval;
    if (command && this.pausesAtCommand) this.pace.clock.pause();
    if (command) this.monitor.add(command);
    start.forEach((value, i) => {
      const [low, high] = this.ranges[i] ?? [value, value];
      this.ranges[i] = [Math.min(low, value), Math.max(high, value)];
    });
    const time = sample * this.layout.sampleTime;
    const plotted = this.plotter.plot({
      time,
      state: start,
      input,
      previousInput,
      parameters: { ...this.inEffect, ...command?.variables },
      truth: this.truth,
      outputs: this.outputs.at('start', interval, this.inEffect),
      estimate: command?.estimate,
      steady: command?.steady,
    });
    const mark = markOf(command ?? SKIPPED);
    this.wallMs += (this.layout.sampleTime * TIME_UNITS_MS[this.scenario.model.timeUnit ?? 's']) / this.pace.speed;
    // The plan of this command is heard just after it.
    queueMicrotask(() =>
      listener.sample({
        ...plotted,
        time,
        mark,
        forecast: this.forecast,
        facts: this.facts(time, mark, command),
        violated: command?.violated ?? [],
      }),
    );
  }

  private facts(time: number, mark: Sample['mark'], command: Interval['command']): string[][] {
    const [{ deadlines, timing }, { speed, deadlineWallMs, windowMs }] = [this.monitor.report(), this.pace];
    return [
      ['status', mark ? `${mark.status}: ${mark.reason}` : 'optimal'],
      ...(command?.alarms ?? []).map(({ code, message }) => ['alarm', `${code}: ${message}`]),
      ['samples', String(deadlines.samples)],
      ['missed deadlines', String(deadlines.misses)],
      ['solves cut short', String(deadlines.cutShort)],
      ['model time', `${short(time, 6)} ${this.layout.axis.unit}`],
      ['wall time', `${(this.wallMs / 1000).toFixed(1)} s, ${paceInWords(speed)}`],
      ['mean solve', `${short(timing.solveMs.mean, 2)} ms of wall time`],
      [
        'deadline',
        `${short(deadlineWallMs, 3)} ms of wall time${Math.abs(deadlineWallMs / windowMs - 1) > 0.005 ? `, for the scenario's ${short(windowMs, 6)} ms` : ''}`,
      ],
    ];
  }
}
