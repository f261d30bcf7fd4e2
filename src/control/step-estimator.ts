import { type Estimate, ESTIMATOR_SHARE, Observer } from '../estimation/observer.js';
import { describe, InputError } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { checkKeys, ownValue } from '../scenario/named-values.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import type { SavedContents } from '../scenario/saved-state.js';
import type { MpcController } from './controller.js';
import type { Move, StepOptions } from './controller-types.js';
import { TimeBudget } from './time-budget.js';

/** Times that are this close to a whole number of samples apart are taken to be so. */
const ROUNDING = 1e-4;

/** Puts an estimator in front of a controller, for a caller that brings one set of readings to each sample. */
export class StepEstimator {
  readonly observer: Observer;
  private readonly budget: TimeBudget;
  /** Of the last sample, in samples from the first. */
  private position = NaN;
  private blindSamples = 0;

  constructor(
    private readonly controller: MpcController,
    private readonly ocp: Ocp,
    noise: NoiseModel,
  ) {
    this.observer = new Observer(ocp, noise);
    controller.forecasts.share(noise.plant);
    this.budget = new TimeBudget(controller.budget.stopwatch);
  }

  /** A value that is absent, null or not finite is missing. */
  read(measurements: unknown): Float64Array {
    const names = this.observer.measuredNames;
    checkKeys(measurements, names, 'measured name', ['measurement']);
    return Float64Array.from(names, (name) => {
      const value = ownValue(measurements, name) ?? NaN;
      if (typeof value === 'number') return value;
      throw new InputError(['measurement', name], `must be a number or null, got ${describe(value)}`);
    });
  }

  step(reading: Float64Array, options: StepOptions = {}): Move {
    const { controller, observer, budget } = this;
    const { config } = controller;
    const startMs = budget.stopwatch.now();
    observer.refuseEstimated(options?.parameters);
    const position = this.positionAt(options?.time);
    const { time, lastInput, budgetMs } = controller.admit(options);
    if (Number.isNaN(this.position)) {
      observer.startAt(0, time);
      observer.timeline.past?.correctInputBefore(0, lastInput);
    }
    observer.timeline.setInput(Math.max(this.position || 0, observer.timeline.start), lastInput);
    const isUsable = observer.screen(reading);
    if (isUsable) observer.timeline.addReading(position, reading);
    this.blindSamples = isUsable ? 0 : this.blindSamples + (position - this.position || 1);
    this.position = position;

    budget.start(startMs, ESTIMATOR_SHARE * budgetMs);
    const estimate = observer.estimate(position, 0, controller.schedule.rows, budget);
    const problems = observer.takeProblems();
    const rest = {
      time: options.time,
      lastInput: options.lastInput,
      parameters: undefined,
      budgetMs: Math.max(budgetMs - (budget.lap() - startMs), 0),
      maxIterations: options.maxIterations,
      onIteration: options.onIteration,
    };
    const move = this.plan(estimate, rest, problems);
    observer.timeline.setInput(
      position,
      Float64Array.from(config.model.inputs, (name) => move.input[name]),
    );
    problems.push(...(move.problems ?? []).filter((problem) => !problem.startsWith('state.')));
    return Object.assign(move, { estimate: estimate?.now, problems, solveMs: budget.lap() - startMs });
  }

  reset(): void {
    this.position = NaN;
    this.blindSamples = 0;
    this.observer.startAt(0, 0);
  }

  /** Nothing before the first sample. */
  save(): Partial<SavedContents> {
    const { observer, position, blindSamples } = this;
    if (Number.isNaN(position)) return {};
    return { sample: position + 1, startTime: observer.startTime, blindSamples, ...observer.save() };
  }

  restore(saved: SavedContents): void {
    if (!saved.history) return;
    this.observer.restore(saved);
    this.position = saved.sample - 1;
    this.blindSamples = saved.blindSamples;
  }

  private positionAt(time: unknown): number {
    const { position, observer } = this;
    if (Number.isNaN(position)) return 0;
    if (time === undefined) return position + 1;
    const { interval } = this.ocp.grid;
    const passed = (this.controller.timeOf(time) - observer.startTime) / interval - position;
    if (passed < -ROUNDING) {
      const last = observer.startTime + position * interval;
      throw new InputError(['time'], `must not be before the last sample, at ${last}; call reset to start again`);
    }
    const whole = Math.round(passed);
    return position + (this.ocp.law.discrete || Math.abs(passed - whole) <= ROUNDING ? whole : passed);
  }

  private plan(estimate: Estimate | undefined, options: StepOptions, problems: string[]): Move {
    const { controller, blindSamples } = this;
    const { maxBlindSamples = this.ocp.grid.horizon } = controller.config;
    if (!estimate) return controller.fallBack(undefined, options, 'some state has not been measured yet');
    if (blindSamples > maxBlindSamples)
      return controller.fallBack(estimate.ahead, options, `nothing has been measured for ${blindSamples} samples`);
    try {
      return controller.step(estimate.ahead, { ...options, parameters: estimate.parameters });
    } catch (error) {
      // An estimate may leave a weight or a limit with no meaning, and then the last good one stays.
      if (!(error instanceof InputError)) throw error;
      problems.push(error.message);
      return controller.step(estimate.ahead, options);
    }
  }
}
