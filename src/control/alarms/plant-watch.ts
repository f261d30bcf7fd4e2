import type { Observer } from '../../estimation/observer.js';
import { LEFT_OUT } from '../../estimation/innovation-gate.js';
import type { Bounds } from '../../kernel/bounds.js';
import { FEASIBILITY_TOLERANCE, type Ocp } from '../../ocp/ocp.js';
import { namesOf, nominalParametersOf } from '../../ocp/system.js';
import { deadTimesOf } from '../../ocp/transforms/delays.js';
import type { AlarmCode, LoopConfig } from '../../scenario/config.js';
import { ownValue } from '../../scenario/named-values.js';
import type { SavedAlarms } from '../../scenario/saved-state.js';
import { estimatorOf, measuredNamesOf } from '../../scenario/settings.js';
import type { Alarm } from '../controller-types.js';
import { Evidence, rounded } from './evidence.js';
import { type Deviations, LimitWatch } from './limit-watch.js';
import type { Present } from './present-values.js';
import { SensorWatch } from './sensor-watch.js';
import { Targets } from './targets.js';

const SENSOR_CODES = ['sensor-missing', 'sensor-frozen', 'model-mismatch'] as const;

/** Raises and ends the alarms. For each sample, fill in `present`, `begin`, `take` the readings, and `conclude`. */
export class PlantWatch {
  /** Oldest first. The list is replaced when it changes. */
  alarms: readonly Alarm[] = Object.freeze([]);
  readonly present: { -readonly [Key in keyof Present]: Present[Key] };
  /** For the caller to fill in before each `take`. */
  readonly evidence = new Evidence();
  /** Samples since the last one. */
  elapsed = 1;
  readonly sensors: readonly SensorWatch[];
  /** For each sensor, whether an operator has it off, and then it is not watched. */
  private readonly isOff: boolean[];
  private readonly limits: LimitWatch;
  private readonly targets: Targets;
  private readonly mostBlindSamples: number;
  private readonly hasDeclaredNoise: boolean;
  /** For each sensor a bit for each of its alarms, and then one for each limit. */
  private readonly raised: Uint8Array;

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
    const deadTime = Math.max(0, ...deadTimesOf(ocp)(nominalParametersOf(ocp))) / grid.interval;
    this.sensors = measured.map(
      ({ name, isAngle }) => new SensorWatch({ name, isAngle }, grid.horizon, deadTime, isOffsetFree),
    );
    const nodes = measured.map(({ value }) => value);
    this.limits = new LimitWatch(ocp, nodes, this.sensors);
    this.targets = new Targets(ocp, nodes);
    this.isOff = names.map(() => false);
    this.mostBlindSamples = Math.max(config.maxBlindSamples ?? grid.horizon, 1);
    this.hasDeclaredNoise = !!config.estimator;
    this.raised = new Uint8Array(names.length + this.limits.names.length);
    this.present = { time: 0, state: new Float64Array(states.length), parameters };
  }

  switchOff(isOff: (name: string) => boolean): void {
    this.sensors.forEach((sensor, n) => (this.isOff[n] = isOff(sensor.output.name)) && sensor.forget());
  }

  /** `bounds` begins with those of the inputs now. */
  begin(lastInput: Float64Array, { lower, upper }: Bounds): void {
    let saturated = 0;
    for (let i = 0; i < lastInput.length; i++) {
      const near = FEASIBILITY_TOLERANCE * Math.min(upper[i] - lower[i], Math.max(Math.abs(lastInput[i]), 1));
      const side = Number(lastInput[i] < lower[i] + near) + 2 * Number(lastInput[i] > upper[i] - near);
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
    const { sensors, limits, raised } = this;
    limits.check(this.present, observer && this.hasDeclaredNoise ? this.deviationsOf(observer) : undefined);
    let hasChanged = false;
    for (let n = 0; n < raised.length; n++) {
      const bits = n < sensors.length ? this.alarmsOf(n) : Number(limits.excesses[n - sensors.length] > 0);
      hasChanged ||= bits !== raised[n];
      raised[n] = bits;
    }
    if (hasChanged) this.list();
    return hasChanged;
  }

  save(): SavedAlarms {
    return {
      raised: [...this.alarms],
      sensors: Object.fromEntries(this.sensors.map((sensor) => [sensor.output.name, sensor.save()])),
    };
  }

  /** Without any, it starts afresh. An alarm of a constraint that is gone ends. */
  restore(saved?: SavedAlarms): void {
    const { sensors, limits, raised } = this;
    for (const sensor of sensors) sensor.restore(saved && ownValue(saved.sensors, sensor.output.name));
    const isRaised = (code: AlarmCode, name: string): boolean =>
      !!saved?.raised.some((alarm) => alarm.code === code && alarm.name === name);
    sensors.forEach(
      ({ output }, n) =>
        (raised[n] = SENSOR_CODES.reduce((bits, code, i) => bits | (Number(isRaised(code, output.name)) << i), 0)),
    );
    limits.names.forEach(
      (name, i) => (raised[sensors.length + i] = limits.excesses[i] = Number(isRaised('limit-broken', name))),
    );
    this.alarms = saved?.raised.map((alarm) => Object.freeze({ ...alarm })) ?? [];
    this.list();
  }

  /** As bits, in the order of the codes. A frozen sensor is the cause of its own mismatch. */
  private alarmsOf(n: number): number {
    const sensor = this.sensors[n];
    const { memory } = sensor;
    memory.blindSamples = sensor.hasNews || this.isOff[n] ? 0 : memory.blindSamples + this.elapsed;
    const isMissing = memory.blindSamples >= this.mostBlindSamples;
    return Number(isMissing) | (sensor.frozen.memory.isFrozen ? 2 : sensor.isMismatched ? 4 : 0);
  }

  private deviationsOf(observer: Observer): Deviations {
    const { present } = this;
    return () => observer.deviations(present.parameters).map((moved) => ({ time: present.time, ...moved }));
  }

  /** An alarm keeps its time and its message for as long as it lasts. */
  private list(): void {
    const { sensors, limits, raised, alarms } = this;
    const alarmOf = (code: AlarmCode, name: string, describe: () => string): Alarm =>
      alarms.find((alarm) => alarm.code === code && alarm.name === name) ??
      Object.freeze({ code, name, since: this.present.time, message: describe() });
    const ofSensors = sensors.flatMap((sensor, n) => {
      const { name } = sensor.output;
      const messages = [
        (): string => `${name} has had no usable reading for ${rounded(sensor.memory.blindSamples)} samples`,
        (): string => sensor.frozen.describe(name, sensor.memory.reading),
        (): string => sensor.describeMismatch(),
      ];
      return SENSOR_CODES.flatMap((code, i) => (raised[n] & (1 << i) ? alarmOf(code, name, messages[i]) : []));
    });
    const ofLimits = limits.names.flatMap((name, i) =>
      raised[sensors.length + i]
        ? alarmOf('limit-broken', name, () => `the plant is outside "${name}" by ${rounded(limits.excesses[i])}`)
        : [],
    );
    this.alarms = Object.freeze([...ofLimits, ...ofSensors].sort((a, b) => a.since - b.since));
  }
}
