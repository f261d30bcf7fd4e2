import { type Observable, type Subscriber, Subscription } from 'rxjs';
import { explainingSize } from '../control/size-errors.js';
import { describe, InputError } from '../input-error.js';
import { inSharedMemory } from '../kernel/shared-memory.js';
import { clamp } from '../kernel/vectors.js';
import type { Fault, LoopConfig, SavedState } from '../scenario/config.js';
import { SavedConfiguration } from '../scenario/saved-configuration.js';
import { shield } from './callbacks.js';
import { FaultInjector } from './fault-injector.js';
import { ON_IN_EFFECT, ON_SAVABLE, ON_STANDBY, type Savable, type WatchedLoopOptions } from './in-effect.js';
import { LoopClock } from './loop-clock.js';
import { type Decision, EVENT_STREAMS, type LoopEvent, type Outputs } from './loop-events.js';
import { type Beginning, LEAST_SHARE_LEFT, loopStartOf } from './loop-start.js';
import type { Command, LoopOptions, Measurement } from './loop-types.js';
import { realTime } from './real-time.js';
import { Recorder } from './recording.js';
import { Sequencer } from './sequencer.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { createSolverHost, startFailure } from './solver-hosts.js';
import { messageOf, refusal, type SolverHost, type SolverNews } from './solver-protocol.js';
import { type Pace, SAME_INSTANT_MS, type Timing } from './timing.js';
import { VirtualClock } from './virtual-clock.js';

/** From this sample time on, a sample is too long to lose for want of a first reading that is on its way. */
const SLOW_SAMPLE_MS = 200;
/** A loop that keeps to a calendar looks at the wall clock at least this often, since that may have stepped. */
const LONGEST_SLEEP_MS = 1000;
/** JavaScript's timers fire at once if they are set for longer. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One subscription to a loop: gives a sequencer its clock, its timers, its streams and its solver. */
export class RunningLoop implements Savable {
  private state: SavedConfiguration;
  private readonly pace: Pace;
  private readonly timing: Timing;
  private readonly clock: LoopClock;
  private readonly sequencer: Sequencer;
  private readonly callbacks: Pick<LoopOptions, 'beforeSample' | 'onPlan' | 'onSave'>;
  private readonly faults = new FaultInjector();
  private budgetMs: number | undefined;
  private recorder: Recorder | undefined;
  private solver: SolverHost | undefined;
  private hasStarted = false;
  private nextSample = 0;
  /** The instant of a sample that is taking in readings. What arrives meanwhile counts as taken then. */
  private sampling: number | undefined;
  private isAwaitingReadings = false;
  /** A command that waits for its computation delay to pass. */
  private deferred: Decision | undefined;
  private readonly timers = { tick: Subscription.EMPTY, cutoff: Subscription.EMPTY };
  /** Events raised while another is being handled wait for it. */
  private readonly queue: LoopEvent[] = [];
  private lastMeasuredSample = -1;
  private lastSentSample = -1;
  private hasEnded = false;
  private isSaved = true;

  constructor(
    private readonly config: LoopConfig,
    private readonly options: WatchedLoopOptions,
    private readonly subscriber: Subscriber<Command>,
  ) {
    const scheduler = options.scheduler ?? realTime;
    const isVirtual = scheduler instanceof VirtualClock;
    const pace = (this.pace = { isExact: isVirtual, isTimed: !isVirtual || scheduler.workMs !== undefined });
    const note = (problem: string): void => this.sequencer.note(problem);
    const { restored } = (this.state = new SavedConfiguration(config, options.restore, !!options.setpoints));
    if (restored?.manual && !options.manual)
      throw new InputError(
        ['options', 'manual'],
        'is missing; the restored loop was under manual control, and needs this stream to hand control back',
      );
    const outputs: Outputs = {
      decide: (decision) => {
        options[ON_IN_EFFECT]?.(this.sequencer.inEffect());
        this.release(decision);
      },
      solve: (request) => {
        const fixed = this.budgetMs !== undefined && { budgetMs: this.budgetMs, isBudgetFixed: true };
        if (subscriber.closed) return;
        this.solver?.solve(
          {
            ...request,
            ...fixed,
            preparesWithinMs: request.budgetMs,
            remembers: !!(options.onSave ?? options[ON_SAVABLE]),
            predicts: !!options.onPlan,
          },
          this.faults.sabotage(request.sample),
        );
      },
      replaceSolver: () => this.startSolver(),
      report: shield('onProblem', options.onProblem, (problem) => this.sequencer.keep(problem)),
    };
    const leased = inSharedMemory(() => explainingSize(() => new Sequencer(this.state.config, pace, outputs)));
    // Whoever unsubscribes may do so from within the sequencer's own work.
    subscriber.add(() => queueMicrotask(leased.release));
    this.sequencer = leased.value;
    this.timing = this.sequencer.timing;
    this.clock = new LoopClock(scheduler, note);
    this.callbacks = {
      beforeSample: shield('beforeSample', options.beforeSample, note),
      onPlan: shield('onPlan', options.onPlan, note),
      onSave: shield('onSave', options.onSave, note),
    };
    if (options[ON_STANDBY]) return;
    this.begin();
    this.remarkOnRestored();
  }

  private begin(next?: Beginning['next']): void {
    const { options, sequencer, clock } = this;
    const [{ restored }, { sampleMs }] = [this.state, this.timing];
    const start = loopStartOf(this.config, options, restored, next);
    sequencer.begin(restored, start.time);
    this.nextSample = Math.ceil(restored?.sample ?? 0);
    this.lastSentSample = this.nextSample - 1;
    clock.firstMs = this.nextSample * sampleMs;
    const reachedMs = restored ? this.lastSentSample * sampleMs : -Infinity;
    if (start.instant === undefined) clock.resume(restored?.wallClockStart ?? next?.timestamp, reachedMs);
    else clock.keepTo(start.instant, sampleMs, reachedMs);
    this.beginRecording(restored);
  }

  private remarkOnRestored(): void {
    const [{ restored, edits }, { options, sequencer }] = [this.state, this];
    for (const edit of edits) sequencer.note(edit);
    if (restored?.modes && !options.modes)
      sequencer.note(
        `modes: ${Object.keys(restored.modes).join(' and ')} will stay as saved, since the loop has no stream of modes`,
      );
  }

  private beginRecording(from: SavedContents | undefined): void {
    const record = shield('record', this.options.record, (problem) => this.sequencer.note(problem));
    this.recorder = record && new Recorder(record, this.state.config, this.pace, from, this.timing.startTime);
  }

  start(measurements: Observable<Measurement>, faults: Observable<Fault>): void {
    const { options, clock } = this;
    this.listen('faults', faults, (fault) => this.faults.add(fault));
    this.listen('budgets', options.budgets, (ms) => {
      if (typeof ms !== 'number' || !(ms >= 0))
        throw new InputError(['budgets'], `must be a number, 0 or more, got ${describe(ms)}`);
      this.budgetMs = ms;
    });
    this.startSolver();
    this.subscriber.add(() => {
      for (const timer of Object.values(this.timers)) timer.unsubscribe();
      this.solver?.stop();
    });
    for (const type of EVENT_STREAMS) {
      this.listen<unknown>(type, options[type], (value) => this.dispatch({ type, value, at: clock.elapsed() }));
    }
    this.listen('setpoints', options.setpoints, (value) =>
      this.dispatch({ type: 'parameters', value: this.state.setpoints?.asParameters(value), at: clock.elapsed() }),
    );
    this.listen(
      'measurements',
      measurements,
      (measurement) => this.measure(measurement),
      () => {
        this.hasEnded = true;
        if (this.isAwaitingReadings) this.beginSample();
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
    const next = (value: Value): void => this.attempt(() => take(value));
    const error = (thrown: unknown): void => this.sequencer.note(`the stream of ${name} failed: ${messageOf(thrown)}`);
    if (!this.subscriber.closed) this.subscriber.add(stream?.subscribe({ next, error, complete }));
  }

  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.sequencer.note(messageOf(error));
    }
  }

  private measure(measurement: Measurement): void {
    const { clock, sampling = Infinity } = this;
    const value = this.faults.corrupt(measurement?.value, this.nextSample);
    if (value === undefined) return;
    // What arrives before sample 0, or while the solver is being built, counts as taken at the start.
    const at = Math.max(clock.elapsed(), 0);
    const hasBegun = clock.isRunning && (at > 0 || !clock.isOnCalendar);
    const taken = measurement?.timestamp === undefined || !hasBegun ? at : clock.elapsedAt(measurement.timestamp);
    this.lastMeasuredSample = this.nextSample;
    const isOfThisSample = taken > sampling && taken <= at + this.timing.sampleMs;
    this.dispatch({
      type: 'measurement',
      value,
      taken: isOfThisSample ? sampling : taken,
      noise: measurement?.noise,
      at,
    });
  }

  private dispatch(event: LoopEvent): void {
    const { queue, sequencer } = this;
    if (queue.push(event) > 1) return;
    for (let i = 0; i < queue.length && !this.subscriber.closed; i++) {
      this.attempt(() => sequencer.handle(queue[i]));
      this.attempt(() => this.recorder?.write(queue[i]));
      this.isSaved &&= queue[i].type === 'measurement' || queue[i].type === 'ready';
    }
    queue.length = 0;
    this.saveIfDue();
    if (this.isAwaitingReadings && !sequencer.awaitsFirstReadings) this.beginSample();
  }

  /** Only between samples, so that a restored loop neither repeats a command nor loses one. */
  private saveIfDue(): void {
    const [{ onSave }, onSavable] = [this.callbacks, this.options[ON_SAVABLE]];
    if (!(onSave ?? onSavable) || this.isSaved || this.queue.length > 0 || this.lastSentSample < this.nextSample - 1)
      return;
    this.isSaved = true;
    this.attempt(() => (onSavable ? onSavable(this) : onSave?.(this.save())));
  }

  save(): SavedState {
    return this.state.write({ ...this.sequencer.save(), wallClockStart: this.clock.wallClockStart });
  }

  renewRecording(before: () => void): void {
    if (!this.sequencer.restartFromPlan()) return;
    before();
    this.beginRecording({ ...this.sequencer.save(), setpoints: {} });
    this.dispatch({ type: 'ready', at: this.clock.elapsed() });
  }

  private startSolver(): void {
    this.solver?.stop();
    this.solver = undefined;
    if (this.subscriber.closed) return;
    try {
      const listener = (news: SolverNews): void => this.hear(news);
      this.solver = createSolverHost(
        this.state.config,
        this.timing.deadlineMs,
        this.options,
        this.hasStarted,
        listener,
      );
    } catch (error) {
      this.hear(refusal(error));
    }
  }

  private hear(news: SolverNews): void {
    if (this.hasStarted) return this.pass(news);
    if ('message' in news) return this.subscriber.error(startFailure(news));
    const start = (): void => {
      this.startTicking();
      this.pass(news);
    };
    const standBy = this.options[ON_STANDBY];
    if (!standBy) return start();
    const load = ({ restore, next }: Beginning): void => {
      this.state = new SavedConfiguration(this.config, restore, true);
      this.begin(next);
    };
    standBy({ load, start: () => (this.remarkOnRestored(), start()) });
  }

  private pass(news: SolverNews): void {
    this.dispatch({ ...news, at: this.clock.elapsed() });
    if (news.type === 'solved' && news.prediction) this.callbacks.onPlan?.(news.prediction, news.multipliers);
  }

  /** A new loop's first instant is now. A restored one keeps its instants, and joins the first that it is in time for. */
  private startTicking(): void {
    const { clock, timing } = this;
    const isResumed = clock.isRunning;
    this.hasStarted = true;
    clock.start();
    const inTime = Math.ceil(timing.position(clock.elapsed() - (1 - LEAST_SHARE_LEFT) * timing.cutoffMs));
    const first = isResumed ? Math.max(this.nextSample, inTime) : this.nextSample;
    // A reading that comes before that timer has fired is in time for the first sample.
    if (!isResumed) this.sampling = first * timing.sampleMs;
    this.setTimer('tick', first * timing.sampleMs, () => this.tick());
  }

  /** Every timer is set against the origin, so no error in one carries over to the next. */
  private setTimer(name: keyof RunningLoop['timers'], atMs: number, callback: () => void): void {
    const { clock } = this;
    this.timers[name].unsubscribe();
    if (this.subscriber.closed) return;
    const fire = (): void =>
      clock.elapsed() < atMs - SAME_INSTANT_MS ? this.setTimer(name, atMs, callback) : callback();
    this.timers[name] = clock.scheduler.schedule(
      fire,
      clamp(atMs - clock.elapsed(), 0, clock.isOnCalendar ? LONGEST_SLEEP_MS : LONGEST_TIMER_MS),
    );
  }

  private tick(): void {
    const { timing, clock } = this;
    this.cutOff();
    const at = clock.elapsed();
    const sample = (this.nextSample = Math.max(this.nextSample, Math.floor(timing.position(at))));
    const instant = (this.sampling = sample * timing.sampleMs);
    if (this.subscriber.closed) return;
    this.callbacks.beforeSample?.(sample, clock.timestampOf(instant));
    const lastChance = instant + (1 - LEAST_SHARE_LEFT) * timing.cutoffMs;
    const mayWait = timing.sampleMs >= SLOW_SAMPLE_MS && !this.hasEnded && at < lastChance;
    this.isAwaitingReadings = mayWait && this.sequencer.awaitsFirstReadings;
    if (this.isAwaitingReadings) this.setTimer('tick', lastChance, () => this.beginSample());
    else this.beginSample(at);
  }

  private beginSample(at: number = this.clock.elapsed()): void {
    const { sampleMs, cutoffMs } = this.timing;
    const sample = this.nextSample++;
    [this.sampling, this.isAwaitingReadings] = [undefined, false];
    this.dispatch({ type: 'tick', sample, at });
    // Set after the solve began, so that on a virtual clock an answer that comes exactly at the cutoff is in time.
    if (this.lastSentSample < sample) this.setTimer('cutoff', sample * sampleMs + cutoffMs, () => this.cutOff());
    this.setTimer('tick', (sample + 1) * sampleMs, () => this.tick());
  }

  /** Gets the current sample's command out now, if it is not yet. */
  private cutOff(): void {
    const isOpen = this.lastSentSample < this.nextSample - 1 && !this.deferred;
    if (isOpen) this.dispatch({ type: 'cutoff', at: this.clock.elapsed() });
    if (this.deferred) this.send(this.deferred);
    this.saveIfDue();
  }

  private release(decision: Decision): void {
    const { releaseMs, sampleMs } = this.timing;
    const isEarly = this.clock.elapsed() < decision.sample * sampleMs + releaseMs - SAME_INSTANT_MS;
    if (isEarly) this.deferred = decision;
    else this.send(decision);
  }

  private send(decision: Decision): void {
    const instant = decision.sample * this.timing.sampleMs;
    const latencyMs = Math.max(0, this.clock.elapsed() - instant);
    this.deferred = undefined;
    this.lastSentSample = decision.sample;
    this.timers.cutoff.unsubscribe();
    const command = {
      ...decision,
      timestamp: this.clock.timestampOf(instant),
      latencyMs,
      late: this.timing.isLate(latencyMs),
    };
    this.subscriber.next(command);
    this.recorder?.writeCommand(command);
    this.completeIfDone();
  }

  /** The last measurement still gets its command. */
  private completeIfDone(): void {
    if (this.hasEnded && this.lastSentSample >= Math.max(this.lastMeasuredSample, this.nextSample - 1))
      this.subscriber.complete();
  }
}
