import { concat, isObservable, Observable, Subject } from 'rxjs';
import { type Command, InputError, type Measurement, type Scenario } from '../../src/index.js';
import type { WatchedLoopOptions } from '../../src/runtime/in-effect.js';
import { loopOfParts } from '../../src/runtime/loop.js';
import { readConfig } from '../../src/scenario/expand.js';
import { type Interval, SimulatedPlant } from '../plant/simulated-plant.js';
import { loopConfig } from '../scenario/scenario-controller.js';

const REHEARSAL_MS = 20;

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
    const { model, simulation } = scenario;
    const simulated = new SimulatedPlant(scenario);
    const { plant, sampleTime } = simulated;
    const measurements = new Subject<Measurement>();

    const pass = (command: Command | undefined): void => {
      const input = command ? Float64Array.from(model.inputs, (name) => command.input[name]) : simulated.lastInput;
      const interval = simulated.pass(input, command);
      if (simulated.escape) subscriber.error(new PlantEscaped(simulated.escape));
      subscriber.next(interval);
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
        while (simulated.reached < sample && !subscriber.closed) pass(undefined);
        measurements.next({ value: simulated.read(), timestamp });
        options.beforeSample?.(sample, timestamp);
      });
    if (!options.scheduler) rehearse(new SimulatedPlant(scenario));
    const faults = isObservable(options.faults)
      ? concat(simulation.faults ?? [], options.faults)
      : [...(simulation.faults ?? []), ...(options.faults ?? [])];
    subscriber.add(
      kicks?.subscribe((kick) => plant.state.forEach((value, i) => (plant.state[i] = value + (kick[i] ?? 0)))),
    );
    subscriber.add(
      parameters?.subscribe((changes) => {
        try {
          plant.changeParameters(changes, simulated.reached * sampleTime);
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
          options.onProblem?.(error.message);
        }
      }),
    );
    return measurements
      .pipe(loopOfParts(readConfig(loopConfig(scenario)), { ...options, faults, beforeSample, startTime: 0 }))
      .subscribe({
        next: (command) => reportingErrors(() => pass(command)),
        error: (error: unknown) => subscriber.error(error),
      });
  });
}

/** In real time the plant shares the loop's thread, so its code must not be slow at first either. */
function rehearse({ plant, lastInput: input, sampleTime }: SimulatedPlant): void {
  const start = plant.state.slice();
  for (const end = performance.now() + REHEARSAL_MS; performance.now() < end; plant.state.set(start)) {
    plant.advance(input, 0, 0, sampleTime);
    plant.path.length = 0;
  }
}
