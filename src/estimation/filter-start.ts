import { dependsOn } from '../expression/graph.js';
import { initialInputOf, namesOf } from '../ocp/system.js';
import { type NoiseModel, usualUncertainty } from '../scenario/read-estimator.js';
import { readInto, RESTORE } from '../scenario/saved-parts.js';
import type { SavedHistory } from '../scenario/saved-state.js';
import { restOf } from '../scenario/transfer-start.js';
import { type Measure, seedThroughDefinitions } from './first-estimate.js';
import { type Misfits, RestState, type Surroundings } from './rest-state.js';
import type { Belief, Moment } from './timeline.js';
import type { Transition } from './transition.js';

/** Two values are the same to so many standard deviations of a reading's noise, and this share of their size. */
const SAME_DEVIATIONS = 4;
const SAME_SHARE = 5e-3;

/** For each reading, how far it is from its target, or NaN if it has none. */
export type TargetDistances = (reading: Float64Array) => number[];

/** The readings that count, with NaN for the others, their standard deviations, and how to predict them. */
export interface FirstReadings {
  readonly reading: Float64Array;
  readonly deviations: Float64Array;
  readonly measure: Measure;
}

/** Makes a Kalman filter's first estimate, so that a plant which rests is seen to rest. docs/operating.md has the rules. */
export class FilterStart {
  /** What the plant rested under, if a caller has said so. */
  private givenInput: Float64Array | undefined = undefined;
  /** What an operator has set by hand, with NaN for the other inputs. It may be that, if nobody has said. */
  byHand: Float64Array | undefined = undefined;
  isOff: (name: string) => boolean = () => false;
  /** The belief as `run` last left it, for an export. */
  started: Belief | undefined = undefined;
  /** Where the estimate started. */
  private position = Infinity;
  /** For each measured name, the state that it is, or -1. */
  private measuredStates: number[] = [];
  /** For each measured name, the states that it depends on. */
  private dependencies: number[][] = [];
  private rest: RestState | undefined;

  constructor(
    private readonly noise: NoiseModel,
    private readonly transition: Transition,
    private readonly targetDistances: TargetDistances,
    private readonly report: (problem: string) => void,
  ) {}

  /** Nothing waits for a sensor that is off. */
  private findWhatIsRead(): void {
    const { states, outputs } = this.noise.plant;
    const isOff = outputs.map(({ name }) => this.isOff(name));
    this.measuredStates = outputs.map(({ name }, n) => (isOff[n] ? -1 : namesOf(states).indexOf(name)));
    this.dependencies = outputs.map(({ value }, n) =>
      states.flatMap((state, i) => (!isOff[n] && dependsOn(value, state) ? i : [])),
    );
  }

  /** Returns whether it counts: only before the estimate has started, and only the first unless it `replaces` that. */
  restUnder(input: Float64Array, replaces: boolean = false): boolean {
    if ((this.givenInput && !replaces) || this.position < Infinity) return false;
    this.givenInput = input.slice();
    return true;
  }

  /** What the plant is taken to have rested under. */
  get restingInput(): Float64Array {
    return this.givenInput ?? initialInputOf(this.noise.plant);
  }

  /**
   * Call with the first readings. A plant that an operator already holds at its targets, or away from its operating point,
   * has rested under the inputs that are set by hand. Otherwise those are a step.
   */
  considerHand(position: number, readings: Omit<FirstReadings, 'measure'>): void {
    const { byHand, noise } = this;
    if (!byHand || noise.isInputGiven || !readings.reading.some(Number.isFinite)) return;
    const hasRested = noise.transfer
      ? !this.isAtOperatingPoint(readings)
      : this.areSame(this.targetDistances(readings.reading), readings);
    const input = this.restingInput.map((value, i) => (Number.isNaN(byHand[i]) ? value : byHand[i]));
    if (hasRested && this.restUnder(input)) this.transition.past?.correctInputBefore(position, input);
  }

  save(): SavedHistory['start'] {
    const { givenInput, position } = this;
    return { input: givenInput && Array.from(givenInput), position: position < Infinity ? position : undefined };
  }

  /** Without any, it starts afresh. */
  restore({ input, position = Infinity }: SavedHistory['start'] = {}): void {
    const path = [...RESTORE, 'history', 'start', 'input'];
    this.givenInput = input && readInto(initialInputOf(this.noise.plant), input, path);
    this.position = position;
    this.byHand = undefined;
  }

  /** The input that a moment's reading was taken under. A timeline's first moment has none before it. */
  inputAt({ position }: Moment, acting: Float64Array, isEarliest: boolean): Float64Array {
    return isEarliest && position <= this.position ? this.restingInput : acting;
  }

  /** Whether a belief waits for `run`, or was started at this very moment before late news made the filter go back. */
  isDue({ mean }: Belief, { position }: Moment): boolean {
    return position <= this.position || mean.some(Number.isNaN);
  }

  /** Fills in the belief as far as the readings allow. Returns the readings that are used up by that. */
  run(belief: Belief, moment: Moment, acting: Float64Array, readings: FirstReadings): number[] {
    const { noise } = this;
    const { mean } = belief;
    const { position, parameters } = moment;
    const isFirst = position <= this.position;
    this.findWhatIsRead();
    const surroundings = {
      input: isFirst ? this.restingInput : acting,
      time: this.transition.timeAt(position),
      parameters,
    };
    const isInputKnown = !isFirst || noise.isInputGiven || !!this.givenInput;
    const misfits: Misfits = (state) => {
      const values = readings.measure(state);
      return Array.from(readings.reading, (value, n) => (Number.isNaN(value) ? 0 : value - values[n]));
    };
    const isAtTargets = isFirst && this.areSame(this.targetDistances(readings.reading), readings);
    const seeded = noise.transfer ? [] : this.seed(belief, readings);
    if (!noise.transfer && this.dependencies.flat().some((state) => Number.isNaN(mean[state]))) return seeded;
    let mayRest = isInputKnown;
    if (noise.transfer) mayRest = this.startTransfer(mean, surroundings, readings, isAtTargets) && isInputKnown;
    else this.settle(belief, surroundings, misfits, isInputKnown, seeded.length);
    // An output that has no reading yet is taken to be at its target like the others, until its first reading says otherwise.
    const withTargets: Misfits = (state) => {
      const values = readings.measure(state);
      const distances = this.targetDistances(readings.reading.map((_, n) => values[n]));
      return misfits(state).map((misfit, n) => (Number.isNaN(readings.reading[n]) ? distances[n] || 0 : misfit));
    };
    if (isAtTargets && mayRest)
      this.balance(belief, surroundings, readings.reading.some(Number.isNaN) ? withTargets : misfits);
    // A moving horizon starts from the prior.
    if (!moment.prior.mean.some(Number.isNaN)) moment.prior.copyFrom(belief);
    if (isFirst) this.position = position;
    this.started = belief.copy();
    return seeded;
  }

  private isAtOperatingPoint(readings: Omit<FirstReadings, 'measure'>): boolean {
    const { plant, transfer } = this.noise;
    const offsets = plant.outputs.map(({ name }, n) => readings.reading[n] - (transfer?.operatingValueOf(name) ?? NaN));
    return this.areSame(offsets, readings, 0);
  }

  /** Whether each reading's distance from some value, where it has one, is only what noise and rounding explain. */
  private areSame(
    distances: readonly number[],
    { reading, deviations }: Omit<FirstReadings, 'measure'>,
    share: number = SAME_SHARE,
  ): boolean {
    return !distances.some(
      (distance, n) => Math.abs(distance) > SAME_DEVIATIONS * deviations[n] + share * Math.abs(reading[n]),
    );
  }

  /** Returns false if the plant is taken to have rested at its operating point, and its disturbances to have changed just now. */
  private startTransfer(
    mean: Float64Array,
    { input, parameters }: Surroundings,
    readings: FirstReadings,
    isAtTargets: boolean,
  ): boolean {
    const { transfer, plant } = this.noise;
    if (!transfer) return false;
    // Any two of these say that it has come to rest somewhere else.
    const signs = [!transfer.isAtOperatingPoint(input), !this.isAtOperatingPoint(readings), isAtTargets];
    const hasRested = signs.filter(Boolean).length >= 2;
    mean.set(transfer.statesAt(hasRested ? restOf(plant, input, parameters, mean) : undefined));
    if (hasRested) this.transition.past?.restParameters(parameters);
    return hasRested;
  }

  /** Starts the states that have no estimate yet at their readings. */
  private seed(belief: Belief, { reading, deviations, measure }: FirstReadings): number[] {
    const { mean, covariance } = belief;
    const seeded: number[] = [];
    this.measuredStates.forEach((state, n) => {
      if (!Number.isNaN(mean[state]) || Number.isNaN(reading[n])) return;
      mean[state] = reading[n];
      covariance[state * (mean.length + 1)] = deviations[n] ** 2;
      seeded.push(n);
    });
    const unknownsOf = (n: number): number[] => this.dependencies[n].filter((state) => Number.isNaN(mean[state]));
    // A state that has a sensor of its own waits for that.
    const rows = [...reading.keys()].filter(
      (n) =>
        !Number.isNaN(reading[n]) &&
        unknownsOf(n).length > 0 &&
        unknownsOf(n).every((state) => !this.measuredStates.includes(state)),
    );
    const states = [...new Set(rows.flatMap(unknownsOf))];
    const isSeeded =
      rows.length > 0 && seedThroughDefinitions(belief, reading, [rows, states], measure, this.noise, deviations);
    return isSeeded ? [...seeded, ...rows] : seeded;
  }

  /** Puts at rest what the readings do not show. A guess is better than rest under an input that nobody gave. */
  private settle(
    { mean, covariance }: Belief,
    surroundings: Surroundings,
    misfits: Misfits,
    isInputKnown: boolean,
    usedReadings: number,
  ): void {
    const { initialMean, initialUncertainty, processNoise, guess, plant } = this.noise;
    const open = [...mean.keys()].filter((i) => Number.isNaN(initialMean[i]));
    const unread = open.filter((i) => Number.isNaN(mean[i]));
    for (const i of unread) mean[i] = guess[i];
    const isFree = (i: number): boolean => (isInputKnown || Number.isNaN(guess[i])) && !this.measuredStates.includes(i);
    const read = open.length - unread.length > usedReadings ? open.filter((i) => !unread.includes(i) && isFree(i)) : [];
    const sought = unread.filter(isFree);
    if (
      read.length + sought.length > 0 &&
      !(this.rest ??= new RestState(plant)).settle(mean, read, sought, surroundings, misfits) &&
      sought.length > 0
    ) {
      const starts = sought.map((i) => `${plant.states[i].name} starts at ${mean[i]}`).join(', and ');
      this.report(`estimator.initialState: no state of rest was found under the first input, so ${starts}`);
    }
    for (const i of unread) {
      const usual = Math.max(
        ...[mean[i], processNoise[i] > 0 ? 0 : mean[i]].map((value) =>
          usualUncertainty(value, processNoise[i], plant.states[i]),
        ),
      );
      covariance[i * (mean.length + 1)] = (Number.isNaN(initialUncertainty[i]) ? usual : initialUncertainty[i]) ** 2;
    }
  }

  /** At its targets, the plant is taken to rest there, and the estimated disturbances are what makes it do so. */
  private balance({ mean, covariance }: Belief, surroundings: Surroundings, misfits: Misfits): void {
    const { plant, unknownAtRest, modelStates } = this.noise;
    if (unknownAtRest.length === 0) return;
    const moving = [...mean.keys()].slice(0, modelStates);
    const balanced = (this.rest ??= new RestState(plant)).balance(mean, unknownAtRest, moving, surroundings, misfits);
    balanced?.forEach((value, i) => {
      // If it does not rest after all, the readings must soon undo this.
      if (covariance[i * (mean.length + 1)] > 0) covariance[i * (mean.length + 1)] += (value - mean[i]) ** 2;
      mean[i] = value;
    });
  }
}
