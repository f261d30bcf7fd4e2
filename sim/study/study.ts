import { availableParallelism } from 'node:os';
import { InputError } from '../../src/input-error.js';
import { VirtualClock } from '../../src/runtime/virtual-clock.js';
import type { Scenario } from '../../src/scenario/config.js';
import { isFunctionModel } from '../../src/scenario/settings.js';
import { toYaml } from '../files/scenario-yaml.js';
import { simulate } from '../loop/simulate.js';
import { type References, referencesOf } from '../scenario/references.js';
import { runOnce, type RunOutcome } from './one-run.js';
import { openQueue } from './queue.js';
import { openPool, type Runner } from './runners.js';
import { type Study, Tally } from './tally.js';

export const MOST_RUNS = 10_000_000;
export const MOST_WORKERS = 256;

export interface StudyOptions {
  readonly runs: number;
  /** `simulation.seed` by default. */
  readonly seed?: number;
  /** The number of threads. One for each core by default. A model that is a function runs in the caller's. */
  readonly workers?: number;
  /** The address of a Redis server, whose `study-worker` processes then do the runs. */
  readonly queue?: string;
  /** What each piece of solver work costs. Nothing by default, so that no budget cuts a solve short. */
  readonly workMs?: number;
  /** Ends the study early, with the runs that are done. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (done: number) => void;
  /** Called when a queue loses its server or its workers. */
  readonly onProblem?: (problem: string) => void;
}

/** Runs a closed loop many times, each with its own draw of the uncertain parameters and the noise. */
export async function runStudy(scenario: Scenario, options: StudyOptions): Promise<{ study: Study; tally: Tally }> {
  const { runs, seed = scenario.simulation.seed ?? 0, workMs = 0, signal, onProgress } = options;
  const references = await referencesOf(scenario);
  // A fault of the scenario itself is no failure of its runs.
  const first = { ...scenario.simulation, steps: scenario.simulation.steps && 1 };
  await simulate(
    { ...scenario, controller: { ...scenario.controller, maxIterations: 0 }, simulation: first },
    { scheduler: new VirtualClock({ workMs }), references },
  );
  const runner = await runnerFor(scenario, options, references);
  const [tally, text] = [new Tally(scenario, seed, runs), isFunctionModel(scenario.model) ? '' : toYaml(scenario)];
  try {
    await new Promise<void>((resolve, reject) => {
      let [next, isOver] = [0, !!signal?.aborted];
      const end = (): void => ((isOver = true), signal?.removeEventListener('abort', end), resolve());
      const fill = (): void => {
        if (isOver || tally.done === runs) return end();
        while (next < runs && next - tally.done < runner.width) {
          const run = next++;
          const note = (outcome: RunOutcome): void => {
            if (isOver) return;
            tally.add(run, outcome);
            onProgress?.(tally.done);
            fill();
          };
          runner
            .run({ scenario: text, seed, run, workMs })
            .then(note)
            .catch((error: unknown) => ((isOver = true), reject(error)));
        }
      };
      signal?.addEventListener('abort', end);
      fill();
    });
  } finally {
    await runner.close();
  }
  return { study: tally.finish(tally.done < runs ? 'interrupted' : undefined), tally };
}

async function runnerFor(
  scenario: Scenario,
  { runs, workers = availableParallelism(), queue, onProblem }: StudyOptions,
  references: References,
): Promise<Runner> {
  if (!isFunctionModel(scenario.model))
    return queue === undefined ? openPool(Math.min(workers, runs)) : openQueue(queue, (text) => onProblem?.(text));
  if (queue !== undefined)
    throw new InputError(
      ['options', 'queue'],
      'needs a model of expressions or matrices, since a function cannot be sent',
    );
  return { width: 1, run: (task) => runOnce(scenario, task, references), close: async () => undefined };
}
