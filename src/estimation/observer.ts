import { interpret } from '../expression/interpreter.js';
import { InputError, type Path } from '../input-error.js';
import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf, namesOf, nominalParametersOf } from '../ocp/system.js';
import { pastDepthOf } from '../ocp/transforms/delays.js';
import type { Budget } from '../qp/backend.js';
import { Attitudes } from '../scenario/attitudes.js';
import { byName, shownOf } from '../scenario/named-values.js';
import { isInRange, type NoiseModel, readNoise } from '../scenario/read-estimator.js';
import { covarianceName } from '../scenario/read-uncertainty.js';
import type { SavedContents } from '../scenario/saved-state.js';
import { wholeOf } from '../scenario/shapes.js';
import { writeRoot } from './covariance-root.js';
import { DelayedSignals } from './delayed-signals.js';
import { DirectFilter } from './direct-filter.js';
import { FilterStart, type TargetDistances } from './filter-start.js';
import { KalmanFilter } from './kalman-filter.js';
import { MovingHorizon } from './moving-horizon.js';
import { restoreHistory, saveHistory } from './saved-history.js';
import { type Belief, createMoment, type Filter, Timeline } from './timeline.js';
import { type Segment, Transition } from './transition.js';
import { TurnJumps } from './turn-jumps.js';

/** How many samples late news may come and still be used. */
const HISTORY = 20;
/** A reading that is said to be exact keeps this share of its usual noise, so that its weight is finite. */
const LEAST_NOISE = 1e-6;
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
  readonly start: FilterStart | undefined;
  private readonly predictor: DirectFilter;
  private readonly movingHorizon: MovingHorizon | undefined;
  private readonly ahead: Belief;
  private readonly stateNames: readonly string[];
  private readonly estimatedNames: readonly string[];
  /** Where the parameters that are not estimated stand among all. */
  private readonly known: number[];
  /** The parameters in which the controller wants entries of the covariance. */
  private readonly covariances: { readonly name: string; readonly place: number }[];
  private readonly plant: Ocp;
  private readonly transition: Transition;
  private readonly jumps: TurnJumps;
  private readonly attitudes: Attitudes;
  private readonly evaluateShown: ReturnType<typeof interpret>;
  private readonly problems: string[] = [];

  /** `noise` is absent if the states are measured exactly. */
  constructor(
    private readonly ocp: Ocp,
    private readonly noise: NoiseModel | undefined,
    targetDistances: TargetDistances,
  ) {
    const plant = (this.plant = noise?.plant ?? ocp);
    const { grid, states, inputs, delays, parameters } = plant;
    const past = delays.length > 0 ? new DelayedSignals(plant, grid.interval, pastDepthOf(ocp)) : undefined;
    const transition = (this.transition = new Transition(plant, grid, past));
    const shown = noise?.shown.map(({ value }) => value) ?? [];
    this.evaluateShown = interpret([...states, ...inputs, ...delays, ...parameters], shown);
    this.jumps = new TurnJumps(noise ? plant.outputs : states);
    this.attitudes = new Attitudes(noise ? plant.outputs : states);
    this.stateNames = namesOf(ocp.states);
    this.estimatedNames = namesOf(plant.states);
    const wanted = new Set(namesOf(ocp.parameters));
    this.covariances = this.estimatedNames.flatMap((a, i, all) =>
      all.flatMap((b, j) =>
        wanted.has(covarianceName(a, b)) ? { name: covarianceName(a, b), place: i * all.length + j } : [],
      ),
    );
    this.predictor = new DirectFilter(states, transition);
    const start = (this.start =
      noise && new FilterStart(noise, transition, targetDistances, (problem) => this.problems.push(problem)));
    this.filter =
      noise && start
        ? new KalmanFilter(noise, transition, start, (n, problem) => this.report(n, problem))
        : this.predictor;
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
    this.start?.restore();
    this.timeline.replace([createMoment(this.filter, this.firstSegment(position))], 0);
  }

  save(): Pick<SavedContents, 'history' | 'past'> {
    const history = { ...saveHistory(this.timeline, this.plant.parameters), start: this.start?.save() };
    return { history, past: this.timeline.past?.save() };
  }

  restore({ sample, startTime, lastInput, history, past }: SavedContents): void {
    this.startAt(Math.ceil(sample), startTime);
    this.timeline.past?.restore(past);
    if (history) {
      // A state that does not say where its estimate started has one that is under way.
      this.start?.restore(history.start ?? { position: history.moments[0].position - 1 });
      return restoreHistory(this.timeline, this.plant.parameters, history);
    }
    const input = Float64Array.from(this.ocp.inputs, ({ name }) => lastInput[name]);
    if (sample > 0) this.start?.restUnder(input);
    this.timeline.setInput(this.timeline.start, input);
  }

  estimates(parameter: string): boolean {
    return this.estimatedNames.includes(parameter, this.stateNames.length);
  }

  refuseEstimated(changes: unknown): void {
    const estimated = Object.keys(Object(changes) as object).find(
      (name) => this.estimates(name) || this.estimatedNames.slice(this.stateNames.length).map(wholeOf).includes(name),
    );
    if (estimated) throw new InputError(['parameters', estimated], 'is estimated, and so cannot be set');
  }

  /** What an actuator says that it was doing. If that comes before the first reading, the plant has rested under it. */
  restUnder(input: Float64Array, replaces: boolean = false): void {
    if (this.start?.restUnder(input, replaces)) this.timeline.past?.correctInputBefore(this.timeline.start, input);
  }

  /** Before the first estimate: the inputs that an operator has set, with NaN for the others. */
  noteByHand(input: Float64Array | undefined): void {
    if (this.start) this.start.byHand = input;
  }

  /** After the first estimate: what the plant was taken to have rested under. */
  get restingInput(): Float64Array | undefined {
    return this.start?.restingInput;
  }

  /** The usual standard deviation of a measurement. */
  noiseOf(measured: number): number {
    return this.noise?.sensors[measured].noise ?? 0;
  }

  /** The standard deviations that are given with some readings, with NaN for the usual ones. */
  readNoise(given: unknown, path: Path): Float64Array {
    const { measuredNames, noise } = this;
    return readNoise(given, measuredNames, !!noise, path).map((value, n) =>
      Math.max(value, LEAST_NOISE * (noise?.measurementNoise[n] ?? 0)),
    );
  }

  /**
   * Makes NaN of each value that is not finite or is out of its range, and gives infinite noise to those that are off.
   * Returns whether any other is left.
   */
  screen(reading: Float64Array, noise: Float64Array, isOff: (name: string) => boolean): boolean {
    if (this.start) this.start.isOff = isOff;
    this.measuredNames.forEach((name, n) => isOff(name) && (noise[n] = Infinity));
    reading.forEach((value, n) => {
      if (isInRange(this.noise?.sensors[n], value)) return;
      const [low, high] = this.noise?.sensors[n].range ?? [];
      if (Number.isFinite(value) && noise[n] !== Infinity)
        this.report(n, `${value} is outside its range of ${low} to ${high}, and is left out`);
      reading[n] = NaN;
    });
    for (const { places, problem } of this.attitudes.faultsIn(reading)) {
      this.report(places[0], `${problem}, so it is left out`);
      for (const place of places) reading[place] = NaN;
    }
    for (let n = 0; n < reading.length; n++) {
      const jump = this.jumps.check(reading, n);
      if (jump && noise[n] !== Infinity) this.report(n, jump);
    }
    return reading.some((value, n) => Number.isFinite(value) && noise[n] !== Infinity);
  }

  /** The readings that were left out or doubted since this was last called. */
  takeProblems(): string[] {
    return this.problems.splice(0);
  }

  /** Whether readings of these measurements are enough for an estimate. */
  canStartFrom(isSeen: readonly boolean[]): boolean {
    const { noise, measuredNames } = this;
    const isAwaited = (name: string): boolean =>
      !noise || (Number.isNaN(noise.initialMean[this.estimatedNames.indexOf(name)]) && !this.start?.isOff(name));
    return isSeen.includes(true) && measuredNames.every((name, n) => isSeen[n] || !isAwaited(name));
  }

  /** `parameters` begins with the current value of each. Undefined while some state has never been seen. */
  estimate(position: number, delay: number, parameters: Float64Array, budget: Budget): Estimate | undefined {
    const { timeline, ahead, estimatedNames } = this;
    const states = this.stateNames;
    timeline.forgetBefore(position - HISTORY, this.movingHorizon?.window ?? 1);
    const index = timeline.settle(position, this.pickKnown(parameters));
    const { mean, covariance } = timeline.moments[index].posterior;
    if (mean.some(Number.isNaN)) return undefined;
    this.movingHorizon?.refine(timeline.moments, index, budget);
    timeline.unsettleAfter(index);
    ahead.mean.set(mean);
    timeline.foresee(ahead, index, position + delay, this.predictor);
    const learnt = byName(estimatedNames.slice(states.length), (i) => mean[states.length + i]);
    for (const { name, place } of this.covariances) learnt[name] = covariance[place];
    return { now: this.show(index), ahead: byName(states, (i) => ahead.mean[i]), parameters: learnt };
  }

  /** The last estimate, moved by one standard deviation in each independent direction. It may have changed by a sample's process noise. */
  deviations(parameters: Float64Array): { state: Float64Array; parameters: Float64Array }[] {
    const { timeline, noise, ocp, estimatedNames } = this;
    const { mean, covariance } = timeline.moments[timeline.settled - 1].posterior;
    const [size, states] = [mean.length, this.stateNames.length];
    const root = new Float64Array(size * size);
    writeRoot(
      root,
      covariance.map((value, i) => value + (i % (size + 1) ? 0 : (noise?.processNoise[i / (size + 1)] ?? 0) ** 2)),
      size,
    );
    const places = estimatedNames.slice(states).map((name) => namesOf(ocp.parameters).indexOf(name));
    return Array.from(mean, (_, column) => {
      const [moved, values] = [
        mean.map((value, i) => value + root[i * size + column]),
        parameters.slice(0, ocp.parameters.length),
      ];
      places.forEach((place, i) => (values[place] = moved[states + i]));
      return { state: moved.subarray(0, states), parameters: values };
    });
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
