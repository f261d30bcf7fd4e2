import { Matrix } from 'ml-matrix';
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { Derivatives } from '../../expression/derivatives.js';
import { interpret } from '../../expression/interpreter.js';
import { range } from '../../kernel/small-matrix.js';
import { atRest, namesOf, withoutDeadTime } from '../../ocp/system.js';
import { WHOLE_SAMPLE } from '../../ocp/transforms/delays.js';
import type { LoopConfig } from '../../scenario/config.js';
import { readEstimator } from '../../scenario/read-estimator.js';
import { covarianceName, disturbancesOf } from '../../scenario/read-uncertainty.js';
import { delayInSamples } from '../../scenario/settings.js';
import type { NoiseSetting } from './error-sources.js';

/** What a configuration says of its noise and disturbances, in the order of a problem's states and then its estimated parameters. */
export class KnownNoise {
  /** The places of the estimated parameters among the problem's. */
  readonly estimated: number[];
  /** Whether there is an estimator. */
  readonly isNoisy: boolean;
  /** The states that a bounded disturbance can move at once, through the estimate or a delay if not by itself. */
  readonly reached: number[];
  private readonly size: number;
  /** For each of the estimator's states, its place here. */
  private readonly places: number[];
  private readonly covariancePlaces: number[][];
  private readonly constant: Pick<NoiseSetting, 'processNoise' | 'disturbances' | 'delay'>;
  private readonly sensorsAt:
    ((node: Float64Array, time: number, parameters: Float64Array) => NoiseSetting['sensors']) | undefined;

  constructor(config: LoopConfig, { ocp, sizes }: CompiledProblem) {
    const noise = readEstimator(config);
    const [names, parameterNames] = [namesOf(noise?.plant.states ?? []), namesOf(ocp.parameters)];
    const modelStates = noise?.modelStates ?? 0;
    this.isNoisy = !!noise;
    this.estimated = names.slice(modelStates).map((name) => parameterNames.indexOf(name));
    this.size = sizes.states + this.estimated.length;
    this.places = names.map((_, i) => (i < modelStates ? i : sizes.states + i - modelStates));
    this.covariancePlaces = names.map((_, i) =>
      names.map((__, j) => parameterNames.indexOf(covarianceName(names[Math.min(i, j)], names[Math.max(i, j)]))),
    );
    const bounds = disturbancesOf(config);
    const delay = Math.ceil(delayInSamples(config) - WHOLE_SAMPLE);
    this.constant = {
      processNoise: this.placed(noise?.processNoise ?? []),
      disturbances: range(this.size).map((i) => bounds[i] ?? 0),
      delay,
    };
    this.reached = range(this.size).filter((i) => bounds[i] > 0 || (bounds.some(Boolean) && (!!noise || delay > 0)));
    if (!noise) return;
    const { graph, states, inputs, parameters, outputs } = noise.plant;
    const values = outputs
      .map(({ value }) => value)
      .map(atRest(noise.plant))
      .map(withoutDeadTime(noise.plant));
    const derivatives = new Derivatives(graph);
    const evaluate = interpret(
      [...inputs, ...states, graph.time, ...parameters],
      values.flatMap((value) => states.map((state) => derivatives.of(value, state))),
    );
    const known = parameters.map(({ name }) => parameterNames.indexOf(name));
    this.sensorsAt = (node, time, given) => {
      const state = [
        ...node.subarray(sizes.inputs, sizes.inputs + modelStates),
        ...this.estimated.map((place) => given[place]),
      ];
      const slopes = evaluate([
        ...node.subarray(0, inputs.length),
        ...state,
        time,
        ...known.map((place) => given[place]),
      ]);
      return outputs.map((_, n) => ({
        slopes: this.placed(slopes.splice(0, states.length)),
        noise: noise.measurementNoise[n],
      }));
    };
  }

  /** `map` is the first interval's. In single precision, a covariance that has settled is the same at every sample. */
  settingAt(map: Matrix, node: Float64Array, time: number, parameters: Float64Array): NoiseSetting {
    const covariance = Matrix.zeros(this.size, this.size);
    this.covariancePlaces.forEach((row, i) =>
      row.forEach((place, j) => covariance.set(this.places[i], this.places[j], Math.fround(parameters[place]))),
    );
    return { ...this.constant, map, covariance, sensors: this.sensorsAt?.(node, time, parameters) };
  }

  private placed(values: ArrayLike<number>): number[] {
    const out = Array<number>(this.size).fill(0);
    this.places.forEach((place, i) => (out[place] = values[i] || 0));
    return out;
  }
}
