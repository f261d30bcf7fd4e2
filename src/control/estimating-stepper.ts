import { type Estimate, ESTIMATOR_SHARE, Observer } from '../estimation/observer.js';
import { describe, InputError } from '../input-error.js';
import { checkKeys, ownValue } from '../scenario/named-values.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { checkLength, checkOptions, type MpcController, NO_OPTIONS } from './controller.js';
import type { Move, Status, StepOptions } from './controller-types.js';
import type { Schedule } from './parameter-schedule.js';
import { ROUNDING, Stepper } from './stepper.js';
import { TimeBudget } from './time-budget.js';

/** Puts an estimator in front of a controller, for a caller that brings one set of readings to each sample. */
export class EstimatingStepper extends Stepper {
  readonly observer: Observer;
  private budget: TimeBudget;
  /** Of the last sample, in samples from the first. */
  private position = NaN;
  private blindSamples = 0;
  /** The parameters before the sample's estimate. */
  private unestimated: Schedule = [];

  constructor(controller: MpcController, noise: NoiseModel) {
    super(controller);
    this.observer = new Observer(controller.ocp, noise, (reading) => this.supervisor.watch.distancesOf(reading));
    controller.forecasts.share(noise.plant);
    this.budget = new TimeBudget(controller.budget.stopwatch);
  }

  /** A value that is absent, null or not finite is missing. */
  step(given: unknown, options?: StepOptions): Move {
    const measurements = this.shapes.spread(given, ['measurement']);
    const names = this.observer.measuredNames;
    checkKeys(measurements, names, 'measured name', ['measurement']);
    const reading = Float64Array.from(names, (name) => {
      const value = ownValue(measurements, name) ?? NaN;
      if (typeof value === 'number') return value;
      throw new InputError(['measurement', name], `must be a number or null, got ${describe(value)}`);
    });
    return this.advance(reading, options);
  }

  stepInto(reading: Float64Array, input: Float64Array, options?: StepOptions): Status {
    const { controller } = this;
    checkLength(reading, this.observer.measuredNames, 'measurement');
    checkLength(input, controller.config.model.inputs, 'input');
    const { status } = this.advance(reading.slice(), options);
    input.set(controller.input);
    return status;
  }

  override reset(): void {
    super.reset();
    this.position = NaN;
    this.blindSamples = 0;
    this.controller.givenPast = undefined;
    this.observer.startAt(0, 0);
  }

  override save(): Partial<SavedContents> {
    const { observer, position, blindSamples } = this;
    if (Number.isNaN(position)) return super.save();
    return { ...super.save(), sample: position + 1, startTime: observer.startTime, blindSamples, ...observer.save() };
  }

  override restore(saved: SavedContents, edits: readonly string[]): void {
    super.restore(saved, edits);
    if (!saved.history) return;
    this.observer.restore(saved);
    this.position = saved.sample - 1;
    this.blindSamples = saved.blindSamples;
  }

  private advance(reading: Float64Array, options: StepOptions = NO_OPTIONS): Move {
    const { controller, observer, supervisor } = this;
    const { sample, schedule } = controller;
    if (this.budget.stopwatch !== controller.budget.stopwatch)
      this.budget = new TimeBudget(controller.budget.stopwatch);
    const { budget } = this;
    const startMs = budget.stopwatch.now();
    checkOptions(options);
    observer.refuseEstimated(options.parameters);
    const [position, modes, noise] = [
      this.positionAt(options.time),
      this.modesOf(options),
      observer.readNoise(options.noise, ['noise']),
    ];
    this.admit(startMs, options, modes);
    const [lastInput, elapsed] = [sample.lastInput.slice(), position - this.position];
    const isFirst = Number.isNaN(this.position);
    if (isFirst) observer.startAt(0, sample.time);
    if (sample.isLastInputGiven) observer.restUnder(lastInput);
    supervisor.watch.present.time = sample.time;
    observer.timeline.setInput(Math.max(this.position || 0, observer.timeline.start), lastInput);
    const isUsable = observer.screen(reading, noise, (name) => supervisor.inForce.isOff(name));
    if (reading.some(Number.isFinite)) observer.timeline.addReading(position, reading, noise);
    this.blindSamples = isUsable ? 0 : this.blindSamples + (elapsed || 1);
    this.position = position;

    budget.start(startMs, ESTIMATOR_SHARE * sample.budgetMs);
    observer.noteByHand(modes.manual);
    const estimate = observer.estimate(position, 0, schedule.rows, budget);
    if (modes.manual && isFirst && observer.restingInput) sample.lastInput.set(observer.restingInput);
    budget.lap();
    this.problems.push(...observer.takeProblems());
    this.takeEstimate(estimate);
    supervisor.watch.elapsed = Number.isNaN(elapsed) ? 1 : elapsed;
    this.beginWatch();
    supervisor.watch.takeFrom(observer);
    supervisor.conclude(observer);
    this.plan(estimate);
    observer.timeline.setInput(position, controller.input.slice());
    const move = controller.describeMove(startMs, supervisor.alarms, this.layouts.input);
    return Object.assign(move, {
      estimate: this.shapes.gather(estimate?.now),
      problems: this.takeProblems(move) ?? [],
    });
  }

  private positionAt(time: unknown): number {
    const { position, observer } = this;
    if (Number.isNaN(position)) return 0;
    if (time === undefined) return position + 1;
    const { grid, law } = this.controller.ocp;
    const passed = (this.controller.timeOf(time) - observer.startTime) / grid.interval - position;
    if (passed < -ROUNDING) {
      const last = observer.startTime + position * grid.interval;
      throw new InputError(['time'], `must not be before the last sample, at ${last}; call reset to start again`);
    }
    const whole = Math.round(passed);
    return position + (law.discrete || Math.abs(passed - whole) <= ROUNDING ? whole : passed);
  }

  /** The state, the estimated parameters and the delayed signals' past. */
  private takeEstimate(estimate: Estimate | undefined): void {
    const { controller } = this;
    const { delays } = controller.problem;
    controller.sample.state.set(estimate ? Object.values(estimate.ahead) : controller.sample.state.fill(0));
    if (delays)
      this.observer.timeline.past?.writePast((controller.givenPast ??= delays.past.slice()), this.position, 0);
    this.unestimated = controller.schedule.kept;
    this.attempt(() => controller.changeParameters(estimate?.parameters));
  }

  private plan(estimate: Estimate | undefined): void {
    const { controller, blindSamples } = this;
    const { override, modes } = this.supervisor;
    const { maxBlindSamples = controller.ocp.grid.horizon } = controller.config;
    if (!estimate) controller.planner.forget();
    if (override) controller.fallBack(modes.manual, override);
    else if (!estimate) controller.fallBack(modes.manual, { reason: 'some state has not been measured yet' });
    else if (blindSamples > maxBlindSamples)
      controller.fallBack(modes.manual, { reason: `nothing has been measured for ${blindSamples} samples` });
    else if (!this.attempt(() => controller.advance(modes.manual))) controller.advance(modes.manual);
  }

  /** An estimate may leave a weight or a limit with no meaning, and then the last good one stays. Returns whether `work` succeeded. */
  private attempt(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.problems.push(error.message);
      this.controller.schedule.kept = this.unestimated;
      this.controller.changeParameters(this.supervisor.inForce.asParameters(this.controller.ocp));
      return false;
    }
  }
}
