import { interpret } from '../expression/interpreter.js';
import { InputError } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf, namesOf, nominalParametersOf } from '../ocp/system.js';
import { pastDepthOf } from '../ocp/transforms/delays.js';
import type { Budget } from '../qp/backend.js';
import { byName, shownOf } from '../scenario/named-values.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { DelayedSignals } from './delayed-signals.js';
import { DirectFilter } from './direct-filter.js';
import { KalmanFilter } from './kalman-filter.js';
import { MovingHorizon } from './moving-horizon.js';
import { restoreHistory, saveHistory } from './saved-history.js';
import { type Belief, type Filter, Timeline } from './timeline.js';
import { type Segment, Transition } from './transition.js';
import { TurnJumps } from './turn-jumps.js';

/** How many samples late news may come and still be used. */
const HISTORY = 20;
/** A moving-horizon estimator's share of a sample's time. */
export const ESTIMATOR_SHARE = 0.25;

export interface Estimate {
  /** The states, or a transfer model's outputs, and the estimated parameters at the sampling instant. */
  readonly now: Record<string, number>;
  /** The states, in their order, when the next command will act. */
  readonly ahead: Record<string, number>;
  readonly parameters: Record<string, number>;
}

/** Turns readings and inputs, in any order of arrival, into the state to plan from. Positions are in samples. */
export class Observer {
  readonly measuredNames: readonly string[];
  readonly timeline: Timeline;
  private readonly filter: Filter;
  private readonly predictor: DirectFilter;
  private readonly movingHorizon: MovingHorizon | undefined;
  private readonly ahead: Belief;
  private readonly stateNames: readonly string[];
  private readonly estimatedNames: readonly string[];
  /** Where the parameters that are not estimated stand among all. */
  private readonly known: number[];
  private readonly plant: Ocp;
  private readonly transition: Transition;
  private readonly jumps: TurnJumps;
  private readonly evaluateShown: ReturnType<typeof interpret>;
  private readonly problems: string[] = [];

  /** `noise` is absent if the states are measured exactly. */
  constructor(
    private readonly ocp: Ocp,
    private readonly noise: NoiseModel | undefined,
  ) {
    const plant = (this.plant = noise?.plant ?? ocp);
    const { grid, states, inputs, delays, parameters } = plant;
    const past = delays.length > 0 ? new DelayedSignals(plant, grid.interval, pastDepthOf(ocp)) : undefined;
    const transition = (this.transition = new Transition(plant, grid, past));
    const shown = noise?.shown.map(({ value }) => value) ?? [];
    this.evaluateShown = interpret([...states, ...inputs, ...delays, ...parameters], shown);
    this.jumps = new TurnJumps(noise ? plant.outputs : states);
    this.stateNames = namesOf(ocp.states);
    this.estimatedNames = namesOf(plant.states);
    this.predictor = new DirectFilter(states, transition);
    this.filter = noise ? new KalmanFilter(noise, transition, (n, problem) => this.report(n, problem)) : this.predictor;
    this.movingHorizon = noise?.window && new MovingHorizon(noise, transition, noise.window);
    this.measuredNames = this.filter.measuredNames;
    this.ahead = this.predictor.createBelief();
    this.known = plant.parameters.map(({ name }) => namesOf(ocp.parameters).indexOf(name));
    this.timeline = new Timeline(this.filter, this.firstSegment(0), past);
  }

  /** False if the states are measured exactly. */
  get isEstimator(): boolean {
    return !!this.noise;
  }

  /** The model's time at position 0. */
  get startTime(): number {
    return this.transition.startTime;
  }

  /** Forgets everything. */
  startAt(position: number, startTime: number): void {
    this.transition.startTime = startTime;
    this.timeline.past?.reset();
    this.jumps.reset();
    this.timeline.replace([this.timeline.createMoment(this.firstSegment(position))], 0);
  }

  save(): Pick<SavedContents, 'history' | 'past'> {
    return { history: saveHistory(this.timeline, this.plant.parameters), past: this.timeline.past?.save() };
  }

  restore({ sample, startTime, lastInput, history, past }: SavedContents): void {
    this.startAt(Math.ceil(sample), startTime);
    this.timeline.past?.restore(past);
    if (history) return restoreHistory(this.timeline, this.plant.parameters, history);
    const input = Float64Array.from(this.ocp.inputs, ({ name }) => lastInput[name]);
    this.timeline.setInput(this.timeline.start, input);
  }

  estimates(parameter: string): boolean {
    return this.estimatedNames.includes(parameter, this.stateNames.length);
  }

  refuseEstimated(changes: unknown): void {
    const estimated = Object.keys(Object(changes) as object).find((name) => this.estimates(name));
    if (estimated) throw new InputError(['parameters', estimated], 'is estimated, and so cannot be set');
  }

  /** Makes NaN of each value that is not finite or is out of its range. Returns whether any is left. */
  screen(reading: Float64Array): boolean {
    reading.forEach((value, n) => {
      const [low, high] = this.noise?.sensors[n].range ?? [-Infinity, Infinity];
      if (Number.isFinite(value) && value >= low && value <= high) return;
      if (Number.isFinite(value)) this.report(n, `${value} is outside its range of ${low} to ${high}, and is left out`);
      reading[n] = NaN;
    });
    for (let n = 0; n < reading.length; n++) {
      const jump = this.jumps.check(reading, n);
      if (jump) this.report(n, jump);
    }
    return reading.some(Number.isFinite);
  }

  /** The readings that were left out or doubted since this was last called. */
  takeProblems(): string[] {
    return this.problems.splice(0);
  }

  /** Whether readings of these measurements are enough for an estimate. */
  canStartFrom(isSeen: readonly boolean[]): boolean {
    const { noise, measuredNames } = this;
    const isAwaited = (name: string): boolean =>
      !noise || Number.isNaN(noise.initialMean[this.estimatedNames.indexOf(name)]);
    return isSeen.includes(true) && measuredNames.every((name, n) => isSeen[n] || !isAwaited(name));
  }

  /** `parameters` begins with the current value of each. Undefined while some state has never been seen. */
  estimate(position: number, delay: number, parameters: Float64Array, budget: Budget): Estimate | undefined {
    const { timeline, ahead, estimatedNames } = this;
    const states = this.stateNames;
    timeline.forgetBefore(position - HISTORY, this.movingHorizon?.window ?? 1);
    const index = timeline.settle(position, this.pickKnown(parameters));
    const { mean } = timeline.moments[index].posterior;
    if (mean.some(Number.isNaN)) return undefined;
    this.movingHorizon?.refine(timeline.moments, index, budget);
    timeline.unsettleAfter(index);
    ahead.mean.set(mean);
    timeline.foresee(ahead, index, position + delay, this.predictor);
    return {
      now: this.show(index),
      ahead: byName(states, (i) => ahead.mean[i]),
      parameters: byName(estimatedNames.slice(states.length), (i) => mean[states.length + i]),
    };
  }

  private show(index: number): Estimate['now'] {
    const { moments } = this.timeline;
    const { mean } = moments[index].posterior;
    const named = byName(this.estimatedNames, (i) => mean[i]);
    if (!this.noise?.shown.length) return named;
    const signals = this.transition.signalsAt({ ...moments[index], input: moments[Math.max(index - 1, 0)].input });
    const values = this.evaluateShown([...mean, ...signals, ...moments[index].parameters]);
    return { ...byName(namesOf(this.noise.shown), (i) => values[i]), ...shownOf(named) };
  }

  private firstSegment(position: number): Segment {
    return { position, input: initialInputOf(this.ocp), parameters: nominalParametersOf(this.plant) };
  }

  private report(measured: number, problem: string): void {
    this.problems.push(`measurement.${this.measuredNames[measured]}: ${problem}`);
  }

  private pickKnown(parameters: Float64Array): Float64Array {
    return Float64Array.from(this.known, (index) => parameters[index]);
  }
}
