import { Equations } from '../model/equations.js';
import { Derivatives } from '../model/expression/derivatives.js';
import { atNode } from '../model/expression/held-series.js';
import { interpret } from '../model/expression/interpreter.js';
import { checkKeys, InputError, namedVector, ownValue } from '../model/input-error.js';
import type { EstimatorSettings, Model } from '../model/scenario/types.js';
import { withParametersAsStates } from './augmented-model.js';

/** The first estimate's uncertainty, as a share of its value. */
const UNCERTAIN_SHARE = 0.1;
/** Where that value is zero, it is so many samples of process noise. */
const UNCERTAIN_SAMPLES = 100;
/** A measurement said to be exact still has this much of its state's first uncertainty, to keep matrices invertible. */
const LEAST_NOISE = 1e-6;

/**
 * An estimator's view of a model: its states with the estimated parameters, what is measured, and how noisy each is.
 */
export class NoiseModel {
  readonly model: Model;
  readonly measuredNames: string[];
  /** For each measured name, the state that it is, or -1. */
  readonly measuredStates: number[];
  /** Standard deviations. */
  readonly measurementNoise: Float64Array;
  readonly processNoise: Float64Array;
  /** NaN for a state that waits for its first measurement. */
  readonly initialMean: Float64Array;
  /** NaN likewise, unless it was given. */
  readonly initialUncertainty: Float64Array;
  /** From `[states, inputs, time, parameters]` to the measured values and then their Jacobian by rows. */
  readonly measure: (values: ArrayLike<number>) => number[];

  constructor(plant: Model, original: Equations, settings: EstimatorSettings, sampleTime: number) {
    const { measurements, processNoise = {}, initialState = {}, initialUncertainty = {} } = settings;
    const path = (key: keyof EstimatorSettings): string[] => ['estimator', key];
    checkKeys(processNoise, [...plant.states, ...original.parameterNames], 'state or parameter', path('processNoise'));
    checkKeys(
      measurements,
      [...plant.states, ...Object.keys(plant.definitions ?? {})],
      'state or definition',
      path('measurements'),
    );
    const estimated = original.parameterNames.filter((name) => Object.hasOwn(processNoise, name));
    const { states } = (this.model = withParametersAsStates(plant, original.law, estimated));
    const read = (values: unknown, key: keyof EstimatorSettings, defaults: ArrayLike<number>): Float64Array =>
      namedVector(values, states, 'state or estimated parameter', path(key), defaults);

    this.measuredNames = Object.keys(measurements);
    if (this.measuredNames.length === 0)
      throw new InputError(path('measurements'), 'needs at least one measured state or definition');
    this.measuredStates = this.measuredNames.map((name) => states.indexOf(name));
    this.processNoise = read(
      processNoise,
      'processNoise',
      states.map(() => 0),
    );
    this.initialMean = read(
      initialState,
      'initialState',
      states.map((name) => ownValue(plant.parameters ?? {}, name) ?? NaN),
    );
    const unknown = states.find((name, i) => Number.isNaN(this.initialMean[i]) && !this.measuredNames.includes(name));
    if (unknown)
      throw new InputError(
        [...path('initialState'), unknown],
        'is missing; a state that is not measured needs a first estimate',
      );
    this.initialUncertainty = read(
      initialUncertainty,
      'initialUncertainty',
      this.initialMean.map((mean, i) => (Number.isNaN(mean) ? NaN : this.usualUncertainty(i, mean))),
    );
    this.measurementNoise = Float64Array.from(
      this.measuredNames,
      (name, i) => measurements[name] || LEAST_NOISE * (this.initialUncertainty[this.measuredStates[i]] || 1),
    );
    this.measure = compileMeasurements(new Equations(this.model), this.measuredNames, sampleTime);
  }

  private usualUncertainty(state: number, value: number): number {
    return UNCERTAIN_SHARE * Math.abs(value) || UNCERTAIN_SAMPLES * this.processNoise[state] || 1;
  }
}

function compileMeasurements(equations: Equations, names: string[], sampleTime: number): NoiseModel['measure'] {
  const { graph, scope, states, inputs, parameters } = equations;
  const derivatives = new Derivatives(graph);
  // A reading is taken while the input stands still.
  const outputs = equations.atRest(names.map((name) => scope.read(name, [])));
  const slopes = outputs.flatMap((output) => states.map((state) => derivatives.of(output, state)));
  return interpret(
    [...states, ...inputs, graph.time, ...parameters],
    atNode(graph, [...outputs, ...slopes], sampleTime),
  );
}
