import type { Observer } from '../../estimation/observer.js';
import { LEFT_OUT } from '../../estimation/innovation-gate.js';
import type { Bounds } from '../../kernel/bounds.js';
import { FEASIBILITY_TOLERANCE, type Ocp } from '../../ocp/ocp.js';
import { namesOf, nominalParametersOf } from '../../ocp/system.js';
import { deadTimesOf } from '../../ocp/transforms/delays.js';
import type { LoopConfig } from '../../scenario/config.js';
import { ownValue } from '../../scenario/named-values.js';
import type { SavedAlarms } from '../../scenario/saved-state.js';
import { estimatorOf, measuredNamesOf } from '../../scenario/settings.js';
import type { Alarm } from '../controller-types.js';
import { AlarmList, type Cause } from './alarm-list.js';
import { asFractions, Evidence, rounded } from './evidence.js';
import { type Deviations, LimitWatch } from './limit-watch.js';
import { Present } from './present-values.js';
import { SENSOR_ALARMS, SensorWatch } from './sensor-watch.js';
import { Targets } from './targets.js';

/** Raises and ends the alarms. For each sample, fill in `present`, `begin`, `take` the readings, and `conclude`. */
export class PlantWatch {
  readonly present: Present;
  /** For the caller to fill in before each `take`. */
  readonly evidence = asFractions(new Evidence());
  /** Samples since the last one. */
  elapsed = 1;
  readonly sensors: readonly SensorWatch[];
  /** For each sensor, whether an operator has it off, and then it is not watched. */
  private readonly isOff: boolean[];
  private lastInput: Float64Array = new Float64Array(0);
  /** The lowest and the highest level of each input that has any, since a search narrows its bounds. */
  private readonly outerLevels: Float64Array;
  private readonly limits: LimitWatch;
  private readonly targets: Targets;
  private readonly mostBlindSamples: number;
  private readonly hasDeclaredNoise: boolean;
  /** It has the limits' alarms, and then each sensor's. */
  private readonly list: AlarmList;

  constructor(
    config: LoopConfig,
    private readonly ocp: Ocp,
    parameters: Float64Array,
  ) {
    const { states, outputs, grid } = ocp;
    const names = measuredNamesOf(config);
    const values = [...states.map((state) => ({ ...state, value: state })), ...outputs];
    const measured = names.map((name) => values[namesOf(values).indexOf(name)]);
    const noisy = Object.entries(estimatorOf(config)?.processNoise ?? {}).filter(([, noise]) => noise > 0);
    const disturbances = noisy.filter(([name]) => !config.model.states.includes(name));
    const isOffsetFree = !!config.model.transfer || disturbances.length >= names.length;
    const dwell = Math.max(0, ...ocp.discrete.flatMap(({ levels }) => levels.map((level) => level.dwell)));
    const deadTime = (Math.max(0, ...deadTimesOf(ocp).at(nominalParametersOf(ocp))) + dwell) / grid.interval;
    this.sensors = measured.map(
      ({ name, isAngle }) => new SensorWatch({ name, isAngle }, grid.horizon, deadTime, isOffsetFree),
    );
    const nodes = measured.map(({ value }) => value);
    this.limits = new LimitWatch(ocp, nodes, this.sensors, !!(config.computationDelayMs || config.actuatorDelayMs));
    this.outerLevels = Float64Array.from(ocp.inputs.flatMap(() => [Infinity, -Infinity]));
    for (const { index, levels } of ocp.discrete)
      this.outerLevels.set([levels[0].low, levels[levels.length - 1].high], 2 * index);
    this.targets = new Targets(ocp, nodes);
    this.isOff = names.map(() => false);
    this.mostBlindSamples = Math.max(config.maxBlindSamples ?? grid.horizon, 1);
    this.hasDeclaredNoise = !!config.estimator;
    this.present = asFractions(new Present(new Float64Array(states.length), parameters));
    const ofLimits = this.limits.names.map((name): Cause => ({
      code: 'limit-broken',
      name,
      describe: ([excess]) => `the plant is outside "${name}" by ${rounded(excess)}`,
    }));
    this.list = new AlarmList([...ofLimits, ...this.sensors.flatMap((sensor) => sensor.causes())], this.present);
  }

  get alarms(): readonly Alarm[] {
    return this.list.all;
  }

  switchOff(isOff: (name: string) => boolean): void {
    this.sensors.forEach((sensor, n) => (this.isOff[n] = isOff(sensor.output.name)) && sensor.forget());
  }

  /** `bounds` begins with those of the inputs now. `byHand` has NaN for the inputs that the controller moves. */
  begin(lastInput: Float64Array, { lower, upper }: Bounds, byHand: Float64Array | undefined): void {
    this.lastInput = lastInput;
    let saturated = 0;
    for (let i = 0; i < lastInput.length; i++) {
      if (byHand && !Number.isNaN(byHand[i])) continue;
      const low = Math.min(lower[i], this.outerLevels[2 * i]);
      const high = Math.max(upper[i], this.outerLevels[2 * i + 1]);
      const near = FEASIBILITY_TOLERANCE * Math.min(high - low, Math.max(Math.abs(lastInput[i]), 1));
      const side = lastInput[i] < low + near ? 1 : lastInput[i] > high - near ? 2 : 0;
      saturated |= side << (2 * (i % 15));
    }
    this.evidence.saturated = saturated;
    this.targets.moveTo(this.present);
    for (let n = 0; n < this.sensors.length; n++) this.sensors[n].hasNews = this.sensors[n].isBelieved = false;
  }

  /** From each reading to its target at the `present` time, or NaN if it has none. */
  distancesOf(reading: Float64Array): number[] {
    const evidence = new Evidence();
    this.targets.moveTo(this.present);
    return Array.from(reading, (value, n) => {
      evidence.reading = value;
      this.targets.measure(n, evidence);
      return evidence.distance;
    });
  }

  take(sensor: number, isBelieved: boolean): void {
    if (this.isOff[sensor]) return;
    this.targets.measure(sensor, this.evidence);
    this.sensors[sensor].take(this.evidence);
    this.sensors[sensor].isBelieved = isBelieved;
  }

  /** Takes the estimate, and the readings that are newer than each sensor's last, from an observer that has just made it. */
  takeFrom(observer: Observer): void {
    const { evidence, hasDeclaredNoise } = this;
    const { moments, settled } = observer.timeline;
    this.present.state.set(moments[settled - 1].posterior.mean.subarray(0, this.ocp.states.length));
    this.sensors.forEach(({ memory }, n) => {
      for (let index = 0; index < settled; index++) {
        const { reading, noise, position, verdicts, errors, deviations, residuals } = moments[index];
        if (Number.isNaN(reading[n]) || position <= memory.position) continue;
        evidence.reading = reading[n];
        evidence.error = errors[n];
        evidence.residual = residuals[n] || 0;
        evidence.deviation = hasDeclaredNoise ? deviations[n] || 0 : 0;
        evidence.declaredNoise = noise[n] < Infinity ? noise[n] : hasDeclaredNoise ? observer.noiseOf(n) : 0;
        evidence.elapsed = position - memory.position || 1;
        memory.position = position;
        this.take(n, verdicts[n] !== LEFT_OUT && noise[n] !== Infinity);
      }
    });
  }

  /** Returns whether the alarms have changed. */
  conclude(observer?: Observer): boolean {
    const { sensors, limits, list } = this;
    const { revision } = list;
    limits.check(
      this.present,
      this.lastInput,
      observer && this.hasDeclaredNoise ? this.deviationsOf(observer) : undefined,
    );
    const { excesses } = limits;
    for (let i = 0; i < excesses.length; i++) {
      const figures = list.set(i, excesses[i] > 0);
      if (figures) figures[0] = excesses[i];
    }
    for (let n = 0; n < sensors.length; n++) {
      const { memory, hasNews } = sensors[n];
      memory.blindSamples = hasNews || this.isOff[n] ? 0 : memory.blindSamples + this.elapsed;
      sensors[n].report(list, excesses.length + SENSOR_ALARMS * n, memory.blindSamples >= this.mostBlindSamples);
    }
    return list.revision !== revision;
  }

  save(): SavedAlarms {
    return {
      raised: [...this.alarms],
      sensors: Object.fromEntries(this.sensors.map((sensor) => [sensor.output.name, sensor.save()])),
    };
  }

  /** Without any, it starts afresh. */
  restore({ raised, sensors }: SavedAlarms = { raised: [], sensors: {} }): void {
    for (const sensor of this.sensors) sensor.restore(ownValue(sensors, sensor.output.name));
    this.limits.restore((name) => raised.some((alarm) => alarm.code === 'limit-broken' && alarm.name === name));
    this.list.restore(raised);
  }

  private deviationsOf(observer: Observer): Deviations {
    const { present } = this;
    return () =>
      observer
        .deviations(present.parameters)
        .map((moved) => Object.assign(new Present(moved.state, moved.parameters), { time: present.time }));
  }
}
