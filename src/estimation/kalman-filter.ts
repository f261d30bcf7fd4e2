import { Derivatives } from '../expression/derivatives.js';
import { atNode } from '../expression/held-series.js';
import { Evaluation } from '../expression/interpreter.js';
import { nearestTurn } from '../expression/periodic.js';
import { copyRange, largestMagnitude } from '../kernel/vectors.js';
import { atRest, namesOf } from '../ocp/system.js';
import type { NoiseModel } from '../scenario/read-estimator.js';
import { Attitudes } from '../scenario/attitudes.js';
import type { FilterStart } from './filter-start.js';
import type { Measure } from './first-estimate.js';
import { describeOutlier, judge, LEFT_OUT, OUTLIER_RECORD, USED } from './innovation-gate.js';
import { SquareRootEstimate } from './square-root-estimate.js';
import { Belief, type Filter, type Moment } from './timeline.js';
import type { Segment, Transition } from './transition.js';
import { adviceOnTurn } from './turn-jumps.js';

/**
 * The extended Kalman filter, in Potter's square-root form. Readings are taken in one value at a time, so any subset of
 * them can be missing.
 */
export class KalmanFilter implements Filter {
  readonly measuredNames: readonly string[];
  /** From `[states, inputs, delays, time, parameters]` to the measured values, and then the slopes that are not zero. */
  private readonly measure: Evaluation;
  /** Where each of those belongs in `measured`, which has the values and then their Jacobian by rows. */
  private readonly places: number[];
  private readonly measured: Float64Array;
  /** The readings that the start of the estimate has used up, as ones. */
  private readonly seeded: Uint8Array;
  private readonly size: number;
  private readonly next: Float64Array;
  private readonly estimate: SquareRootEstimate;
  private readonly attitudes: Record<'measured' | 'estimated', Attitudes>;

  constructor(
    private readonly noise: NoiseModel,
    private readonly transition: Transition,
    /** Without one, a belief must have been started by the caller. */
    private readonly start?: FilterStart,
    private readonly report?: (measured: number, problem: string) => void,
  ) {
    const size = (this.size = noise.initialMean.length);
    const { graph, grid, states, inputs, delays, parameters, outputs } = noise.plant;
    const derivatives = new Derivatives(graph);
    // A reading is taken while the input stands still.
    const values = outputs.map(({ value }) => value).map(atRest(noise.plant));
    const slopes = derivatives.jacobian(values, states);
    this.measure = new Evaluation(
      [...states, ...inputs, ...delays, graph.time, ...parameters],
      atNode(graph, [...values, ...slopes.map(({ node }) => node)], grid.interval),
    );
    this.places = [...values.keys(), ...slopes.map(({ row, column }) => values.length + row * size + column)];
    this.measured = new Float64Array(values.length * (1 + size));
    this.measuredNames = namesOf(outputs);
    this.seeded = new Uint8Array(values.length);
    this.attitudes = { measured: new Attitudes(outputs), estimated: new Attitudes(states) };
    this.next = new Float64Array(size);
    this.estimate = new SquareRootEstimate(transition.arena, size, noise.processNoise);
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
    const { transition, estimate } = this;
    const { mean, covariance } = belief;
    if (mean.some(Number.isNaN)) return;
    transition.differentiate(mean, segment, share, estimate.map.data, 0, this.size);
    transition.advance(mean, segment, share, this.next);
    mean.set(this.next);
    estimate.covariance.data.set(covariance);
    estimate.predictCovariance(share);
    covariance.set(estimate.covariance.data);
    this.restartIfLost(belief);
  }

  correct(belief: Belief, moment: Moment, before: Moment | undefined): void {
    const { start, seeded } = this;
    const { reading } = moment;
    if (reading.every(Number.isNaN)) return;
    const acting = (before ?? moment).input;
    if (!start?.isDue(belief, moment)) return this.update(belief, moment, acting, false);
    this.takeNearerSign(belief, moment, acting);
    const deviations = reading.map((_, n) => this.noiseOf(moment, n));
    const counted = reading.map((value, n) => (deviations[n] < Infinity ? value : NaN));
    start.considerHand(moment.position, { reading: counted, deviations });
    const input = start.inputAt(moment, acting, !before);
    const measure: Measure = (state) => Array.from(this.measureAt(state, moment, input));
    if (counted.some(Number.isFinite))
      for (const n of start.run(belief, moment, acting, { reading: counted, deviations, measure })) seeded[n] = 1;
    if (!belief.mean.some(Number.isNaN)) this.update(belief, moment, input, true);
    seeded.fill(0);
  }

  /** Takes in the moment's readings, which were made under `input`. At the start they have no prediction to be judged by. */
  update(belief: Belief, moment: Moment, input: Float64Array, isStart: boolean): void {
    const { size, estimate, attitudes, seeded } = this;
    const { mean, covariance } = belief;
    const { reading, errors, deviations, residuals } = moment;
    this.takeNearerSign(belief, moment, input);
    const [measured, updated] = [this.measureAt(mean, moment, input), estimate.mean.data];
    const innovationOf = (n: number): number => {
      let innovation = reading[n] - measured[n];
      for (let i = 0; i < size; i++) innovation -= measured[reading.length + n * size + i] * (updated[i] - mean[i]);
      return innovation;
    };
    updated.set(mean);
    estimate.covariance.data.set(covariance);
    estimate.factor();
    for (let n = 0; n < reading.length && !isStart; n++) {
      errors[n] = reading[n] - measured[n];
      const own = moment.noise[n] < Infinity ? moment.noise[n] : this.noise.measurementNoise[n];
      deviations[n] = Math.sqrt(this.varianceOf(n) + own ** 2);
    }
    for (let n = 0; n < reading.length; n++) {
      const [innovation, noise] = [innovationOf(n), this.noiseOf(moment, n)];
      const variance = this.varianceOf(n) + noise ** 2;
      const isUsable = !seeded[n] && Number.isFinite(innovation + variance) && variance > 0;
      if (isUsable && this.passesGate(belief, moment, n, innovation, Math.sqrt(variance)))
        estimate.update(innovation, variance, noise);
    }
    for (let n = 0; n < reading.length; n++) residuals[n] = innovationOf(n);
    estimate.multiplyOut();
    mean.set(updated);
    attitudes.estimated.normalise(mean);
    covariance.set(estimate.covariance.data);
    this.restartIfLost(belief);
  }

  /** The measured values, and then their Jacobian by rows. Read them before the next call. */
  measureAt(state: Float64Array, { reading, position, parameters }: Moment, input: Float64Array): Float64Array {
    const { transition, places, measured } = this;
    const { values } = this.measure;
    values.set(state);
    const end = transition.writeSignals(values, this.size, position, input, parameters);
    values[end] = transition.timeAt(position);
    values.set(parameters, end + 1);
    const results = this.measure.run();
    for (let i = 0; i < places.length; i++) measured[places[i]] = results[i];
    const { outputs } = this.noise.plant;
    for (let n = 0; n < outputs.length; n++) if (outputs[n].isAngle) measured[n] = nearestTurn(measured[n], reading[n]);
    return measured;
  }

  private takeNearerSign({ mean }: Belief, moment: Moment, input: Float64Array): void {
    const { measured } = this.attitudes;
    if (measured.exist) measured.takeNearerSign(moment.reading, this.measureAt(mean, moment, input));
  }

  private noiseOf({ noise }: Moment, n: number): number {
    return Number.isNaN(noise[n]) ? this.noise.measurementNoise[n] : noise[n];
  }

  /** Of a measured value, without its noise. */
  private varianceOf(n: number): number {
    const { size, estimate } = this;
    copyRange(estimate.slopes.data, 0, this.measured, this.measuredNames.length + n * size, size);
    return estimate.variance();
  }

  private passesGate(
    { outliers }: Belief,
    { reading, verdicts }: Moment,
    n: number,
    innovation: number,
    deviation: number,
  ): boolean {
    const { plant, sensors } = this.noise;
    const verdict = judge(innovation, deviation, sensors[n].gate ?? NaN, outliers, OUTLIER_RECORD * n);
    // Late news runs the filter over a reading again, and the same verdict is then not reported twice.
    if (this.report && verdict !== USED && verdict !== verdicts[n]) {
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
