/** What a report opens with, and where it marks a status that was not optimal. */
import type { Run } from '../loop/run-log.js';
import type { Solution } from '../scenario/first-problem.js';
import { counted, short } from '../text/format.js';
import { type Outcome, reasonFor } from '../text/statuses.js';
import { addMark } from './add-sample.js';
import type { Mark, Table, Verdict } from './chart-data.js';
import type { Score } from './history.js';

const LISTED_STRETCHES = 4;

export type Finding = readonly [level: Verdict['level'], sentence: string];

/** What is bad comes first. */
function verdictFrom(findings: Finding[]): Verdict {
  const level = (['bad', 'warning'] as const).find((worst) => findings.some(([own]) => own === worst)) ?? 'good';
  const sorted = findings.toSorted(([a], [b]) => Number(b === 'bad') - Number(a === 'bad'));
  return { level, sentences: sorted.map(([, sentence]) => sentence) };
}

function onConstraints({ constraints, maxViolation, mostViolated }: Score, subject: string): Finding[] {
  const soft = constraints
    .filter(({ penalty, broken }) => penalty !== undefined && broken > 0)
    .map(({ name, maxViolation: most, broken }): Finding => [
      'warning',
      `The soft constraint ${name} gave way by up to ${short(most, 3)}, at ${counted(broken, 'sample')}.`,
    ]);
  if (mostViolated) return [['bad', `${subject} broke ${mostViolated} by up to ${short(maxViolation, 3)}.`], ...soft];
  const hasHard = constraints.some(({ penalty }) => penalty === undefined);
  return hasHard ? [['good', `${subject} kept every hard constraint at the samples.`], ...soft] : soft;
}

export function verdictOnLoop(
  outcomes: Outcome[],
  score: Score,
  { deadlines }: Pick<Run, 'deadlines'>,
  subject: string,
  others: Finding[],
): Verdict {
  const findings = others.filter(([level]) => level === 'bad');
  const total = counted(outcomes.length, 'sample');
  const note = (status: Outcome['status'], level: Verdict['level'], meaning: string): void => {
    const { length } = outcomes.filter((outcome) => outcome.status === status);
    if (length > 0) findings.push([level, `At ${length} of ${total} ${meaning}.`]);
  };
  note('relaxed', 'bad', 'no plan kept every hard constraint');
  note('fallback', 'bad', 'there was no fresh plan, and a fallback was sent');
  note('suboptimal', 'warning', 'the plan was feasible, but not shown to be optimal');
  note('manual', 'warning', 'the inputs were set by hand');
  if (outcomes.length === 0) findings.push(['bad', 'There was no sample.']);
  else if (outcomes.every(({ status }) => status === 'optimal'))
    findings.push(['good', `The plan was optimal at ${outcomes.length > 1 ? `all ${total}` : 'the one sample'}.`]);
  if (deadlines.late > 0)
    findings.push(['warning', `${counted(deadlines.late, 'command')} went out after the deadline.`]);
  return verdictFrom([...findings, ...onConstraints(score, subject), ...others.filter(([level]) => level !== 'bad')]);
}

export function verdictOnPlan(solution: Solution, score: Score): Verdict {
  const { status, objective, reason = reasonFor(solution) } = solution;
  const level = status === 'optimal' ? 'good' : solution.feasible ? 'warning' : 'bad';
  const first =
    status === 'fallback'
      ? `There is no plan: ${reason}.`
      : `The plan is ${status}, at a cost of ${short(objective, 7)}${reason && `: ${reason}`}.`;
  const soft = onConstraints(score, 'It').filter(([own]) => own === 'warning');
  return verdictFrom([[level, first], ...soft]);
}

export function marksOf(time: number[], sampleTime: number, outcomes: Outcome[]): Mark[] {
  const marks: Mark[] = [];
  outcomes.forEach((outcome, i) => {
    const { status } = outcome;
    if (status !== 'optimal') addMark(marks, { status, reason: reasonFor(outcome) }, time[i], sampleTime);
  });
  return marks;
}

/** One row for each reason. `when` puts a time into words. */
export function statusTable(marks: Mark[], when: (time: number) => string): Table {
  const groups = new Map<string, Mark[]>();
  for (const mark of marks) {
    const key = `${mark.status} ${mark.reason}`;
    if (!groups.get(key)?.push(mark)) groups.set(key, [mark]);
  }
  const rows = [...groups.values()].map((group) => {
    const stretches = group
      .slice(0, LISTED_STRETCHES)
      .map(({ from, to, samples }) => (samples > 1 ? `${when(from)} to ${when(to)}` : when(from)));
    if (group.length > LISTED_STRETCHES) stretches.push(`and ${group.length - LISTED_STRETCHES} more`);
    const samples = group.reduce((sum, mark) => sum + mark.samples, 0);
    return [group[0].status, group[0].reason, String(samples), stretches.join(', ')];
  });
  return { title: 'Where the status was not optimal', headings: ['status', 'why', 'samples', 'when'], rows };
}
