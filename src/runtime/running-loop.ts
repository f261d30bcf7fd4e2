import { type Observable, type SchedulerLike, type Subscriber, Subscription } from 'rxjs';
import { toPrediction } from '../control/prediction.js';
import { describe, InputError } from '../input-error.js';
import { Setpoints } from '../scenario/setpoints.js';
import type { Fault, LoopConfig } from '../scenario/config.js';
import { FaultInjector } from './fault-injector.js';
import { realTime } from './real-time.js';
import { Recorder } from './recording.js';
import { type Decision, type LoopEvent, Sequencer } from './sequencer.js';
import { createSolverHost } from './solver-hosts.js';
import { messageOf, refusal, type SolverHost, type SolverNews } from './solver-protocol.js';
import { SAME_INSTANT_MS } from './timing.js';
import type { Command, LoopOptions, Measurement } from './loop-types.js';
import { VirtualClock } from './virtual-clock.js';

/** One subscription to a loop: gives a sequencer its clock, its timers, its streams and its solver. */
export class RunningLoop {
  private readonly config: LoopConfig;
  private readonly scheduler: SchedulerLike;
  private readonly setpoints: Setpoints | undefined;
  private readonly sequencer: Sequencer;
  private readonly faults = new FaultInjector();
  private budgetMs: number | undefined;
  private readonly recorder: Recorder | undefined;
  private solver: SolverHost | undefined;
  /** The clock's reading at sample 0, which is when the solver is first ready. */
  private origin = NaN;
  private nextSample = 0;
  /** A command that waits for its computation delay to pass. */
  private held: Decision | undefined;
  private readonly timers = { tick: Subscription.EMPTY, cutoff: Subscription.EMPTY };
  /** Events raised while another is being handled wait for it. */
  private readonly queue: LoopEvent[] = [];
  private lastMeasuredSample = -1;
  private lastSentSample = -1;
  private hasEnded = false;

  constructor(
    config: LoopConfig,
    private readonly options: LoopOptions,
    private readonly subscriber: Subscriber<Command>,
  ) {
    const scheduler = (this.scheduler = options.scheduler ?? realTime);
    const isVirtual = scheduler instanceof VirtualClock;
    const pace = { isExact: isVirtual, isTimed: !isVirtual || scheduler.workMs !== undefined };
    this.setpoints = options.setpoints && new Setpoints(config);
    this.config = this.setpoints?.config ?? config;
    this.sequencer = new Sequencer(this.config, pace, {
      decide: (decision) => this.release(decision),
      solve: (request) =>
        this.solver?.solve(
          { ...request, budgetMs: this.budgetMs ?? request.budgetMs },
          this.faults.sabotage(request.sample),
        ),
      replaceSolver: () => this.startSolver(),
      report: options.onProblem,
    });
    this.recorder = options.record && new Recorder(options.record, this.config, pace);
  }

  start(measurements: Observable<Measurement>, faults: Observable<Fault>): void {
    const { options, setpoints } = this;
    this.subscriber.add(() => {
      for (const timer of Object.values(this.timers)) timer.unsubscribe();
      this.solver?.stop();
    });
    this.listen('faults', faults, (fault) => this.faults.add(fault));
    this.listen('budgets', options.budgets, (ms) => {
      if (typeof ms !== 'number' || !(ms >= 0))
        throw new InputError(['budgets'], `must be a number, 0 or more, got ${describe(ms)}`);
      this.budgetMs = ms;
    });
    this.startSolver();
    for (const type of ['parameters', 'applied', 'manual'] as const) {
      this.listen<unknown>(type, options[type], (value) => this.dispatch({ type, value, at: this.elapsed() }));
    }
    this.listen('setpoints', options.setpoints, (value) =>
      this.dispatch({ type: 'parameters', value: setpoints?.asParameters(value), at: this.elapsed() }),
    );
    this.listen(
      'measurements',
      measurements,
      (measurement) => this.measure(measurement),
      () => {
        this.hasEnded = true;
        this.completeIfDone();
      },
    );
  }

  /** A stream that errs is reported and then counts as silent: the plant still needs its commands. */
  private listen<Value>(
    name: string,
    stream: Observable<Value> | undefined,
    take: (value: Value) => void,
    complete?: () => void,
  ): void {
    const next = (value: Value): void => this.shielded(() => take(value));
    const error = (thrown: unknown): void => this.sequencer.note(`the stream of ${name} failed: ${messageOf(thrown)}`);
    if (!this.subscriber.closed) this.subscriber.add(stream?.subscribe({ next, error, complete }));
  }

  private shielded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.sequencer.note(messageOf(error));
    }
  }

  private elapsed(): number {
    return this.scheduler.now() - this.origin || 0;
  }

  private measure(measurement: Measurement): void {
    const value = this.faults.corrupt(measurement?.value, this.nextSample);
    if (value === undefined) return;
    const at = this.elapsed();
    // What arrives while the solver is being built counts as taken at the start.
    const taken =
      measurement?.timestamp === undefined || Number.isNaN(this.origin) ? at : measurement.timestamp - this.origin;
    this.lastMeasuredSample = this.nextSample;
    this.dispatch({ type: 'measurement', value, taken, at });
  }

  private dispatch(event: LoopEvent): void {
    const { queue } = this;
    if (queue.push(event) > 1) return;
    try {
      for (let i = 0; i < queue.length && !this.subscriber.closed; i++) {
        this.sequencer.handle(queue[i]);
        this.shielded(() => this.recorder?.write(queue[i]));
      }
    } finally {
      queue.length = 0;
    }
  }

  private startSolver(): void {
    this.solver?.stop();
    try {
      this.solver = createSolverHost(
        this.config,
        this.sequencer.timing.deadlineMs,
        this.options,
        !Number.isNaN(this.origin),
        (news) => this.hear(news),
      );
    } catch (error) {
      this.hear(refusal(error));
    }
  }

  private hear(news: SolverNews): void {
    if (Number.isNaN(this.origin)) {
      if ('message' in news)
        return this.subscriber.error(
          'path' in news && news.path
            ? new InputError(news.path, news.message)
            : new Error(`the solver could not start: ${news.message}`),
        );
      this.origin = this.scheduler.now();
      this.setTimer('tick', 0, () => this.tick());
    }
    this.dispatch({ ...news, at: this.elapsed() });
    const plan = news.type === 'solved' && news.plan;
    if (plan && this.options.onPlan)
      this.shielded(() =>
        this.options.onPlan?.(toPrediction(this.config, plan.trajectory, plan.time, this.sequencer.timing.sampleTime)),
      );
  }

  /** Every timer is set against the origin, so no error in one carries over to the next. */
  private setTimer(name: keyof RunningLoop['timers'], atMs: number, callback: () => void): void {
    this.timers[name].unsubscribe();
    if (this.subscriber.closed) return;
    const fire = (): void =>
      this.elapsed() < atMs - SAME_INSTANT_MS ? this.setTimer(name, atMs, callback) : callback();
    this.timers[name] = this.scheduler.schedule(fire, Math.max(atMs - this.elapsed(), 0));
  }

  private tick(): void {
    const { timing } = this.sequencer;
    this.cutOff();
    const at = this.elapsed();
    const sample = (this.nextSample = Math.max(this.nextSample, Math.floor(timing.position(at))));
    const instant = sample * timing.sampleMs;
    if (this.subscriber.closed) return;
    this.shielded(() => this.options.beforeSample?.(sample, this.origin + instant));
    this.nextSample++;
    this.dispatch({ type: 'tick', sample, at });
    // Set after the solve began, so that on a virtual clock an answer that comes exactly at the cutoff is in time.
    if (this.lastSentSample < sample) this.setTimer('cutoff', instant + timing.cutoffMs, () => this.cutOff());
    this.setTimer('tick', instant + timing.sampleMs, () => this.tick());
  }

  /** Gets the current sample's command out now, if it is not yet. */
  private cutOff(): void {
    if (this.lastSentSample < this.nextSample - 1 && !this.held) this.dispatch({ type: 'cutoff', at: this.elapsed() });
    if (this.held) this.send(this.held);
  }

  private release(decision: Decision): void {
    const { releaseMs, sampleMs } = this.sequencer.timing;
    const isEarly = this.elapsed() < decision.sample * sampleMs + releaseMs - SAME_INSTANT_MS;
    if (isEarly) this.held = decision;
    else this.send(decision);
  }

  private send(decision: Decision): void {
    const { sampleMs, deadlineMs } = this.sequencer.timing;
    const instant = decision.sample * sampleMs;
    const latencyMs = Math.max(0, this.elapsed() - instant);
    this.held = undefined;
    this.lastSentSample = decision.sample;
    this.timers.cutoff.unsubscribe();
    const command = {
      ...decision,
      timestamp: this.origin + instant,
      latencyMs,
      late: latencyMs > deadlineMs + SAME_INSTANT_MS,
    };
    this.subscriber.next(command);
    this.shielded(() => this.recorder?.writeCommand(command));
    this.completeIfDone();
  }

  /** The last measurement still gets its command. */
  private completeIfDone(): void {
    if (this.hasEnded && this.lastSentSample >= Math.max(this.lastMeasuredSample, this.nextSample - 1))
      this.subscriber.complete();
  }
}
