/** The commands of a study. */
import { availableParallelism } from 'node:os';
import { InputError } from '../../src/input-error.js';
import type { Scenario } from '../../src/scenario/config.js';
import { writeText } from '../../src/files/text-file.js';
import { reportOfStudy } from '../pages/study-report.js';
import { lendMachine } from '../study/queue.js';
import { studyCsv, summariseStudy } from '../study/study-text.js';
import { runStudy, type StudyOptions } from '../study/study.js';
import type { FitFlags } from './fit-actions.js';
import { progressLine, type Terminal } from './terminal.js';

export interface StudyFlags extends Partial<Pick<StudyOptions, 'runs' | 'seed' | 'workers' | 'queue' | 'workMs'>> {
  readonly maxBrokenRate?: number;
  readonly csv?: string;
}

const asFlag = (error: unknown): never => {
  throw error instanceof InputError && error.path[0] === 'queue'
    ? new InputError([], `--queue ${error.reason}`)
    : error;
};

export async function studyCommand(
  terminal: Terminal,
  flags: StudyFlags & Pick<FitFlags, 'json' | 'report'>,
  scenario: Scenario,
): Promise<boolean> {
  const { runs = 1, seed, workers, queue, workMs, maxBrokenRate = 1, json, report, csv } = flags;
  const show = progressLine(terminal);
  const { study, tally } = await runStudy(scenario, {
    ...{ runs, seed, workers, queue, workMs },
    signal: terminal.interruption?.(),
    onProgress: (done) => show(`run ${done} of ${runs}; Ctrl-C keeps the results so far`),
    onProblem: (problem) => terminal.error(`${problem}\n`),
  })
    .catch(asFlag)
    .finally(() => terminal.progress?.(''));
  terminal.out(`${json ? JSON.stringify(study) : summariseStudy(scenario, study)}\n`);
  if (csv !== undefined) writeText(csv, studyCsv(tally));
  if (report !== undefined) writeText(report, await reportOfStudy(study, tally, workMs));
  const breaksTooOften = study.brokenRuns > maxBrokenRate * study.runs;
  if (breaksTooOften)
    terminal.error(
      `${study.brokenRuns} of ${study.runs} runs broke a hard constraint or diverged, which is more than --max-broken-rate ${maxBrokenRate} allows\n`,
    );
  return !breaksTooOften && !study.stopped;
}

export async function studyWorkerCommand(
  terminal: Terminal,
  { queue = '', workers = availableParallelism() }: StudyFlags,
): Promise<boolean> {
  await lendMachine(queue, workers, terminal.interruption?.(), (text) => terminal.error(`${text}\n`)).catch(asFlag);
  return true;
}
