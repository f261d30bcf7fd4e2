import { BehaviorSubject, type SchedulerLike, Subject, type Subscription } from 'rxjs';
import { type Command, DeadlineMonitor, type Fault, type Scenario } from '../../../src/index.js';
import { clamp } from '../../../src/kernel/vectors.js';
import { realTime } from '../../../src/runtime/real-time.js';
import { Timing } from '../../../src/runtime/timing.js';
import { Setpoints } from '../../../src/scenario/setpoints.js';
import { closedLoop, type Interval } from '../../loop/closed-loop.js';
import { TrueOutputs } from '../../loop/true-outputs.js';
import { heldAt, type References, startingWith } from '../../scenario/references.js';
import { loopConfig } from '../../scenario/scenario-controller.js';
import type { Forecast, Pose } from '../chart-data.js';
import { Plotter } from '../plotter.js';

/** Wall-clock milliseconds a sample: slow enough for a browser's timers. */
const QUICKEST = 20;
/** And fast enough to watch. */
const SLOWEST = 100;
const KEPT_SAMPLES = 200;
const STALLED_SAMPLES = 8;
/** A kick is up to this share of how far each state has ranged. */
const KICK = 0.08;

/** A scenario's closed loop in real time, with its solver in a worker, and the ways to interfere with it. */
export class LiveRun {
  readonly plotter: Plotter;
  readonly monitor = new DeadlineMonitor();
  readonly time: number[] = [];
  readonly poses: Pose[] = [];
  forecast: Forecast | undefined;
  command: Command | undefined;
  /** Model time over wall-clock time, and the deadline on the wall clock. */
  readonly speed: number;
  readonly deadlineMs: number;
  readonly span: number;
  readonly budgets: BehaviorSubject<number>;
  /** The targets that can be moved, with their values. */
  readonly setpoints = new Map<string, number>();
  private readonly streams = { setpoints: new Subject<Record<string, number>>(), faults: new Subject<Fault>() };
  private readonly kicks = new Subject<number[]>();
  private readonly ranges: number[][] = [];
  private readonly outputs: TrueOutputs;
  private readonly targets: Setpoints;
  private readonly running: Subscription;

  constructor(
    readonly scenario: Scenario,
    private readonly references: References,
    onError: (error: unknown) => void,
  ) {
    const { model, controller, simulation } = scenario;
    const config = loopConfig(scenario);
    const { sampleMs, sampleTime, deadlineMs } = new Timing(config, { isExact: false, isTimed: true });
    const speed = (this.speed = sampleMs / clamp(sampleMs, QUICKEST, SLOWEST));
    this.deadlineMs = deadlineMs / speed;
    this.span = KEPT_SAMPLES * sampleTime;
    this.budgets = new BehaviorSubject(Math.min(controller.budgetMs ?? Infinity, 0.6 * this.deadlineMs));
    this.targets = new Setpoints(config);
    const { model: freed, cost } = this.targets.config;
    for (const [name, parameter] of this.targets.parameters)
      if (!model.inputs.includes(name) && !Object.hasOwn(references, parameter))
        this.setpoints.set(name, freed.parameters?.[parameter] ?? 0);
    this.plotter = new Plotter({ ...scenario, model: freed, controller: { ...controller, cost } });
    this.outputs = new TrueOutputs(this.targets.config, simulation.parameters);
    const scheduler: SchedulerLike = {
      now: () => realTime.now() * speed,
      schedule: ((work: () => void, delay: number = 0) =>
        realTime.schedule(work, delay / speed)) as SchedulerLike['schedule'],
    };
    const options = {
      ...this.streams,
      budgets: this.budgets,
      parameters: startingWith<Record<string, number>>(references, undefined),
      scheduler,
      worker: true,
    };
    this.running = closedLoop(
      scenario,
      { ...options, onPlan: (plan) => (this.forecast = this.plotter.forecast(plan)) },
      this.kicks,
    ).subscribe({
      next: (interval) => this.note(interval, sampleTime),
      error: onError,
    });
  }

  moveSetpoint(name: string, value: number): void {
    this.setpoints.set(name, value);
    this.streams.setpoints.next({ [name]: value });
  }

  kick(): void {
    this.kicks.next(this.ranges.map(([low, high]) => KICK * (high - low) * (2 * Math.random() - 1)));
  }

  stall(): void {
    this.streams.faults.next({ kind: 'stall', at: 0, ms: STALLED_SAMPLES * this.deadlineMs });
  }

  stop(): void {
    this.running.unsubscribe();
  }

  private note(interval: Interval, sampleTime: number): void {
    const { sample, command, start, input, previousInput } = interval;
    const { plotter, time, poses } = this;
    const parameters = Object.fromEntries([
      ...Object.entries(heldAt(this.references, sample)),
      ...Array.from(this.setpoints, ([name, value]) => [this.targets.parameters.get(name), value]),
    ]) as Record<string, number>;
    if (command) this.monitor.add((this.command = command));
    start.forEach((value, i) => {
      const [low, high] = this.ranges[i] ?? [value, value];
      this.ranges[i] = [Math.min(low, value), Math.max(high, value)];
    });
    const outputs = this.outputs.at('start', interval, parameters);
    time.push(sample * sampleTime);
    poses.push(plotter.poseAt(sample * sampleTime, start, outputs));
    plotter.add({
      time: sample * sampleTime,
      state: start,
      outputs,
      input,
      previousInput,
      parameters,
      estimate: command?.estimate,
      steady: command?.steady,
    });
    if (time.length > KEPT_SAMPLES)
      for (const list of [time, poses, ...plotter.charts.flatMap(({ lines }) => lines.map(({ values }) => values))])
        list.shift();
  }
}
