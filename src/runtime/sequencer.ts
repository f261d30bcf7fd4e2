import type { Move } from '../control/controller-types.js';
import { ForecastWatch } from '../control/forecast-watch.js';
import type { Modes } from '../control/modes.js';
import { restorePlan, savePlan } from '../control/plan-snapshot.js';
import { Supervisor } from '../control/supervisor.js';
import { REAL_STOPWATCH, TimeBudget } from '../control/time-budget.js';
import { type Estimate, ESTIMATOR_SHARE, Observer } from '../estimation/observer.js';
import { transcribeFor } from '../nlp/strategy.js';
import type { Ocp } from '../ocp/ocp.js';
import type { LoopConfig } from '../scenario/config.js';
import { byName, namedVector } from '../scenario/named-values.js';
import { readEstimator } from '../scenario/read-estimator.js';
import { readOperatedOcp } from '../scenario/read-ocp.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { Shapes } from '../scenario/shapes.js';
import { Guard } from './guard.js';
import type { InEffect } from './in-effect.js';
import { InputRemarks } from './input-remarks.js';
import type { LoopEvent, Outputs } from './loop-events.js';
import type { Command, MissCause } from './loop-types.js';
import { MeasurementIntake } from './measurement-intake.js';
import { SentInputs } from './sent-inputs.js';
import { messageOf, type SolveRequest, type SolverNews } from './solver-protocol.js';
import { type Pace, SAME_INSTANT_MS, Timing } from './timing.js';

/** The solver's share of the time that is left before the deadline. */
const SOLVER_SHARE = 0.75;
const MOST_PROBLEMS = 10;

interface OpenSample {
  readonly sample: number;
  readonly skipped: number;
  readonly jitterMs: number;
  readonly estimate: Estimate | undefined;
  /** As they were when the sample began. */
  readonly modes: Modes;
}

/**
 * Decides the one command of each sample. It reads no clock and owns no timer or thread, so the same events always give
 * the same commands: that is what makes a recording replayable.
 */
export class Sequencer {
  readonly timing: Timing;
  private readonly ocp: Ocp;
  private readonly guard: Guard;
  private readonly shapes: Shapes;
  private readonly observer: Observer;
  private readonly intake: MeasurementIntake;
  private readonly estimatorBudget = new TimeBudget(REAL_STOPWATCH);
  private solver: 'starting' | 'fresh' | 'idle' | 'busy' | 'lost' = 'starting';
  /** What a busy solver is working on, since when, and for how many ticks the loop has been listening for it. */
  private job = { sample: -1, since: 0, samplesWaited: 0 };
  private open: OpenSample | undefined;
  private lastSample = -1;
  private hasTicked = false;
  private hasEstimated = false;
  private hasSolved = false;
  private readonly sent: SentInputs;
  private readonly watch: ForecastWatch;
  private readonly remarks: InputRemarks;
  private readonly supervisor: Supervisor;
  /** When the event in hand came. */
  private atMs = 0;
  private manual: Float64Array | undefined;
  private solves: Command['solves'][number][] = [];
  private problems: string[] = [];

  constructor(
    private readonly config: LoopConfig,
    private readonly pace: Pace,
    private readonly outputs: Outputs,
  ) {
    this.timing = new Timing(config, pace);
    const ocp = (this.ocp = readOperatedOcp(config));
    this.shapes = new Shapes(config.model);
    this.guard = new Guard(ocp, transcribeFor(ocp, config), config.model);
    const noise = readEstimator(config);
    this.supervisor = new Supervisor(config, ocp, this.guard.schedule.rows, (changes) =>
      this.changeAhead((time) => this.guard.moveTo(time, changes)),
    );
    this.observer = new Observer(ocp, noise, (reading) => this.supervisor.watch.distancesOf(reading));
    if (noise) this.guard.forecasts.share(noise.plant);
    this.watch = new ForecastWatch(ocp, this.guard.forecasts, this.guard.schedule);
    this.intake = new MeasurementIntake(this.shapes, this.observer, this.timing, ocp.law.discrete, (name) =>
      this.supervisor.inForce.isOff(name),
    );
    this.sent = new SentInputs(ocp, this.observer, this.timing);
    this.remarks = new InputRemarks(ocp);
  }

  /** Before the first event. In `saved`, setpoints are among the parameters. `startTime` is the model's time at sample 0. */
  begin(saved: SavedContents | undefined, startTime: number = saved?.startTime ?? 0): void {
    this.timing.startTime = startTime;
    if (startTime !== 0) this.observer.startAt(0, startTime);
    if (saved) this.restore(saved);
  }

  /** Makes a solver that is next reported `ready` go on as a restored one would, if it is not at work. */
  restartFromPlan(): boolean {
    if (this.solver === 'idle') this.hasSolved = false;
    return this.solver === 'idle';
  }

  /** Whether there is nothing to decide from yet. */
  get awaitsFirstReadings(): boolean {
    return !this.manual && !this.hasEstimated && !this.intake.hasFirstReadings;
  }

  /** While a sample is being decided. */
  inEffect(): InEffect {
    const { schedule, forecasts } = this.guard;
    const set = Object.keys(this.config.model.parameters ?? {}).filter((name) => !this.observer.estimates(name));
    const values = schedule.byName();
    return {
      parameters: byName(set, (i) => [values[set[i]]].flat()[0]),
      tables: forecasts.revised,
      bounds: byName(this.config.model.inputs, (i) => this.guard.givenBounds[i]),
    };
  }

  /** Between samples. */
  save(): Omit<SavedContents, 'setpoints'> {
    const { guard, manual, sent, observer } = this;
    const { inputs } = this.config.model;
    const parameters = Object.entries(guard.schedule.save()).filter(([name]) => !observer.estimates(name));
    const setByHand = inputs.flatMap((name, i) => (manual && !Number.isNaN(manual[i]) ? [[name, manual[i]]] : []));
    return {
      sample: this.lastSample + 1,
      startTime: this.timing.startTime,
      lastInput: byName(inputs, (i) => sent.last[i]),
      parameters: Object.fromEntries(parameters),
      blindSamples: this.intake.blindSamples,
      stays: sent.stays.save(),
      tables: guard.forecasts.save(),
      plan: guard.plan && savePlan(guard.plan),
      ...observer.save(),
      ...this.supervisor.save(),
      manual: manual && (Object.fromEntries(setByHand) as Record<string, number>),
    };
  }

  private restore(saved: SavedContents): void {
    const { guard, ocp } = this;
    const lastSample = (this.lastSample = this.intake.lastSample = Math.ceil(saved.sample) - 1);
    this.observer.restore(saved);
    guard.restore(saved, this.timing.planTime(lastSample + 1));
    guard.plan = restorePlan(saved.plan, ocp, guard.sizes);
    this.sent.resume(lastSample, this.readInput(saved.lastInput, 'lastInput', undefined), saved.stays);
    this.manual = saved.manual && this.readInput(saved.manual, 'manual', undefined);
    this.intake.blindSamples = saved.blindSamples;
    this.supervisor.restore(saved);
  }

  handle(event: LoopEvent): void {
    const { shapes } = this;
    this.atMs = event.at;
    switch (event.type) {
      case 'tick':
        return this.tick(event);
      case 'cutoff':
        return this.fallBack('slow');
      case 'measurement':
        return this.attempt(() => this.intake.take(event));
      case 'parameters':
        return this.attempt(() => this.changeParameters(event.value));
      case 'tables':
        return this.attempt(() => this.changeAhead((time) => this.guard.changeTables(time, event.value)));
      case 'applied':
        return this.attempt(() => this.sent.correct(this.appliedInParts(event.value)));
      case 'modes':
        return this.attempt(() =>
          this.supervisor.setModes(this.supervisor.modes.with(shapes.spreadSettings(event.value, ['modes']))),
        );
      case 'manual':
        return this.attempt(
          () => (this.manual = event.value === null ? undefined : this.readInput(event.value, 'manual', this.manual)),
        );
      default:
        return this.hear(event);
    }
  }

  note(problem: string): void {
    this.keep(problem);
    this.outputs.report?.(problem);
  }

  /** For the next command alone. */
  keep(problem: string): void {
    if (this.problems.length < MOST_PROBLEMS) this.problems.push(problem);
  }

  /** Nothing that comes from outside may stop the commands. */
  private attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.note(messageOf(error));
    }
    for (const problem of [...this.observer.takeProblems(), ...this.supervisor.problems.splice(0)]) this.note(problem);
  }

  private tick(event: Extract<LoopEvent, { type: 'tick' }>): void {
    const { timing, config, intake, supervisor } = this;
    const { sample, at } = event;
    this.fallBack('slow');
    intake.noteSample(sample);
    const jitterMs = Math.max(0, at - sample * timing.sampleMs);
    const byHand = this.hasEstimated ? undefined : this.byHand();
    this.observer.noteByHand(byHand);
    const estimate = this.estimate(event);
    if (byHand && this.lastSample < 0) this.sent.startFrom(this.observer.restingInput ?? this.sent.last);
    this.hasEstimated ||= !!estimate;
    this.attempt(() => this.watchPlant(sample));
    if (this.watch.isNeeded) for (const problem of this.watch.check(timing.planTime(sample))) this.note(problem);
    const passedOver = sample - this.lastSample - 1;
    const isResumed = !this.hasTicked && this.lastSample >= 0;
    if (isResumed && passedOver > 0) this.note(`the loop resumes after ${passedOver} samples without commands`);
    this.open = {
      sample,
      skipped: isResumed || (!this.hasTicked && config.model.calendar) ? 0 : passedOver,
      jitterMs,
      estimate,
      modes: supervisor.inForce,
    };
    [this.lastSample, this.hasTicked] = [sample, true];

    // Time in which this thread was delayed does not count against the solver, whose answer could not be heard.
    const waitedMs = Math.min(at - this.job.since, ++this.job.samplesWaited * timing.sampleMs + jitterMs);
    if (this.solver === 'busy' && waitedMs > timing.patienceMs) {
      this.note(`the solver has not answered for ${Math.round(at - this.job.since)} ms, and is replaced`);
      this.solver = 'lost';
    }
    if (this.solver === 'lost') this.replaceSolver();
    if (supervisor.override && !this.manual) return this.decide(supervisor.override.input, undefined, 'alarm');
    if (this.solver === 'starting') return this.fallBack('restarting');
    if (this.solver === 'busy')
      return this.fallBack(passedOver > 0 && this.job.samplesWaited === 1 ? 'overrun' : 'busy');
    if (!estimate || intake.blindSamples > (config.maxBlindSamples ?? config.horizon))
      return this.fallBack('no-measurement');
    if (jitterMs > timing.cutoffMs) return this.fallBack('overrun');
    // The solver works on under manual control too, so that it has a plan in hand when control comes back.
    const request = this.request(sample, estimate, timing.cutoffMs - jitterMs);
    if (this.manual) this.decide(this.manual);
    [this.solver, this.job] = ['busy', { sample, since: at, samplesWaited: 0 }];
    this.hasSolved = true;
    this.outputs.solve(request);
  }

  private byHand(): Float64Array | undefined {
    const { manual: byMode } = this.supervisor.modes;
    return this.manual?.map((value, i) => (Number.isNaN(value) ? (byMode?.[i] ?? NaN) : value)) ?? byMode;
  }

  private estimate(event: Extract<LoopEvent, { type: 'tick' }>): Estimate | undefined {
    const { timing, guard, estimatorBudget } = this;
    const time = timing.planTime(event.sample);
    let estimate: Estimate | undefined;
    const writePast = (): void =>
      guard.delays && this.observer.timeline.past?.writePast(guard.delays.past, event.sample, timing.delay);
    writePast();
    this.supervisor.watch.present.time = timing.timeAt(event.sample);
    this.attempt(() => guard.moveTo(time));
    estimatorBudget.start(
      estimatorBudget.stopwatch.now(),
      this.pace.isExact ? Infinity : ESTIMATOR_SHARE * timing.cutoffMs,
      event.refusals,
    );
    this.attempt(() => {
      estimate = this.observer.estimate(event.sample, timing.delay, guard.schedule.rows, estimatorBudget);
      if (!estimate || !this.observer.isEstimator) return;
      // A first estimate may have put the past at rest.
      if (!this.hasEstimated) writePast();
      guard.moveTo(time, estimate.parameters);
    });
    estimatorBudget.lap();
    event.refusals = [...estimatorBudget.refusals];
    return estimate;
  }

  private watchPlant(sample: number): void {
    const { supervisor, observer, guard, timing } = this;
    const { watch, override, inForce } = supervisor;
    watch.elapsed = this.hasTicked ? sample - this.lastSample : 1;
    watch.begin(this.sent.last, guard.inputBounds, this.manual ? this.sent.last : inForce.manual);
    watch.takeFrom(observer);
    supervisor.conclude(observer);
    if (supervisor.inForce !== inForce) guard.moveTo(timing.planTime(sample));
    if (supervisor.override && supervisor.override.reason !== override?.reason) this.note(supervisor.override.reason);
  }

  private request(sample: number, estimate: Estimate, remainingMs: number): SolveRequest {
    const { config, guard, pace } = this;
    const estimatorMs =
      config.estimator?.method === 'mhe' && !pace.isExact ? ESTIMATOR_SHARE * this.timing.cutoffMs : 0;
    const memory = this.hasSolved ? undefined : guard.plan?.memory;
    return {
      sample,
      time: this.timing.planTime(sample),
      state: estimate.ahead,
      lastInput: byName(config.model.inputs, (i) => this.sent.last[i]),
      parameters: guard.schedule.byName(),
      past: guard.delays?.past.slice(),
      tables: guard.forecasts.revised,
      tablesRevision: guard.tablesRevision,
      stays: this.sent.staysAt(sample),
      byMode: this.supervisor.modes.manual,
      budgetMs: config.budgetMs ?? (pace.isTimed ? SOLVER_SHARE * Math.max(remainingMs - estimatorMs, 0) : Infinity),
      isBudgetFixed: config.budgetMs !== undefined,
      // A solver's memory is kept only for saved states, and a replacement must not depend on whether those are made.
      warmStart: this.solver === 'fresh' && guard.plan ? { ...guard.plan, memory } : undefined,
    };
  }

  private hear(news: SolverNews & { at: number }): void {
    const { open, job, timing } = this;
    const isAwaited = this.solver === 'busy' && open?.sample === job.sample;
    if (news.type === 'ready') {
      this.solver = 'fresh';
    } else if (news.type === 'solved') {
      const { move, plan } = news;
      this.solver = 'idle';
      this.solves.push({ sample: job.sample, solveMs: move.solveMs });
      if (move.reason) this.note(move.reason);
      for (const problem of move.problems ?? []) this.note(problem);
      const due = job.sample * timing.sampleMs + timing.deadlineMs + SAME_INSTANT_MS;
      if (isAwaited && news.at > due) this.fallBack(job.since + move.solveMs <= due ? 'overrun' : 'slow');
      else if (isAwaited && !plan) this.fallBack('no-plan');
      else if (isAwaited) this.decide(this.readInput(move.input, 'input', undefined), move);
      // A late plan is no use for its own sample, but it is the best one to continue at the next.
      this.guard.plan = plan ?? this.guard.plan;
    } else {
      const [hasThrown, wasWorking] = [news.type === 'threw', this.solver === 'busy'];
      this.solver = hasThrown ? 'idle' : 'lost';
      this.note(`${hasThrown ? 'the solver threw' : "the solver's worker died"}: ${news.message}`);
      if (isAwaited) this.fallBack(hasThrown ? 'error' : 'died');
      // One that dies while it starts waits for the next sample, so that it cannot be restarted without end.
      if (!hasThrown && wasWorking) this.replaceSolver();
    }
  }

  private replaceSolver(): void {
    this.solver = 'starting';
    this.outputs.replaceSolver();
  }

  /** Closes the open sample, if there is one, without a fresh plan. */
  private fallBack(cause: MissCause): void {
    if (!this.open) return;
    const { sample, estimate } = this.open;
    const state = estimate && Object.values(estimate.ahead);
    this.decide(this.guard.fallback(this.timing.planTime(sample), state, this.sent.last), undefined, cause);
  }

  private decide(wanted: Float64Array, planned?: Move, cause?: MissCause): void {
    if (!this.open) return;
    const { open, manual, solves, problems, timing } = this;
    const { sample, skipped, jitterMs } = open;
    const stays = this.sent.staysAt(sample);
    const byMode = open.modes.manual?.map((value, i) => (Number.isFinite(manual?.[i]) ? NaN : value));
    const input = this.guard.project(manual ?? wanted, byMode, this.sent.last, stays);
    const source = manual ? 'manual' : wanted === this.guard.safeInput ? 'safeInput' : undefined;
    for (const remark of this.remarks.on(source, manual ?? wanted, byMode, input, stays)) this.note(remark);
    for (const remark of this.supervisor.remarksOnManual(byMode, input, this.sent.last)) this.note(remark);
    const move = manual ? undefined : planned;
    [this.open, this.solves, this.problems] = [undefined, [], []];
    this.sent.enter(sample, input);
    this.outputs.decide({
      input: byName(this.config.model.inputs, (i) => input[i]),
      status: manual ? 'manual' : (move?.status ?? 'fallback'),
      miss: manual ? undefined : cause,
      stopReason: move?.stopReason,
      feasible: move?.feasible ?? false,
      objective: move?.objective ?? NaN,
      ...(this.config.levels && { gap: move?.gap ?? Infinity, gapKind: move?.gapKind ?? 'proof' }),
      violated: move?.violated ?? [],
      violations: move?.violations ?? [],
      steady: move?.steady,
      ...(move?.variables && { variables: move.variables }),
      alarms: this.supervisor.alarms,
      ...(open.modes.given.size > 0 && { modes: Object.fromEntries(open.modes.given) }),
      sample,
      time: timing.timeAt(sample),
      estimate: open.estimate?.now,
      skipped,
      cutShort: move?.cutShort ?? false,
      jitterMs,
      solves,
      measurements: this.intake.collect(),
      problems,
    });
  }

  private changeParameters(changes: unknown): void {
    this.observer.refuseEstimated(changes);
    this.changeAhead((time) => this.guard.changeParameters(time, changes));
  }

  /** Makes a change from the next sample on, and leaves the guard at the sample that is open, if one is. */
  private changeAhead(change: (time: number) => void): void {
    const next = Math.max(this.lastSample + 1, Math.floor(this.timing.position(this.atMs)));
    change(this.timing.planTime(next));
    if (this.open) this.guard.moveTo(this.timing.planTime(this.open.sample));
  }

  private appliedInParts(applied: unknown): unknown {
    const { input } = Object(applied) as { input?: unknown };
    return input ? { ...(applied as object), input: this.shapes.spread(input, ['applied', 'input']) } : applied;
  }

  /** Inputs that are left out take the values of `otherwise`, or NaN. */
  private readInput(values: unknown, key: string, otherwise: Float64Array | undefined): Float64Array {
    const { inputs } = this.config.model;
    return namedVector(this.shapes.spread(values, [key]), inputs, 'input', [key], otherwise ?? inputs.map(() => NaN));
  }
}
