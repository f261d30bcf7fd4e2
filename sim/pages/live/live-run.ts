import { BehaviorSubject, type SchedulerLike, Subject, type Subscription } from 'rxjs';
import { DeadlineMonitor, type Fault, type Scenario } from '../../../src/index.js';
import { clamp } from '../../../src/kernel/vectors.js';
import { type InEffect, ON_IN_EFFECT } from '../../../src/runtime/in-effect.js';
import { Timing } from '../../../src/runtime/timing.js';
import { closedLoop, type Interval } from '../../loop/closed-loop.js';
import { TrueOutputs } from '../../loop/true-outputs.js';
import { type References, startingWith } from '../../scenario/references.js';
import { loopConfig } from '../../scenario/scenario-controller.js';
import { short } from '../../text/format.js';
import { type Outcome, reasonFor } from '../../text/statuses.js';
import type { Forecast } from '../chart-data.js';
import { Plotter, timeAxisOf } from '../plotter.js';
import type { Layout, Sample, Slider } from './messages.js';
import { PausableClock } from './pausable-clock.js';
import { type Tunable, tunablesOf } from './tunable.js';

/** Wall-clock milliseconds a sample: slow enough for a browser's timers. */
const QUICKEST = 20;
/** And fast enough to watch. */
const SLOWEST = 100;
const SHOWN_SAMPLES = [150, 400] as const;
const STALLED_SAMPLES = 8;
/** A kick is up to this share of how far each state has ranged. */
const KICK = 0.08;
const LEAST_BUDGET_MS = 0.01;
const BUDGET_SHARE = 0.6;
const SKIPPED: Outcome = { status: 'fallback', miss: 'overrun', violated: [] };

type Values = Record<string, number>;

export interface LiveListener {
  sample(sample: Sample): void;
  problem(problem: string): void;
  error(error: unknown): void;
}

export function paceInWords(speed: number): string {
  if (Math.abs(speed - 1) < 0.005) return 'real time';
  return speed > 1 ? `sped up ${short(speed, 3)} times` : `slowed down ${short(1 / speed, 3)} times`;
}

/** A scenario's closed loop at a pace that can be watched, and the ways to interfere with it. */
export class LiveRun {
  readonly layout: Layout;
  private readonly scenario: Scenario;
  private readonly plotter: Plotter;
  private readonly monitor = new DeadlineMonitor();
  private readonly tunables: Tunable[];
  private readonly clock: PausableClock;
  /** Model time over wall-clock time, and the deadline on the wall clock. */
  private readonly speed: number;
  private readonly deadlineMs: number;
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
  ) {
    const { scenario, tunables } = tunablesOf(given);
    const { model, controller, simulation } = (this.scenario = scenario);
    const config = loopConfig(scenario);
    const { sampleMs, sampleTime, deadlineMs } = new Timing(config, { isExact: false, isTimed: true });
    this.speed = sampleMs / clamp(sampleMs, QUICKEST, SLOWEST);
    this.clock = new PausableClock(wallClock, this.speed);
    this.deadlineMs = deadlineMs / this.speed;
    this.budgets = new BehaviorSubject(Math.min(controller.budgetMs ?? Infinity, BUDGET_SHARE * this.deadlineMs));
    this.tunables = tunables;
    this.plotter = new Plotter(scenario);
    this.outputs = new TrueOutputs(config, (this.truth = { ...simulation.parameters }));
    // The budget is for this page's pace, and so is not written to the scenario.
    const budget: Slider = {
      group: 'Solver',
      label: 'budget',
      unit: 'ms',
      value: this.budgets.value,
      isLogarithmic: true,
      paths: [],
      range: [LEAST_BUDGET_MS, this.deadlineMs],
    };
    this.layout = {
      axis: timeAxisOf(model),
      charts: this.plotter.charts,
      scene: this.plotter.scene,
      sliders: [...tunables, budget],
      sampleTime,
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
        scheduler: this.clock,
        worker,
        onPlan: (plan) => (this.forecast = this.plotter.forecast(plan)),
        onProblem: listener.problem,
        [ON_IN_EFFECT]: ({ parameters }) => (this.inEffect = parameters),
      },
      { kicks, parameters: plant },
    ).subscribe({ next: (interval) => this.note(interval, listener), error: listener.error });
  }

  slide(slider: number, value: number): void {
    if (slider === this.tunables.length) return this.budgets.next(value);
    const { parameter, isInModel, isInPlant } = this.tunables[slider];
    if (isInModel) this.streams.model.next({ [parameter]: value });
    if (!isInPlant) return;
    this.truth[parameter] = value;
    this.streams.plant.next({ [parameter]: value });
  }

  pause(): void {
    this.clock.pause();
  }

  resume(): void {
    this.pausesAtCommand = false;
    this.clock.resume();
  }

  /** Goes on until the next command is out. */
  step(): void {
    this.pausesAtCommand = true;
    this.clock.resume();
  }

  kick(): void {
    this.streams.kicks.next(this.ranges.map(([low, high]) => KICK * (high - low) * (2 * Math.random() - 1)));
  }

  stall(): void {
    this.streams.faults.next({ kind: 'stall', at: 0, ms: STALLED_SAMPLES * this.deadlineMs });
  }

  stop(): void {
    this.running?.unsubscribe();
  }

  private note(interval: Interval, listener: LiveListener): void {
    const { sample, command, start, input, previousInput } = interval;
    if (command && this.pausesAtCommand) this.clock.pause();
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
    const outcome = command ?? SKIPPED;
    const mark = outcome.status === 'optimal' ? undefined : { status: outcome.status, reason: reasonFor(outcome) };
    // The plan of this command is heard just after it.
    queueMicrotask(() =>
      listener.sample({ ...plotted, time, mark, forecast: this.forecast, facts: this.facts(mark, command) }),
    );
  }

  private facts(mark: Sample['mark'], command: Interval['command']): string[][] {
    const { deadlines, timing } = this.monitor.report();
    return [
      ['status', mark ? `${mark.status}: ${mark.reason}` : 'optimal'],
      ...(command?.alarms ?? []).map(({ code, message }) => ['alarm', `${code}: ${message}`]),
      ['samples', String(deadlines.samples)],
      ['missed deadlines', String(deadlines.misses)],
      ['solves cut short', String(deadlines.cutShort)],
      ['mean solve', `${short(timing.solveMs.mean, 2)} ms, of a deadline of ${short(this.deadlineMs, 3)} ms`],
      ['pace', paceInWords(this.speed)],
    ];
  }
}
