import { take } from 'rxjs';
import { InputError, type LoopOptions, type Scenario } from '../../src/index.js';
import { ON_IN_EFFECT } from '../../src/runtime/in-effect.js';
import { realTime as realTimeScheduler } from '../../src/runtime/real-time.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import { closedLoop, PlantEscaped } from './closed-loop.js';
import { type References, referencesOf, startingWith } from '../scenario/references.js';
import { type Run, RunLog } from './run-log.js';
import { inScenarioTerms } from '../scenario/scenario-controller.js';

export interface RunOptions extends LoopOptions {
  /** The number of samples in which the worst count of misses is sought. */
  readonly window?: number;
  readonly realTime?: boolean;
  /** The scenario's, if they have been worked out already. */
  readonly references?: References;
  /** Ends the run early, with its results so far. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (samples: number) => void;
}

/** Lets signals and other work through while a virtual clock is being driven. */
const YIELD_EVERY_MS = 50;

/** Runs a scenario's closed loop: on a virtual clock, unless in real time. */
export function simulate(
  scenario: Scenario,
  { window, realTime, signal, onProgress, references: given, ...options }: RunOptions = {},
): Promise<Run> {
  return inScenarioTerms(async () => {
    const references = given ?? (await referencesOf(scenario));
    const log = new RunLog(scenario, references, window, !!options.setpoints);
    const hasStreams = options.parameters || options.setpoints || options.tables;
    const { steps } = scenario.simulation;
    if (steps === undefined) throw new InputError(['simulation', 'steps'], 'is missing; give it here or with --steps');
    const scheduler = realTime ? undefined : (options.scheduler ?? new VirtualClock());
    let firstInstant: number | undefined;
    const stopped = new Promise<string | undefined>((resolve, reject) => {
      const running = closedLoop(scenario, {
        ...options,
        scheduler,
        [ON_IN_EFFECT]: hasStreams && log.noteInEffect,
        parameters: startingWith(references, options.parameters),
      })
        .pipe(take(steps))
        .subscribe({
          next: (interval) => {
            log.add(interval);
            onProgress?.(interval.sample + 1);
            firstInstant ??= interval.command?.timestamp;
          },
          error: (error: Error) => (error instanceof PlantEscaped ? resolve(error.message) : reject(error)),
          complete: () => resolve(undefined),
        });
      const interrupt = (): void => {
        running.unsubscribe();
        resolve('interrupted');
      };
      if (signal?.aborted) interrupt();
      signal?.addEventListener('abort', interrupt, { once: true });
    });
    const [reason] = await Promise.all([stopped, scheduler instanceof VirtualClock && drive(scheduler, stopped)]);
    const elapsedMs = realTime && firstInstant !== undefined ? realTimeScheduler.now() - firstInstant : undefined;
    return { ...log.finish(reason), elapsedMs };
  });
}

async function drive(clock: VirtualClock, until: Promise<unknown>): Promise<void> {
  let isOver = false;
  const end = (): boolean => (isOver = true);
  until.then(end, end);
  for (let pause = performance.now() + YIELD_EVERY_MS; !isOver && clock.fireNext();) {
    await (performance.now() < pause
      ? undefined
      : new Promise((resolve) => setTimeout(resolve)).then(() => (pause = performance.now() + YIELD_EVERY_MS)));
  }
}
