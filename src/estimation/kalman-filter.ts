import { Derivatives } from '../expression/derivatives.js';
import { dependsOn } from '../expression/graph.js';
import { atNode } from '../expression/held-series.js';
import { interpret } from '../expression/interpreter.js';
import { nearestTurn } from '../expression/periodic.js';
import { dot, largestMagnitude } from '../kernel/vectors.js';
import { atRest, namesOf } from '../ocp/system.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import { type Measure, seedThroughDefinitions } from './first-estimate.js';
import { describeOutlier, judge, LEFT_OUT, OUTLIER_RECORD, USED } from './innovation-gate.js';
import { Belief, type Filter, type Moment } from './timeline.js';
import type { Segment, Transition } from './transition.js';
import { adviceOnTurn } from './turn-jumps.js';

/** The extended Kalman filter. Readings are taken in one value at a time, so any subset of them can be missing. */
export class KalmanFilter implements Filter {
  readonly measuredNames: readonly string[];
  /** For each measured name, the state that it is, or -1. */
  private readonly measuredStates: number[];
  /** For each measured name, the states that it depends on. */
  private readonly dependencies: number[][];
  /** From `[states, inputs, delays, time, parameters]` to the measured values and then their Jacobian by rows. */
  private readonly measure: (values: ArrayLike<number>) => number[];
  private readonly argument: Float64Array;
  private readonly size: number;
  private readonly next: Float64Array;
  private readonly map: Float64Array;
  private readonly product: Float64Array;
  private readonly gain: Float64Array;

  constructor(
    private readonly noise: NoiseModel,
    private readonly transition: Transition,
    private readonly report: (measured: number, problem: string) => void,
  ) {
    const size = (this.size = noise.initialMean.length);
    const { graph, grid, states, inputs, delays, parameters, outputs } = noise.plant;
    const derivatives = new Derivatives(graph);
    // A reading is taken while the input stands still.
    const values = outputs.map(({ value }) => value).map(atRest(noise.plant));
    const slopes = values.flatMap((value) => states.map((state) => derivatives.of(value, state)));
    this.measure = interpret(
      [...states, ...inputs, ...delays, graph.time, ...parameters],
      atNode(graph, [...values, ...slopes], grid.interval),
    );
    this.measuredNames = namesOf(outputs);
    this.measuredStates = this.measuredNames.map((name) => namesOf(states).indexOf(name));
    this.dependencies = values.map((value) => states.flatMap((state, i) => (dependsOn(value, state) ? [i] : [])));
    this.argument = new Float64Array(size + inputs.length + delays.length + 1 + parameters.length);
    this.next = new Float64Array(size);
    this.gain = new Float64Array(size);
    this.map = new Float64Array(size * size);
    this.product = new Float64Array(size * size);
  }

  createBelief(): Belief {
    const belief = new Belief(this.size, true, OUTLIER_RECORD * this.measuredNames.length);
    this.restart(belief);
    return belief;
  }

  supersedes(): boolean {
    return false;
  }

  predict(belief: Belief, segment: Segment, share: number): void {
    const { size, transition } = this;
    const { mean, covariance } = belief;
    if (mean.some(Number.isNaN)) return;
    transition.differentiate(mean, segment, share, this.map, 0, size);
    transition.advance(mean, segment, share, this.next);
    mean.set(this.next);
    this.transform(covariance);
    for (let i = 0; i < size; i++) covariance[i * (size + 1)] += share * this.noise.processNoise[i] ** 2;
    this.restartIfLost(belief);
  }

  correct(belief: Belief, { reading, verdicts, position, parameters }: Moment, input: Float64Array): void {
    const { size, noise, map, gain } = this;
    const { mean, covariance } = belief;
    if (reading.every(Number.isNaN)) return;
    const signals = this.transition.signalsAt({ position, input, parameters });
    const { argument } = this;
    argument.set(signals, size);
    argument[size + signals.length] = this.transition.timeAt(position);
    argument.set(parameters, size + signals.length + 1);
    const measure: Measure = (state) => {
      argument.set(state);
      const values = this.measure(argument);
      noise.plant.outputs.forEach(({ isAngle }, n) => isAngle && (values[n] = nearestTurn(values[n], reading[n])));
      return values;
    };
    const seeded = mean.some(Number.isNaN) ? this.seedFrom(reading, belief, measure) : [];
    if (mean.some(Number.isNaN)) return;
    const point = mean.slice();
    const measured = new Float64Array(measure(point));
    reading.forEach((value, n) => {
      const slopes = reading.length + n * size;
      const variance = noise.measurementNoise[n] ** 2;
      let innovation = value - measured[n];
      for (let i = 0; i < size; i++) {
        innovation -= measured[slopes + i] * (mean[i] - point[i]);
        gain[i] = dot(covariance, i * size, measured, slopes, size);
      }
      const spread = dot(gain, 0, measured, slopes, size) + variance;
      if (seeded.includes(n) || !Number.isFinite(innovation + spread)) return;
      const record = belief.outliers.subarray(OUTLIER_RECORD * n, OUTLIER_RECORD * (n + 1));
      const verdict = judge(innovation, Math.sqrt(spread), noise.sensors[n].gate ?? NaN, record);
      // Late news runs the filter over a reading again, and the same verdict is then not reported twice.
      if (verdict !== USED && verdict !== verdicts[n]) {
        // The prediction can wrap round before the reading does.
        const advice = adviceOnTurn(noise.plant.outputs[n], value, value - innovation);
        const outlier = describeOutlier(value, innovation, Math.sqrt(spread), verdict);
        this.report(n, advice ? `${outlier}. The two differ ${advice}` : outlier);
      }
      verdicts[n] = verdict;
      if (verdict === LEFT_OUT) return;
      for (let i = 0; i < size; i++) mean[i] += (gain[i] /= spread) * innovation;
      // Joseph's form, which stays positive semidefinite under rounding.
      for (let i = 0; i < size; i++)
        for (let j = 0; j < size; j++) map[i * size + j] = Number(i === j) - gain[i] * measured[slopes + j];
      this.transform(covariance);
      for (let i = 0; i < size; i++)
        for (let j = 0; j < size; j++) covariance[i * size + j] += variance * gain[i] * gain[j];
    });
    this.restartIfLost(belief);
  }

  /** Starts the states that have no estimate yet at their readings. Returns the readings that are used up by that. */
  private seedFrom(reading: Float64Array, belief: Belief, measure: Measure): number[] {
    const { mean, covariance } = belief;
    const seeded: number[] = [];
    this.measuredStates.forEach((state, n) => {
      if (!Number.isNaN(mean[state]) || Number.isNaN(reading[n])) return;
      mean[state] = reading[n];
      covariance[state * (this.size + 1)] = this.noise.measurementNoise[n] ** 2;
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
    const isSeeded = rows.length > 0 && seedThroughDefinitions(belief, reading, [rows, states], measure, this.noise);
    return isSeeded ? [...seeded, ...rows] : seeded;
  }

  /** covariance = map * covariance * map' */
  private transform(covariance: Float64Array): void {
    const { size, map, product } = this;
    for (let i = 0; i < size; i++)
      for (let j = 0; j < size; j++) product[i * size + j] = dot(map, i * size, covariance, j * size, size);
    for (let i = 0; i < size; i++) {
      for (let j = 0; j <= i; j++)
        covariance[i * size + j] = covariance[j * size + i] = dot(product, i * size, map, j * size, size);
    }
  }

  /** A wild reading can throw the estimate out of the model's domain, from where no later one would bring it back. */
  private restartIfLost(belief: Belief): void {
    if (!(largestMagnitude(belief.mean) < Infinity && largestMagnitude(belief.covariance) < Infinity))
      this.restart(belief);
  }

  private restart({ mean, covariance, outliers }: Belief): void {
    outliers.fill(0);
    mean.set(this.noise.initialMean);
    covariance.fill(0);
    for (let i = 0; i < this.size; i++) covariance[i * (this.size + 1)] = this.noise.initialUncertainty[i] ** 2 || 0;
  }
}
