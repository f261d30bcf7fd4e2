import { Derivatives } from '../expression/derivatives.js';
import { atNode } from '../expression/held-series.js';
import { interpretInto } from '../expression/interpreter.js';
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
  private readonly measure: ReturnType<typeof interpretInto>;
  private readonly results: Float64Array;
  /** Where each of those belongs in `measured`, which has the values and then their Jacobian by rows. */
  private readonly places: number[];
  private readonly measured: Float64Array;
  private readonly argument: Float64Array;
  private readonly size: number;
  private readonly next: Float64Array;
  private readonly estimate: SquareRootEstimate;
  private readonly attitudes: Record<'measured' | 'estimated', Attitudes>;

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
    const slopes = derivatives.jacobian(values, states);
    this.measure = interpretInto(
      [...states, ...inputs, ...delays, graph.time, ...parameters],
      atNode(graph, [...values, ...slopes.map(({ node }) => node)], grid.interval),
    );
    this.places = [...values.keys(), ...slopes.map(({ row, column }) => values.length + row * size + column)];
    this.results = new Float64Array(this.places.length);
    this.measured = new Float64Array(values.length * (1 + size));
    this.measuredNames = namesOf(outputs);
    this.argument = new Float64Array(size + inputs.length + delays.length + 1 + parameters.length);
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
    const { size, start, estimate, attitudes } = this;
    const { mean, covariance } = belief;
    const { reading, errors, deviations, residuals } = moment;
    if (reading.every(Number.isNaN)) return;
    const acting = (before ?? moment).input;
    if (attitudes.measured.exist) attitudes.measured.takeNearerSign(reading, this.measureAt(mean, moment, acting));
    const noise = moment.noise.map((given, n) => (Number.isNaN(given) ? this.noise.measurementNoise[n] : given));
    const isStart = start.isDue(belief, moment);
    const counted = isStart ? reading.map((value, n) => (noise[n] < Infinity ? value : NaN)) : reading;
    if (isStart) start.considerHand(moment.position, { reading: counted, deviations: noise });
    const input = start.inputAt(moment, acting, !before);
    let seeded: number[] = [];
    if (isStart) {
      const measure: Measure = (state) => Array.from(this.measureAt(state, moment, input));
      if (counted.some(Number.isFinite))
        seeded = start.run(belief, moment, acting, { reading: counted, deviations: noise, measure });
      if (mean.some(Number.isNaN)) return;
    }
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
      const own = noise[n] < Infinity ? noise[n] : this.noise.measurementNoise[n];
      deviations[n] = Math.sqrt(this.varianceOf(n) + own ** 2);
    }
    for (let n = 0; n < reading.length; n++) {
      const innovation = innovationOf(n);
      const variance = this.varianceOf(n) + noise[n] ** 2;
      const isUsable = !seeded.includes(n) && Number.isFinite(innovation + variance) && variance > 0;
      if (isUsable && this.passesGate(belief, moment, n, innovation, Math.sqrt(variance)))
        estimate.update(innovation, variance, noise[n]);
    }
    for (let n = 0; n < reading.length; n++) residuals[n] = innovationOf(n);
    estimate.multiplyOut();
    mean.set(updated);
    attitudes.estimated.normalise(mean);
    covariance.set(estimate.covariance.data);
    this.restartIfLost(belief);
  }

  private measureAt(state: Float64Array, { reading, position, parameters }: Moment, input: Float64Array): Float64Array {
    const { argument, size, transition, results, places, measured } = this;
    const signals = transition.signalsAt({ position, input, parameters });
    argument.set(state);
    argument.set(signals, size);
    argument[size + signals.length] = transition.timeAt(position);
    argument.set(parameters, size + signals.length + 1);
    this.measure(argument, results);
    for (let i = 0; i < places.length; i++) measured[places[i]] = results[i];
    this.noise.plant.outputs.forEach(
      ({ isAngle }, n) => isAngle && (measured[n] = nearestTurn(measured[n], reading[n])),
    );
    return measured;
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
