import * as z from 'zod';
import type { Multipliers, Prediction } from '../control/controller-types.js';
import { buildController, type MpcController } from '../control/controller.js';
import type { PlanSnapshot } from '../control/plan-snapshot.js';
import { REAL_STOPWATCH } from '../control/time-budget.js';
import { describe, InputError } from '../input-error.js';
import type { LoopConfig } from '../scenario/config.js';
import { readConfig } from '../scenario/expand.js';
import { savedContents } from '../scenario/saved-state.js';
import {
  choice,
  finite,
  flag,
  listOf,
  mappingOf,
  section,
  text,
  validate,
  wholeNumber,
} from '../scenario/schema-parts.js';
import { Shapes } from '../scenario/shapes.js';
import type { InEffect } from './in-effect.js';
import { type Decision, EVENT_STREAMS, type LoopEvent, type Outputs } from './loop-events.js';
import type { Command } from './loop-types.js';
import { RECORDING_FORMAT, RECORDING_VERSION } from './recording.js';
import { Sequencer } from './sequencer.js';
import { answer, type SolveRequest } from './solver-protocol.js';

export type ReplayedCommand = Pick<Command, 'sample' | 'time' | 'input' | 'status' | 'miss' | 'estimate'>;

export interface Replay {
  /** Worked out again from the recorded events. */
  readonly commands: ReplayedCommand[];
  /** The samples at which the recorded command's input or status is not the one worked out. */
  readonly differences: number[];
  /** Whether the recording ends in the middle of a line, which is then left out. */
  readonly isCutOff: boolean;
}

const header = z.object({
  format: z.literal(RECORDING_FORMAT, { error: `must be "${RECORDING_FORMAT}"` }),
  version: z.literal(RECORDING_VERSION, {
    error: ({ input }) => `this release reads version ${RECORDING_VERSION}, not ${describe(input)}`,
  }),
  pace: section({ isExact: flag, isTimed: flag }),
  config: z.preprocess(
    (config) => JSON.parse(JSON.stringify(config ?? null), reviveInfinities) as unknown,
    z.unknown(),
  ),
  restore: savedContents.optional(),
  startTime: finite.optional(),
});
const refusals = listOf(wholeNumber(0));
const LINES = {
  command: { sample: wholeNumber(0), input: mappingOf(finite), status: text },
  tick: { at: finite, sample: wholeNumber(0), refusals },
  solved: { at: finite, refusals, preparation: refusals.optional(), solveMs: finite },
  ...Object.fromEntries(
    ['measurement', ...EVENT_STREAMS, 'cutoff', 'ready', 'threw', 'died', 'refused'].map((type) => [
      type,
      { at: finite },
    ]),
  ),
};
const lineSchemas = new Map(Object.entries(LINES).map(([type, shape]) => [type, z.looseObject(shape)]));
const lineType = z.object({ type: choice('type', [...lineSchemas.keys()]) }, { error: 'must be a JSON object' });

function reviveInfinities(key: string, value: unknown): unknown {
  if ((key === 'range' || key === 'target') && Array.isArray(value))
    return value.map((limit: unknown) => (limit === 'Infinity' || limit === '-Infinity' ? Number(limit) : limit));
  if (['min', 'max'].includes(key) && ['Infinity', '-Infinity'].includes(value as string)) return Number(value);
  return value === 'Infinity' && ['budgetMs', 'maxIterations', 'maxBlindSamples'].includes(key) ? Infinity : value;
}

export type Header = z.output<typeof header> & { config: LoopConfig };

export function readHeader(line: unknown): Header {
  const written = validate(header, line);
  return { ...written, config: readConfig(written.config, ['config']) };
}

export type RecordedLine =
  LoopEvent | ({ readonly type: 'command' } & ReplayedCommand & Partial<Pick<Command, 'latencyMs'>>);

/** Sees more of a replay than its result holds. */
export interface ReplayWatcher {
  read(line: RecordedLine): void;
  decide(decision: Decision, inEffect: InEffect): void;
  plan(prediction: Prediction, multipliers?: Multipliers[]): void;
}

/**
 * Runs a recording's events through the estimator and the solver again, with every solve ended where its budget ended
 * it. Takes the text or its lines. Throws an `InputError` that names the line if one but the last is damaged.
 */
export function replay(recording: string | Iterable<string>): Replay {
  return watchedReplay(recording, undefined);
}

/** `watch` is called with what the header holds. */
export function watchedReplay(
  recording: string | Iterable<string>,
  watch: ((header: Header) => ReplayWatcher) | undefined,
): Replay {
  let watcher: ReplayWatcher | undefined;
  let shapes = new Shapes({});
  const commands: ReplayedCommand[] = [];
  const recorded: ReplayedCommand[] = [];
  let handle: ((event: LoopEvent) => void) | undefined;
  let damage: InputError | undefined;
  let number = 0;
  for (const line of typeof recording === 'string' ? recording.split('\n') : recording) {
    number++;
    if (line.trim() === '') continue;
    if (damage) throw damage;
    const data = parseJson(line);
    if (data === undefined) damage = new InputError([], `line ${number}: is not JSON`);
    else
      atLine(number, () => {
        if (!handle) {
          const first = readHeader(data);
          shapes = new Shapes(first.config.model);
          watcher = watch?.(first);
          return void (handle = rebuild(first, commands, watcher));
        }
        const entry = validate(
          lineSchemas.get(validate(lineType, data).type) ?? z.never(),
          data,
        ) as unknown as RecordedLine;
        watcher?.read(entry);
        if (entry.type === 'command') recorded.push(entry);
        else handle(entry);
      });
  }
  if (!handle) throw damage ?? new InputError([], 'the recording is empty');
  const bySample = new Map(commands.map((command) => [command.sample, command]));
  const gist = ({ input, status }: ReplayedCommand): string => JSON.stringify([input, status]);
  const differs = (command: ReplayedCommand): boolean =>
    gist(bySample.get(command.sample) ?? command) !== gist(command);
  return {
    commands: commands.map((command) => shapes.gatherResult(command)),
    differences: recorded.filter(differs).map(({ sample }) => sample),
    isCutOff: damage !== undefined,
  };
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line.replace(/^\uFEFF/, ''));
  } catch {
    return undefined;
  }
}

function atLine(number: number, work: () => void): void {
  try {
    work();
  } catch (error) {
    throw error instanceof InputError ? new InputError([], `line ${number}: ${error.message}`) : error;
  }
}

function rebuild(
  { config, pace, restore, startTime }: Header,
  commands: ReplayedCommand[],
  watcher: ReplayWatcher | undefined,
): (event: LoopEvent) => void {
  const build = (): MpcController => buildController(config, REAL_STOPWATCH, false);
  let controller = build();
  let request: SolveRequest | undefined;
  let lastPlan: PlanSnapshot | undefined;
  const outputs: Outputs = {
    decide: (decision) => {
      const { sample, time, input, status, miss, estimate } = decision;
      commands.push({ sample, time, input, status, miss, estimate });
      watcher?.decide(decision, sequencer.inEffect());
    },
    solve: (next) => {
      request = next;
      lastPlan = next.warmStart ?? lastPlan;
      if (next.warmStart) controller.adopt(next.warmStart);
    },
    replaceSolver: () => (controller = build()),
  };
  const sequencer: Sequencer = new Sequencer(config, pace, outputs);
  sequencer.begin(restore, startTime);
  return (event) => {
    if ('isMoved' in event && event.isMoved) {
      controller = build();
      if (lastPlan) controller.adopt(lastPlan);
    }
    if (event.type !== 'solved') return sequencer.handle(event);
    if (!request) throw new InputError([], 'answers a solve that was never asked for');
    if (event.preparation) controller.prepare(Infinity, event.preparation);
    controller.script = event.refusals;
    const news = answer(controller, { ...request, predicts: !!watcher }, false, 0);
    if (news.type === 'solved' && news.prediction) watcher?.plan(news.prediction, news.multipliers);
    const { solveMs } = event as unknown as { solveMs: number };
    if (news.type === 'solved') lastPlan = news.plan ?? lastPlan;
    sequencer.handle({ ...news, ...(news.type === 'solved' && { move: { ...news.move, solveMs } }), at: event.at });
    request = undefined;
  };
}
