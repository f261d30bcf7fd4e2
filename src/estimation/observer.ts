import { Equations } from '../model/equations.js';
import { byName, InputError } from '../model/input-error.js';
import type { LoopConfig } from '../model/scenario/types.js';
import type { Budget } from '../qp/backend.js';
import { DirectFilter } from './direct-filter.js';
import { KalmanFilter } from './kalman-filter.js';
import { MovingHorizon } from './moving-horizon.js';
import { NoiseModel } from './noise-model.js';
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
  private readonly estimatedNames: readonly string[];
  /** Where the parameters that are not estimated stand among all. */
  private readonly known: number[];

  constructor(
    private readonly config: LoopConfig,
    equations: Equations,
    sampleTime: number,
    initialInput: Float64Array,
  ) {
    const { estimator } = config;
    const noise = estimator && new NoiseModel(config.model, new Equations(config.model), estimator, sampleTime);
    const model = noise?.model ?? config.model;
    const transition = new Transition(model, sampleTime, config.integrator);
    const forMovingHorizon =
      estimator?.method === 'ekf' && (['horizon', 'constraints'] as const).find((key) => estimator[key] !== undefined);
    if (forMovingHorizon) throw new InputError(['estimator', forMovingHorizon], 'needs method: mhe');
    const misplaced =
      estimator?.constraints?.findIndex((given) => typeof given !== 'string' && given.at === 'continuous') ?? -1;
    if (misplaced >= 0)
      throw new InputError(
        ['estimator', 'constraints', misplaced, 'at'],
        'cannot be "continuous": an estimator has states only at its instants and readings',
      );
    this.estimatedNames = model.states;
    this.predictor = new DirectFilter(model.states, transition);
    this.filter = noise ? new KalmanFilter(noise, transition, sampleTime) : this.predictor;
    this.movingHorizon =
      noise && estimator.method === 'mhe' ? new MovingHorizon(noise, transition, sampleTime, estimator) : undefined;
    this.measuredNames = this.filter.measuredNames;
    this.ahead = this.predictor.createBelief();
    this.known = Object.keys(model.parameters ?? {}).map((name) => equations.parameterNames.indexOf(name));
    this.timeline = new Timeline(this.filter, {
      position: 0,
      input: initialInput,
      parameters: this.pickKnown(equations.parameterValues),
    });
  }

  estimates(name: string): boolean {
    return this.estimatedNames.includes(name, this.config.model.states.length);
  }

  /** `parameters` begins with the current value of each. Undefined while some state has never been seen. */
  estimate(position: number, delay: number, parameters: Float64Array, budget: Budget): Estimate | undefined {
    const { timeline, ahead, estimatedNames } = this;
    const { states } = this.config.model;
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
