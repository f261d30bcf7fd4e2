/** One closed loop of a plant that is not its model, with sensors that are not exact, and perhaps a failure. */
import { gaussian, uniform } from '../../sim/plant/random.js';
import { createSensors } from '../../sim/plant/sensors.js';
import { TruePlant } from '../../sim/plant/true-plant.js';
import { type Alarm, type AlarmCode, createController, type LoopConfig } from '../../src/index.js';
import { byName } from '../../src/scenario/named-values.js';
import { readModel } from '../../src/scenario/read-model.js';
import type { AlarmPlant } from './alarm-plants.js';

export interface Conditions {
  /** The plant's gain over the model's. */
  readonly gain: number;
  readonly isNoisy: boolean;
  /** A coarse sensor has steps of four times its usual noise. */
  readonly isCoarse: boolean;
}

export const CONDITIONS: readonly Conditions[] = [0.8, 1, 1.2].flatMap((gain) =>
  [false, true].flatMap((isNoisy) => [false, true].map((isCoarse) => ({ gain, isNoisy, isCoarse }))),
);

/** Each with the alarms that name it. Behind a stuck actuator, a coarse reading is just like a frozen one. */
export const FAILURES = {
  'dead sensor': ['sensor-missing'],
  'frozen sensor': ['sensor-frozen'],
  'stuck actuator': ['model-mismatch', 'sensor-frozen'],
  'fitted backwards': ['model-mismatch'],
  'reverses in use': ['model-mismatch'],
  'large load': ['limit-broken'],
} satisfies Record<string, AlarmCode[]>;
export type Failure = keyof typeof FAILURES;

const COARSE = 4;
/** The setpoint or the load changes after so many time constants, and by up to half as many more. */
const CALM = 6;
/** A reading shows a failure once it is this many times its noise and resolution from the sound plant's. */
const SHOWS = 4;

interface Sample {
  readonly reading: number;
  /** How far the plant really is above its limit. */
  readonly excess: number;
  readonly alarms: readonly Alarm[];
}

interface Events {
  /** As multiples of the plant's ordinary step and load. */
  readonly goal: number;
  readonly load: number;
  readonly failure?: Failure;
}

const samplesOf = ({ timeConstant, config }: AlarmPlant): number => timeConstant / (config.sampleTime ?? 1);

/** The limit is one step above the first setpoint, so the plant often rides it. It ends early if the plant is lost. */
async function loop(
  plant: AlarmPlant,
  conditions: Conditions,
  seed: number,
  events: readonly Events[],
): Promise<Sample[]> {
  const { output, step, noise, initialState } = plant;
  const { model, sampleTime = 1, initialInput, constraints = [] } = plant.config;
  const first = model.parameters?.goal ?? 0;
  const config: LoopConfig = {
    ...plant.config,
    constraints: [...constraints, `${output} <= ${first + step}`],
    maxBlindSamples: Math.ceil(samplesOf(plant)),
    // A lost plant would take a search over starts at each sample.
    maxIterations: 20,
  };
  const controller = await createController(config, { warmUp: false });
  const system = readModel({ ...config, estimator: undefined });
  const truth = new TruePlant(system, { initialState }, sampleTime);
  const names = Object.keys(noise);
  const exact = { method: 'ekf', measurements: byName(names, () => 0) } as const;
  const sensors = createSensors(
    system,
    { version: 1, model, controller: config, estimator: exact, simulation: { initialState } },
    truth,
  );
  const [normal, samples] = [gaussian(uniform(seed)), [] as Sample[]];
  let [received, reading] = [model.inputs.map((name) => initialInput[name]), NaN];
  for (const [sample, { goal, load, failure }] of events.entries()) {
    const values = sensors(sample * sampleTime);
    const readings = byName(names, (i) => {
      const [value, resolution] = [
        values[names[i]] + Number(conditions.isNoisy) * noise[names[i]] * normal(),
        COARSE * noise[names[i]],
      ];
      return conditions.isCoarse ? Math.round(value / resolution) * resolution : value;
    });
    reading = readings[output] =
      failure === 'frozen sensor' ? reading : failure === 'dead sensor' ? NaN : readings[output];
    const { input, alarms } = controller.step(readings, { parameters: { goal: first + goal * step } });
    samples.push({ reading, excess: values[output] - first - step, alarms });
    received = model.inputs.map((name, i) => {
      if (i === 0 && failure === 'stuck actuator') return received[0];
      const gain =
        i === 0 && (failure === 'fitted backwards' || failure === 'reverses in use')
          ? -conditions.gain
          : conditions.gain;
      return initialInput[name] + gain * (input[name] - initialInput[name]) + (i === 0 ? load * plant.load : 0);
    });
    if (!truth.advance(received, sample * sampleTime, 0, sampleTime)) break;
    truth.path.length = 0;
  }
  controller.dispose();
  return samples;
}

/** Setpoints and loads that step at random, from the first sample on. */
function ordinaryEvents(plant: AlarmPlant, seed: number, samples: number): Events[] {
  const normal = gaussian(uniform(~seed));
  const level = (): number => Math.max(Math.min(Math.round(2 * normal()) / 2, 1), -1);
  const events: Events[] = [];
  for (let now = { goal: level(), load: level() }; events.length < samples;) {
    const length = Math.ceil(CALM * samplesOf(plant) * (1 + Math.abs(level()) / 2));
    events.push(...Array<Events>(length).fill(now));
    now = normal() > 0 ? { ...now, goal: level() } : { ...now, load: level() };
  }
  return events.slice(0, samples);
}

/** A `limit-broken` is false if the plant is inside the limit as it is raised. */
export async function falseAlarms(
  plant: AlarmPlant,
  conditions: Conditions,
  seed: number,
  samples: number,
): Promise<Alarm[]> {
  const run = await loop(plant, conditions, seed, ordinaryEvents(plant, seed, samples));
  if (run.length < samples) throw new Error(`${plant.name} was lost with no failure`);
  return run.flatMap(({ alarms, excess }, i) =>
    alarms.filter((alarm) => !run[i - 1]?.alarms.includes(alarm) && (alarm.code !== 'limit-broken' || excess <= 0)),
  );
}

/**
 * A failure comes after a while of ordinary running. One that a resting loop hides is followed by a new setpoint. Returns the time
 * constants from when it shows in the readings until it is named: NaN if it never shows, and Infinity if it is never named.
 */
export async function detectionTime(
  plant: AlarmPlant,
  conditions: Conditions,
  seed: number,
  failure: Failure,
): Promise<number> {
  const samples = samplesOf(plant);
  const lasting = (timeConstants: number, events: Events): Events[] =>
    Array<Events>(Math.ceil(timeConstants * samples)).fill(events);
  const goal = failure === 'fitted backwards' ? 0 : 0.5;
  const load = failure === 'reverses in use' ? -0.3 : 0;
  const before = [...lasting(1, { goal: 0, load: 0 }), ...lasting(CALM, { goal, load })];
  const isLoad = failure === 'large load';
  const after =
    isLoad || failure === 'reverses in use'
      ? lasting(8, { goal, load: isLoad ? 12 : load })
      : [...lasting(0.2, { goal, load: 0 }), ...lasting(8, { goal: goal - 1, load: 0 })];
  const failed = await loop(plant, conditions, seed, [...before, ...after.map((events) => ({ ...events, failure }))]);
  const sound = isLoad ? [] : await loop(plant, conditions, seed, [...before, ...after]);
  const least = SHOWS * plant.noise[plant.output] * (1 + COARSE * Number(conditions.isCoarse));
  const shows = failed.findIndex(
    ({ reading, excess }, i) =>
      i >= before.length && (isLoad ? excess > 2 * least : !(Math.abs(reading - sound[i].reading) <= least)),
  );
  const named = failed.findIndex(
    ({ alarms }, i) => i >= before.length && alarms.some(({ code }) => FAILURES[failure].some((own) => own === code)),
  );
  return shows < 0 ? NaN : named < 0 ? Infinity : Math.max(named - shows, 0) / samples;
}
