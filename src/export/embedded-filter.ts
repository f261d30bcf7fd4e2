import { buildController } from '../control/controller.js';
import { EstimatingStepper } from '../control/estimating-stepper.js';
import type { Sample } from '../control/sample.js';
import { REAL_STOPWATCH } from '../control/time-budget.js';
import { DelayedSignals } from '../estimation/delayed-signals.js';
import { KalmanFilter } from '../estimation/kalman-filter.js';
import { type Belief, createMoment, type Moment } from '../estimation/timeline.js';
import { Transition } from '../estimation/transition.js';
import { InputError } from '../input-error.js';
import { copyRange } from '../kernel/vectors.js';
import type { Ocp } from '../ocp/ocp.js';
import { initialInputOf, namesOf, nominalParametersOf } from '../ocp/system.js';
import { pastDepthOf } from '../ocp/transforms/delays.js';
import { Attitudes } from '../scenario/attitudes.js';
import type { LoopConfig } from '../scenario/config.js';
import { isInRange, type NoiseModel } from '../scenario/read-estimator.js';
import { restOf } from '../scenario/transfer-start.js';
import type { EmbeddedParameters } from './embedded-parameters.js';

/** The library's Kalman filter for one set of readings a sample. With nothing late, its timeline is one moment. */
export class EmbeddedFilter {
  readonly past: DelayedSignals | undefined;
  /** Of the last sample. Its posterior is the estimate. */
  readonly moment: Moment & { position: number };
  /** In a row, with no reading that could be used. */
  blindSamples = 0;
  private readonly filter: KalmanFilter;
  private readonly transition: Transition;
  private readonly attitudes: Attitudes;
  /** Where the parameters that are known, and those that are estimated, stand among the controller's. */
  private readonly known: number[];
  readonly estimated: number[];
  private readonly next: Float64Array;
  /** The first estimate, and the input that it was made under. */
  private readonly started: Belief;
  private readonly firstInput: Float64Array;
  /** For a transfer model, how far each input moves the states of a plant that has rested under it. */
  private readonly restSlopes: Float64Array[];
  /** For each sensor, the state that it reads, or -1, and a one if the estimate waits for its first reading. */
  private readonly measuredStates: number[];
  private readonly awaited: Uint8Array;
  private hasNews = false;

  /** The first estimate is searched for here and now, as the library would with `firstReading`. */
  constructor(
    config: LoopConfig,
    ocp: Ocp,
    readonly noise: NoiseModel,
    firstReading: Float64Array,
  ) {
    const { plant } = noise;
    const stepper = new EstimatingStepper(buildController(config, REAL_STOPWATCH, false), noise);
    stepper.stepInto(firstReading, new Float64Array(config.model.inputs.length), { maxIterations: 0 });
    const [{ past }, started] = [stepper.observer.timeline, stepper.observer.start?.started];
    if (!started) throw new InputError(['estimator', 'measurements'], "have no usable reading at the scenario's start");
    this.past = past && new DelayedSignals(plant, plant.grid.interval, pastDepthOf(ocp));
    if (past) this.past?.restLike(past);
    this.transition = new Transition(plant, plant.grid, this.past);
    this.filter = new KalmanFilter(noise, this.transition);
    this.moment = createMoment(this.filter, {
      position: 0,
      input: initialInputOf(plant),
      parameters: nominalParametersOf(plant),
    });
    this.moment.posterior.copyFrom((this.started = started));
    this.firstInput = initialInputOf(plant);
    this.restSlopes = restSlopesOf(noise);
    this.measuredStates = plant.outputs.map(({ name }) => namesOf(plant.states).indexOf(name));
    this.awaited = Uint8Array.from(this.measuredStates, (state, n) =>
      Number(state >= 0 && !Number.isNaN(firstReading[n])),
    );
    this.attitudes = new Attitudes(plant.outputs);
    [this.known, this.estimated] = [plant.parameters, plant.states.slice(ocp.states.length)].map((own) =>
      namesOf(own).map((name) => namesOf(ocp.parameters).indexOf(name)),
    );
    this.next = new Float64Array(plant.states.length);
  }

  /** Until then the estimate is the scenario's, and says nothing of the real plant. */
  get hasStarted(): boolean {
    return this.hasNews && !this.awaited.some((isAwaited) => isAwaited > 0);
  }

  /** Writes the sample's state and the estimated parameters. `origin` is the time at position 0. */
  estimate(
    position: number,
    origin: number,
    given: Float64Array,
    sample: Sample,
    parameters: EmbeddedParameters,
  ): void {
    const { filter, moment, known, estimated } = this;
    const { reading, posterior, input } = moment;
    this.transition.startTime = origin;
    copyRange(input, 0, sample.lastInput, 0, input.length);
    if (position > 0) filter.predict(posterior, moment, 1);
    else this.restUnder(input);
    this.restartIfLost();
    moment.position = position;
    for (let i = 0; i < known.length; i++) moment.parameters[i] = parameters.rows[known[i]];
    this.past?.setParameters(position, moment.parameters);
    for (let n = 0; n < reading.length; n++) reading[n] = isInRange(this.noise.sensors[n], given[n]) ? given[n] : NaN;
    this.attitudes.dropFaultsIn(reading);
    const isBlind = reading.every(Number.isNaN);
    this.blindSamples = isBlind ? this.blindSamples + 1 : 0;
    for (let n = 0; n < reading.length; n++) if (!Number.isNaN(reading[n])) this.awaited[n] = 0;
    this.hasNews ||= !isBlind;
    if (!isBlind) filter.update(posterior, moment, input, position === 0);
    this.restartIfLost();
    copyRange(sample.state, 0, posterior.mean, 0, sample.state.length);
    for (let i = 0; i < estimated.length; i++) parameters.fill(estimated[i], posterior.mean[sample.state.length + i]);
  }

  setEstimate(state: number, value: number): boolean {
    if (!Number.isFinite(value)) return false;
    this.moment.posterior.mean[state] = value;
    for (let n = 0; n < this.awaited.length; n++) if (this.measuredStates[n] === state) this.awaited[n] = 0;
    return (this.hasNews = true);
  }

  /** Begins with the readings that are expected at a position, which is the next, if `input` acts until then. */
  expect(position: number, input: Float64Array): Float64Array {
    const { moment, next } = this;
    const last = moment.position;
    copyRange(moment.input, 0, input, 0, moment.input.length);
    next.set(moment.posterior.mean);
    if (position > 0) this.transition.advance(next, moment, 1, next);
    moment.position = position;
    const expected = this.filter.measureAt(next, moment, moment.input);
    moment.position = last;
    return expected;
  }

  private restUnder(input: Float64Array): void {
    const { mean } = this.moment.posterior;
    this.restSlopes.forEach((slopes, j) => {
      for (let i = 0; i < slopes.length; i++) mean[i] += slopes[i] * (input[j] - this.firstInput[j]);
    });
  }

  /** The filter forgets an estimate that has overflowed, and the library would then search for a new one. */
  private restartIfLost(): void {
    const { posterior, input } = this.moment;
    if (!posterior.mean.some(Number.isNaN)) return;
    posterior.copyFrom(this.started);
    this.restUnder(input);
  }
}

function restSlopesOf({ transfer, plant, initialMean }: NoiseModel): Float64Array[] {
  if (!transfer) return [];
  const under = (moved: number): Float64Array => {
    const input = plant.inputs.map((_, j) => Number(j === moved));
    return transfer.statesAt(restOf(plant, input, nominalParametersOf(plant), initialMean));
  };
  const atZero = under(-1);
  return plant.inputs.map((_, j) => under(j).map((value, i) => value - atZero[i]));
}
