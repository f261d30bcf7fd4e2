import * as z from 'zod';
import type { AnySeries, VectorSeries } from '../../src/control/vector-types.js';
import { type Fault, InputError, type LoopOptions, type Scenario } from '../../src/index.js';
import { withWholePlans } from '../../src/runtime/loop.js';
import type { VectorStreams } from '../../src/runtime/vector-loop-types.js';
import { VirtualClock, type VirtualClockOptions } from '../../src/runtime/virtual-clock.js';
import type { GivenModel, SimulationSettings } from '../../src/scenario/config.js';
import { expandScenario } from '../../src/scenario/expand.js';
import { mustBe, nonNegative, section, text, validate, wholeNumber } from '../../src/scenario/schema-parts.js';
import { scenarioSchema } from '../../src/scenario/schema.js';
import { Shapes } from '../../src/scenario/shapes.js';
import type { VectorModel, VectorScenario, VectorSimulation } from '../../src/scenario/vector-config.js';
import { withScenario } from '../files/scenario-source.js';
import type { Run } from '../loop/run-log.js';
import { simulate as run } from '../loop/simulate.js';
import { reportOfRecording } from '../pages/recording-report.js';
import { reportOfRun } from '../pages/run-report.js';
import { referencesOf } from '../scenario/references.js';
import { inParts, withWholes } from '../scenario/whole-vectors.js';
import { MOST_RUNS, MOST_WORKERS, runStudy, type StudyOptions } from '../study/study.js';
import type { Study } from '../study/tally.js';
import type { DeadlineMatchers } from './matchers.js';

export { fitReport, loadLog, type LoadedLog, type LogOptions } from '../fit/library.js';
export type { Overshoot } from '../loop/scorecard.js';
export { type DeadlineMatchers, deadlineMatchers, type MissAllowance, type Verdict } from './matchers.js';
export { type Run, type Study, type StudyOptions, VirtualClock, type VirtualClockOptions };

// Vitest's own interfaces change their type parameters from version to version, but all of them build on this one.
declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace
  namespace Chai {
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type
    interface Assertion extends DeadlineMatchers<void> {}
  }
}

export interface SimulateOptions
  extends VirtualClockOptions, Omit<LoopOptions, 'scheduler' | 'worker' | 'restore' | 'startTime'> {
  /** A clock of your own, on which to schedule setpoints or other streams. */
  readonly clock?: VirtualClock;
  /** The number of samples in which the worst count of misses is sought. 100 by default. */
  readonly window?: number;
}

type GivenScenario = Omit<Scenario, 'model' | 'simulation'> & {
  readonly model: GivenModel;
  readonly simulation: Partial<SimulationSettings>;
};

type GivenVectorScenario = Omit<VectorScenario, 'simulation'> & { readonly simulation: Partial<VectorSimulation> };

/** A run in which each vector has one list for each sample. */
export type VectorRun<Model extends VectorModel = VectorModel> = Omit<
  Run,
  keyof VectorSeries | 'estimates' | 'steady'
> &
  VectorSeries<Model> &
  Partial<Record<'estimates' | 'steady', AnySeries>>;

/** Reads a YAML or JSON scenario as the command line does, with any tables that it keeps in CSV files. */
export function loadScenario<Loaded extends VectorScenario = Scenario>(path: string): Promise<Loaded> {
  return withScenario(path, async (_, { written }) => written as Loaded);
}

/**
 * Runs a scenario's plant under the real loop on a virtual clock, so that the result is the same every time.
 *
 * ```ts
 * expect(await simulate(scenario, { workMs: 0.2, faults: [{ kind: 'stall', at: 50, ms: 30 }] })).toMeetDeadlines({ inARow: 2 });
 * ```
 */
export function simulate(scenario: GivenScenario, options?: SimulateOptions): Promise<Run>;
export function simulate<const Given extends GivenVectorScenario>(
  scenario: Given,
  options?: Omit<SimulateOptions, keyof VectorStreams> & VectorStreams<Given['model']>,
): Promise<VectorRun<Given['model']>>;
export async function simulate(scenario: unknown, given: object = {}): Promise<unknown> {
  const { workMs, restartMs, clock, ...options } = given as SimulateOptions;
  const checked = expandScenario(validate(scenarioSchema, scenario));
  if ('restore' in options && options.restore !== undefined)
    throw new InputError(['options', 'restore'], 'cannot be simulated, since a saved state does not hold the plant');
  const { steps = Infinity } = checked.simulation;
  const idle = Array.isArray(options.faults) ? options.faults.findIndex((fault: Fault) => fault?.at >= steps) : -1;
  if (idle >= 0)
    throw new InputError(
      ['faults', idle, 'at'],
      `is after the run's last sample, ${steps - 1}, and so would test nothing`,
    );
  const scheduler = clock ?? new VirtualClock({ workMs, restartMs });
  return withWholes(checked, await run(checked, { ...withWholePlans(options, new Shapes(checked.model)), scheduler }));
}

const callback = z.custom<() => void>((value) => typeof value === 'function', mustBe('a function')).optional();
const studyOptions = section({
  runs: wholeNumber(1, MOST_RUNS),
  seed: wholeNumber(0, 2 ** 32 - 1).optional(),
  workers: wholeNumber(1, MOST_WORKERS).optional(),
  queue: text.optional(),
  workMs: nonNegative.optional(),
  signal: z.instanceof(AbortSignal).optional(),
  onProgress: callback,
  onProblem: callback,
});

/**
 * Runs a scenario's closed loop many times, each with its own draw of `model.uncertainty` and of the noise.
 *
 * ```ts
 * expect(await study(scenario, { runs: 200 })).toKeepLimits({ rate: 0.01 });
 * ```
 */
export async function study(scenario: GivenScenario | GivenVectorScenario, options: StudyOptions): Promise<Study> {
  return (
    await runStudy(expandScenario(validate(scenarioSchema, scenario)), validate(studyOptions, options, ['options']))
  ).study;
}

/** A page of HTML that works offline, for what `simulate` made of this scenario. */
export async function runReport(
  scenario: GivenScenario | GivenVectorScenario,
  simulated: Run | VectorRun,
): Promise<string> {
  const checked = expandScenario(validate(scenarioSchema, scenario));
  const result = inParts(checked, simulated as Run);
  const signals = Object.keys({ ...result.states, ...result.inputs });
  if (!result.costTerms || String(signals) !== String([...checked.model.states, ...checked.model.inputs]))
    throw new InputError(['run'], 'must be what simulate returned for this scenario');
  return reportOfRun(checked, await referencesOf(checked), result);
}

/** The same for a recording, which is taken as `replay` takes it. */
export function replayReport(recording: string | Iterable<string>, title: string = 'A recording'): string {
  return reportOfRecording(recording, title).page;
}
