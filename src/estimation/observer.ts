import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf, namesOf, nominalParametersOf } from '../ocp/system.js';
import type { Budget } from '../qp/backend.js';
import { byName } from '../scenario/named-values.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import { DirectFilter } from './direct-filter.js';
import { KalmanFilter } from './kalman-filter.js';
import { MovingHorizon } from './moving-horizon.js';
import { type Belief, type Filter, Timeline } from './timeline.js';
import { Transition } from './transition.js';

/** How many samples late news may come and still be used. */
const HISTORY = 20;

export interface Estimate {
  /** The states and the estimated parameters at the sampling instant. */
  readonly now: Record<string, number>;
  /** The states when the next command will act. */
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

  /** `noise` is absent if the states are measured exactly. */
  constructor(ocp: Ocp, noise: NoiseModel | undefined) {
    const plant = noise?.plant ?? ocp;
    const transition = new Transition(plant, plant.grid);
    this.stateNames = namesOf(ocp.states);
    this.estimatedNames = namesOf(plant.states);
    this.predictor = new DirectFilter(this.estimatedNames, transition);
    this.filter = noise ? new KalmanFilter(noise, transition) : this.predictor;
    this.movingHorizon = noise?.window && new MovingHorizon(noise, transition, noise.window);
    this.measuredNames = this.filter.measuredNames;
    this.ahead = this.predictor.createBelief();
    this.known = plant.parameters.map(({ name }) => namesOf(ocp.parameters).indexOf(name));
    const parameters = nominalParametersOf(plant);
    this.timeline = new Timeline(this.filter, { position: 0, input: initialInputOf(ocp), parameters });
  }

  estimates(name: string): boolean {
    return this.estimatedNames.includes(name, this.stateNames.length);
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
      now: byName(estimatedNames, (i) => mean[i]),
      ahead: byName(states, (i) => ahead.mean[i]),
      parameters: byName(estimatedNames.slice(states.length), (i) => mean[states.length + i]),
    };
  }

  private pickKnown(parameters: Float64Array): Float64Array {
    return Float64Array.from(this.known, (index) => parameters[index]);
  }
}
