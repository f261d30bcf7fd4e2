import * as z from 'zod';
import type { AnySeries } from '../../src/control/vector-types.js';
import { describe, InputError } from '../../src/input-error.js';
import { FEASIBILITY_TOLERANCE } from '../../src/ocp/ocp.js';
import { namesOf } from '../../src/ocp/system.js';
import { ALARM_CODES, type AlarmCode } from '../../src/scenario/config.js';
import { checkKeys } from '../../src/scenario/named-values.js';
import { choice, mustBe, section, text, validate, wholeNumber } from '../../src/scenario/schema-parts.js';
import type { Run } from '../loop/run-log.js';
import { constraintRows, factsOfStudy } from '../study/study-text.js';
import type { Study } from '../study/tally.js';
import { table } from '../../src/format.js';

export interface Verdict {
  readonly pass: boolean;
  message(): string;
}

/** The misses that are put up with. With none of these given, none are. */
export interface MissAllowance {
  /** In the whole run. */
  readonly misses?: number;
  /** As a share of the samples. */
  readonly rate?: number;
  readonly inARow?: number;
  /** At most `misses` in any run of `samples`. */
  readonly window?: { readonly samples: number; readonly misses: number };
}

export interface DeadlineMatchers<Result = unknown> {
  /** Every sample had a fresh plan by its deadline, but for those allowed. */
  toMeetDeadlines(allowance?: MissAllowance): Result;
  /** Every command went out by its deadline, fresh or not. */
  toCommandOnTime(): Result;
  /** A state or an input stayed in `[low, high]`, to the 1e-6 that constraints hold to. */
  toStayWithin(name: string, low: number, high: number): Result;
  /** No alarm was raised at any sample. */
  toRaiseNoAlarms(): Result;
  /** An alarm of this code was raised, and for this measurement or constraint if one is named. */
  toRaiseAlarm(code: AlarmCode, name?: string): Result;
  /** In a study, at most the share `rate` of the runs broke a hard constraint, or the one of this `name`, or diverged. None by default. */
  toKeepLimits(allowance?: { readonly rate?: number; readonly name?: string }): Result;
}

const count = z.custom<number>((value) => typeof value === 'number' && value >= 0, mustBe('a number, 0 or more'));
const allowanceSchema = section({
  misses: count.optional(),
  rate: z
    .custom<number>((value) => typeof value === 'number' && value >= 0 && value <= 1, mustBe('a share from 0 to 1'))
    .optional(),
  inARow: count.optional(),
  window: section({ samples: wholeNumber(1), misses: count }).optional(),
});

/** An allowance that is not understood would allow everything. */
function checkAllowance(allowance: unknown): void {
  checkKeys(allowance, Object.keys(allowanceSchema.shape), 'allowance', []);
  validate(allowanceSchema, allowance);
  const keys = Object.keys(allowance);
  if (keys.length > 0 && keys.every((key) => allowance[key] === undefined))
    throw new InputError([keys[0]], 'has no value, and no other limit is given');
}

const LISTED_RUNS = 20;

/** Lists samples with a remark on each, and joins neighbours that have the same one. */
function listSamples(remarks: readonly (string | null | false)[]): string {
  const runs: { from: number; to: number; remark: string }[] = [];
  remarks.forEach((remark, sample) => {
    const last = runs.at(-1);
    if (last?.remark === remark && last.to === sample - 1) last.to = sample;
    else if (remark) runs.push({ from: sample, to: sample, remark });
  });
  const lines = runs
    .slice(0, LISTED_RUNS)
    .map(({ from, to, remark }) => `\n  ${from === to ? `sample ${from}` : `samples ${from}-${to}`}: ${remark}`);
  return lines.join('') + (runs.length > LISTED_RUNS ? `\n  and ${runs.length - LISTED_RUNS} more` : '');
}

function verdict(complaints: string[], expectation: string, remarks: readonly (string | null | false)[]): Verdict {
  const pass = complaints.length === 0;
  return {
    pass,
    message: () =>
      pass
        ? `expected the run not to ${expectation}, but it did`
        : `expected the run to ${expectation}, but ${complaints.join(', and ')}${listSamples(remarks)}`,
  };
}

const listAlarms = ({ alarms }: Run): string =>
  alarms
    .slice(0, LISTED_RUNS)
    .map(({ sample, code, message }) => `\n  sample ${sample}: ${code}: ${message}`)
    .join('');

function checkRun(run: Run): string[] {
  if (!Array.isArray(run?.missCause)) throw new TypeError('this matcher needs the result of `await simulate(...)`');
  return run.stopped ? [run.stopped] : [];
}

export const deadlineMatchers = {
  toMeetDeadlines(run: Run, allowance: MissAllowance = {}): Verdict {
    const complaints = checkRun(run);
    checkAllowance(allowance);
    const { misses, samples, longestMissRun } = run.deadlines;
    const { rate = 1, inARow = Infinity, window } = allowance;
    const most = allowance.misses ?? (Object.keys(allowance).length === 0 ? 0 : Infinity);
    if (misses > most) complaints.push(`it missed ${misses} of ${samples}, with ${most} allowed`);
    if (misses > rate * samples)
      complaints.push(`its miss rate was ${(misses / samples).toPrecision(3)}, with ${rate} allowed`);
    if (longestMissRun > inARow) complaints.push(`it missed ${longestMissRun} in a row, with ${inARow} allowed`);
    let [inWindow, worst] = [0, 0];
    for (let i = 0; window && i < samples; i++)
      worst = Math.max(worst, (inWindow += Number(!!run.missCause[i]) - Number(!!run.missCause[i - window.samples])));
    if (window && worst > window.misses)
      complaints.push(`it missed ${worst} within ${window.samples} samples, with ${window.misses} allowed`);
    return verdict(complaints, 'meet its deadlines', run.missCause);
  },

  toCommandOnTime(run: Run): Verdict {
    const complaints = checkRun(run);
    if (run.deadlines.late > 0) complaints.push(`${run.deadlines.late} of ${run.deadlines.samples} commands were late`);
    const remarks = run.late.map(
      (isLate, i) => isLate && (run.latencyMs[i] > 0 ? `out after ${run.latencyMs[i].toFixed(2)} ms` : 'skipped'),
    );
    return verdict(complaints, 'command on time', remarks);
  },

  toStayWithin(run: Run, name: string, low: number, high: number): Verdict {
    const complaints = checkRun(run);
    const signals: AnySeries = { ...run.states, ...run.inputs, ...run.outputs };
    checkKeys({ [name]: 0 }, Object.keys(signals), 'state or input', []);
    for (const [key, bound] of Object.entries({ low, high }))
      if (typeof bound !== 'number' || Number.isNaN(bound))
        throw new InputError([key], `must be a number, or Infinity for no limit, got ${describe(bound)}`);
    const remarks = signals[name].map(
      (value) =>
        ![value].flat().every((part) => Math.max(low - part, part - high) <= FEASIBILITY_TOLERANCE) &&
        `${name} = ${String(value)}`,
    );
    if (remarks.some(Boolean)) complaints.push(`it left that range at ${remarks.filter(Boolean).length} samples`);
    return verdict(complaints, `keep ${name} within [${low}, ${high}]`, remarks);
  },

  toRaiseNoAlarms(run: Run): Verdict {
    const complaints = checkRun(run);
    if (run.alarms.length > 0) complaints.push(`it raised ${run.alarms.length}${listAlarms(run)}`);
    return verdict(complaints, 'be free of alarms', []);
  },

  toKeepLimits(study: Study, allowance: { rate?: number; name?: string } = {}): Verdict {
    if (!Array.isArray(study?.failures)) throw new TypeError('this matcher needs the result of `await study(...)`');
    const { rate = 0, name } = validate(
      section({ rate: allowanceSchema.shape.rate, name: text.optional() }),
      allowance,
    );
    if (name !== undefined) checkKeys({ [name]: 0 }, namesOf(study.constraints), 'constraint', ['name']);
    const named = study.constraints.find((constraint) => constraint.name === name);
    const broken = named
      ? Math.min(
          named.brokenRuns + study.failedRuns,
          study.brokenRuns + (named.isSoft ? named.brokenRuns : 0),
          study.runs,
        )
      : study.brokenRuns;
    const pass = broken <= rate * study.runs && !study.stopped;
    const figures = `${broken} of ${study.runs} runs did not, with a share of ${rate} allowed`;
    const details = `${table(constraintRows(study))}\n${table(factsOfStudy(study))}`;
    return {
      pass,
      message: () =>
        `expected the study ${pass ? 'not ' : ''}to keep ${name ?? 'its limits'}, and ${figures}\n${details}`,
    };
  },

  /** A run that ended early may well have raised it. */
  toRaiseAlarm(run: Run, code: AlarmCode, name?: string): Verdict {
    checkRun(run);
    validate(section({ code: choice('code', ALARM_CODES), name: text.optional() }), { code, name });
    const isRaised = run.alarms.some((alarm) => alarm.code === code && (name === undefined || alarm.name === name));
    const complaint = `it raised ${run.alarms.length > 0 ? `only${listAlarms(run)}` : 'none'}`;
    return verdict(isRaised ? [] : [complaint], `raise ${code}${name === undefined ? '' : ` for ${name}`}`, []);
  },
};
