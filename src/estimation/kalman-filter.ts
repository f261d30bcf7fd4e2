import { Derivatives } from '../expression/derivatives.js';
import { atNode } from '../expression/held-series.js';
import { interpret } from '../expression/interpreter.js';
import { nearestTurn } from '../expression/periodic.js';
import { dot, largestMagnitude } from '../kernel/vectors.js';
import { atRest, namesOf } from '../ocp/system.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import { writeRoot, writeSquare } from './covariance-root.js';
import type { FilterStart } from './filter-start.js';
import type { Measure } from './first-estimate.js';
import { describeOutlier, judge, LEFT_OUT, OUTLIER_RECORD, USED } from './innovation-gate.js';
import { Belief, type Filter, type Moment } from './timeline.js';
import type { Segment, Transition } from './transition.js';
import { adviceOnTurn } from './turn-jumps.js';

/**
 * The extended Kalman filter, in Potter's square-root form. Readings are taken in one value at a time, so any subset of
 * them can be missing.
 */
export class KalmanFilter implements Filter {
  readonly measuredNames: readonly string[];
  /** From `[states, inputs, delays, time, parameters]` to the measured values and then their Jacobian by rows. */
  private readonly measure: (values: ArrayLike<number>) => number[];
  private readonly argument: Float64Array;
  private readonly size: number;
  private readonly next: Float64Array;
  private readonly map: Float64Array;
  /** L, with P = L L', and A L. */
  private readonly root: Float64Array;
  private readonly mappedRoot: Float64Array;
  /** L' h, for a reading with the slopes h. */
  private readonly spreads: Float64Array;

  constructor(
    private readonly noise: NoiseModel,
    private readonly transition: Transition,
    private readonly start: FilterStart,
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
    this.argument = new Float64Array(size + inputs.length + delays.length + 1 + parameters.length);
    [this.next, this.spreads] = [0, 1].map(() => new Float64Array(size));
    [this.map, this.root, this.mappedRoot] = [0, 1, 2].map(() => new Float64Array(size * size));
  }

  createBelief(): Belief {
    const belief = new Belief(this.size, true, OUTLIER_RECORD * this.measuredNames.length);
    this.restart(belief);
    return belief;
  }

  supersedes(): boolean {
    return false;
  }

  /** P = (A L) (A L)' + Q */
  predict(belief: Belief, segment: Segment, share: number): void {
    const { size, transition, map, root, mappedRoot } = this;
    const { mean, covariance } = belief;
    if (mean.some(Number.isNaN)) return;
    transition.differentiate(mean, segment, share, map, 0, size);
    transition.advance(mean, segment, share, this.next);
    mean.set(this.next);
    writeRoot(root, covariance, size);
    mappedRoot.fill(0);
    for (let i = 0; i < size; i++)
      for (let k = 0; k < size; k++)
        for (let j = 0; j <= k && map[i * size + k] !== 0; j++)
          mappedRoot[i * size + j] += map[i * size + k] * root[k * size + j];
    writeSquare(covariance, mappedRoot, size);
    for (let i = 0; i < size; i++) covariance[i * (size + 1)] += share * this.noise.processNoise[i] ** 2;
    this.restartIfLost(belief);
  }

  correct(belief: Belief, moment: Moment, before: Moment | undefined): void {
    const { size, start, root } = this;
    const { mean, covariance } = belief;
    const { reading, errors, deviations, residuals } = moment;
    if (reading.every(Number.isNaN)) return;
    const acting = (before ?? moment).input;
    const noise = moment.noise.map((given, n) => (Number.isNaN(given) ? this.noise.measurementNoise[n] : given));
    const isStart = start.isDue(belief, moment);
    const counted = isStart ? reading.map((value, n) => (noise[n] < Infinity ? value : NaN)) : reading;
    if (isStart) start.considerHand(moment.position, { reading: counted, deviations: noise });
    const input = start.inputAt(moment, acting, !before);
    let seeded: number[] = [];
    if (isStart) {
      const measure: Measure = (state) => this.measureAt(state, moment, input);
      if (counted.some(Number.isFinite))
        seeded = start.run(belief, moment, acting, { reading: counted, deviations: noise, measure });
      if (mean.some(Number.isNaN)) return;
    }
    const point = mean.slice();
    const measured = new Float64Array(this.measureAt(point, moment, input));
    const innovationOf = (n: number): number => {
      let innovation = reading[n] - measured[n];
      for (let i = 0; i < size; i++) innovation -= measured[reading.length + n * size + i] * (mean[i] - point[i]);
      return innovation;
    };
    writeRoot(root, covariance, size);
    for (let n = 0; n < reading.length && !isStart; n++) {
      errors[n] = reading[n] - measured[n];
      const own = noise[n] < Infinity ? noise[n] : this.noise.measurementNoise[n];
      deviations[n] = Math.sqrt(this.spreadOf(measured, reading.length + n * size) + own ** 2);
    }
    for (let n = 0; n < reading.length; n++) {
      const innovation = innovationOf(n);
      const variance = this.spreadOf(measured, reading.length + n * size) + noise[n] ** 2;
      const isUsable = !seeded.includes(n) && Number.isFinite(innovation + variance) && variance > 0;
      if (isUsable && this.passesGate(belief, moment, n, innovation, Math.sqrt(variance)))
        this.update(mean, innovation, variance, noise[n]);
    }
    for (let n = 0; n < reading.length; n++) residuals[n] = innovationOf(n);
    writeSquare(covariance, root, size);
    this.restartIfLost(belief);
  }

  private measureAt(state: Float64Array, { reading, position, parameters }: Moment, input: Float64Array): number[] {
    const { argument, size, transition } = this;
    const signals = transition.signalsAt({ position, input, parameters });
    argument.set(state);
    argument.set(signals, size);
    argument[size + signals.length] = transition.timeAt(position);
    argument.set(parameters, size + signals.length + 1);
    const values = this.measure(argument);
    this.noise.plant.outputs.forEach(({ isAngle }, n) => isAngle && (values[n] = nearestTurn(values[n], reading[n])));
    return values;
  }

  /** Fills in `spreads` for the slopes from `first` on, and returns h' P h. */
  private spreadOf(slopes: Float64Array, first: number): number {
    const { size, root, spreads } = this;
    spreads.fill(0);
    for (let i = 0; i < size; i++)
      if (slopes[first + i] !== 0) for (let j = 0; j < size; j++) spreads[j] += slopes[first + i] * root[i * size + j];
    return dot(spreads, 0, spreads, 0, size);
  }

  /** With a = L' h and the innovation's variance s, the gain is K = L a / s, and L becomes L - K a' / (1 + sqrt(r / s)). */
  private update(mean: Float64Array, innovation: number, variance: number, noise: number): void {
    const { size, root, spreads } = this;
    const share = 1 / (1 + noise / Math.sqrt(variance));
    for (let i = 0; i < size; i++) {
      const gain = dot(root, i * size, spreads, 0, size) / variance;
      mean[i] += gain * innovation;
      for (let j = 0; j < size; j++) root[i * size + j] -= share * gain * spreads[j];
    }
  }

  private passesGate(
    { outliers }: Belief,
    { reading, verdicts }: Moment,
    n: number,
    innovation: number,
    deviation: number,
  ): boolean {
    const { plant, sensors } = this.noise;
    const record = outliers.subarray(OUTLIER_RECORD * n, OUTLIER_RECORD * (n + 1));
    const verdict = judge(innovation, deviation, sensors[n].gate ?? NaN, record);
    // Late news runs the filter over a reading again, and the same verdict is then not reported twice.
    if (verdict !== USED && verdict !== verdicts[n]) {
      // The prediction can wrap round before the reading does.
      const advice = adviceOnTurn(plant.outputs[n], reading[n], reading[n] - innovation);
      const outlier = describeOutlier(reading[n], innovation, deviation, verdict);
      this.report(n, advice ? `${outlier}. The two differ ${advice}` : outlier);
    }
    verdicts[n] = verdict;
    return verdict !== LEFT_OUT;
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
