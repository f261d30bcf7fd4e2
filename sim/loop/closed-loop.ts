import { concat, isObservable, Observable, Subject } from 'rxjs';
import { type Command, InputError, type Measurement, type Scenario } from '../../src/index.js';
import type { WatchedLoopOptions } from '../../src/runtime/in-effect.js';
import { loopOfParts } from '../../src/runtime/loop.js';
import { Timing } from '../../src/runtime/timing.js';
import { readConfig } from '../../src/scenario/expand.js';
import { inputSetting } from '../../src/scenario/settings.js';
import type { Knot } from '../plant/between-samples.js';
import { createPushes } from '../plant/pushes.js';
import { createSensors } from '../plant/sensors.js';
import { TruePlant } from '../plant/true-plant.js';
import { loopConfig, plantOf } from '../scenario/scenario-controller.js';

const REHEARSAL_MS = 20;

/** One sample of a simulated loop, once the plant has reached its end. */
export interface Interval {
  readonly sample: number;
  /** Absent if an overrun skipped the sample. */
  readonly command: Command | undefined;
  readonly previousInput: Float64Array;
  readonly input: Float64Array;
  /** What the plant got from the sample's start, with the disturbance. */
  readonly received: Float64Array;
  /** The plant's states and then its delays. */
  readonly start: Float64Array;
  readonly end: Float64Array;
  /** Empty for a discrete-time model. */
  readonly path: readonly Knot[];
}

/** Ways to meddle with the simulated plant. */
export interface Meddling {
  /** Each is added to its state. */
  readonly kicks?: Observable<number[]>;
  /** New values for its own parameters. Those that it cannot take go to `onProblem`. */
  readonly parameters?: Observable<Readonly<Record<string, number>>>;
}

/** The simulated plant's state is no longer finite. */
export class PlantEscaped extends Error {}

/**
 * A scenario's plant under the real loop, for as long as it is subscribed to. The plant feels each command from its
 * sampling instant plus the scenario's delay, whenever in the sample the command went out.
 */
export function closedLoop(
  scenario: Scenario,
  options: WatchedLoopOptions,
  { kicks, parameters }: Meddling = {},
): Observable<Interval> {
  return new Observable((subscriber) => {
    const { model, controller, simulation } = scenario;
    const config = loopConfig(scenario);
    const system = plantOf(scenario);
    const timing = new Timing(config, { isExact: true, isTimed: false });
    const plant = new TruePlant(
      system,
      simulation,
      timing.sampleTime,
      controller.cost.stage?.some((term) => 'integral' in term),
    );
    const delay = simulation.delayMs === undefined ? timing.delay : timing.position(simulation.delayMs);
    if (system.law.discrete && !Number.isInteger(delay))
      throw new InputError(['simulation', 'delayMs'], 'must be whole samples for a discrete-time model');
    const [whole, part] = [Math.floor(delay), delay % 1];
    /** The inputs that are on their way, oldest first. The oldest acts until `part` of the next sample has passed. */
    const line = Array.from({ length: whole + 1 }, () => inputSetting(config, 'initialInput'));
    const sensors = createSensors(system, scenario, plant);
    const push = createPushes(scenario);
    const measurements = new Subject<Measurement>();
    let reached = 0;

    const pass = (command: Command | undefined): void => {
      const [previousInput, time] = [line[whole], reached * timing.sampleTime];
      const input = command ? Float64Array.from(model.inputs, (name) => command.input[name]) : previousInput;
      line.push(input);
      plant.receive(line[part > 0 ? 0 : 1], time, time);
      const [start, received] = [plant.state.slice(), plant.received.slice()];
      const isFinite =
        plant.advance(line[0], time, 0, part * timing.sampleTime) &&
        plant.advance(line[1], time, part * timing.sampleTime, timing.sampleTime);
      line.shift();
      push?.(plant.state);
      if (!isFinite) subscriber.error(new PlantEscaped(`${plant.whyLost} after t = ${time}`));
      subscriber.next({
        sample: reached++,
        command,
        previousInput,
        input,
        received,
        start,
        end: plant.state.slice(),
        path: plant.path.splice(0),
      });
    };
    const reportingErrors = (work: () => void): void => {
      try {
        work();
      } catch (error) {
        subscriber.error(error);
      }
    };
    const beforeSample = (sample: number, timestamp: number): void =>
      reportingErrors(() => {
        while (reached < sample && !subscriber.closed) pass(undefined);
        measurements.next({ value: sensors(sample * timing.sampleTime), timestamp });
        options.beforeSample?.(sample, timestamp);
      });
    if (!options.scheduler) rehearse(new TruePlant(system, simulation, timing.sampleTime), line[0], timing.sampleTime);
    const faults = isObservable(options.faults)
      ? concat(simulation.faults ?? [], options.faults)
      : [...(simulation.faults ?? []), ...(options.faults ?? [])];
    subscriber.add(
      kicks?.subscribe((kick) => plant.state.forEach((value, i) => (plant.state[i] = value + (kick[i] ?? 0)))),
    );
    subscriber.add(
      parameters?.subscribe((changes) => {
        try {
          plant.changeParameters(changes, reached * timing.sampleTime);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          options.onProblem?.(error.message);
        }
      }),
    );
    return measurements
      .pipe(loopOfParts(readConfig(config), { ...options, faults, beforeSample, startTime: 0 }))
      .subscribe({
        next: (command) => reportingErrors(() => pass(command)),
        error: (error: unknown) => subscriber.error(error),
      });
  });
}

/** In real time the plant shares the loop's thread, so its code must not be slow at first either. */
function rehearse(plant: TruePlant, input: Float64Array, sampleTime: number): void {
  const start = plant.state.slice();
  for (const end = performance.now() + REHEARSAL_MS; performance.now() < end; plant.state.set(start)) {
    plant.advance(input, 0, 0, sampleTime);
    plant.path.length = 0;
  }
}
