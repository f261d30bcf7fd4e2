/** What a report opens with, and where it marks a status that was not optimal. */
import type { Run } from '../loop/run-log.js';
import type { Solution } from '../scenario/first-problem.js';
import { counted, short } from '../../src/format.js';
import { markOf, type Outcome, reasonFor } from '../text/statuses.js';
import { addMark } from './add-sample.js';
import type { Mark, Table, Verdict } from './chart-data.js';
import type { Score } from './history.js';

const LISTED_STRETCHES = 300;

export type Finding = readonly [level: Verdict['level'], sentence: string];

/** What is bad comes first. */
export function verdictFrom(findings: Finding[]): Verdict {
  const level = (['bad', 'warning'] as const).find((worst) => findings.some(([own]) => own === worst)) ?? 'good';
  const order = ['bad', 'warning', 'good'];
  const sorted = findings.toSorted(([a], [b]) => order.indexOf(a) - order.indexOf(b));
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

export function findingsOfLoop(
  outcomes: Outcome[],
  score: Score,
  { deadlines, measurements, problems }: Pick<Run, 'deadlines' | 'measurements' | 'problems'>,
  subject: string,
  others: Finding[],
): Finding[] {
  const findings = others.filter(([level]) => level === 'bad');
  const total = counted(outcomes.length, 'sample');
  const note = (status: Mark['status'], level: Verdict['level'], meaning: string): void => {
    const { length } = outcomes.filter((outcome) => (outcome.isSkipped ? 'skipped' : outcome.status) === status);
    if (length > 0) findings.push([level, `At ${length} of ${total} ${meaning}.`]);
  };
  note('relaxed', 'bad', 'no plan kept every hard constraint');
  note('fallback', 'bad', 'there was no fresh plan, and a fallback was sent');
  note('skipped', 'bad', 'the loop was held up, and no command was sent');
  note('suboptimal', 'warning', 'the plan was feasible, but not shown to be optimal');
  note('manual', 'warning', 'the inputs were set by hand');
  if (outcomes.length === 0) findings.push(['bad', 'There was no sample.']);
  else if (outcomes.every(({ status }) => status === 'optimal'))
    findings.push(['good', `The plan was optimal at ${outcomes.length > 1 ? `all ${total}` : 'the one sample'}.`]);
  const late = deadlines.late - deadlines.skipped;
  if (late > 0) findings.push(['warning', `${counted(late, 'command')} went out after the deadline.`]);
  const { missing, nonFinite, discarded } = measurements;
  if (missing > 0)
    findings.push([
      'warning',
      `At ${missing} of ${total} no usable reading had come, and the model bridged the dropout.`,
    ]);
  else if (nonFinite + discarded > 0)
    findings.push([
      'warning',
      `${counted(nonFinite + discarded, 'measurement')} had a reading that could not be used.`,
    ]);
  if (problems.length > 0)
    findings.push(['warning', `At sample ${problems[0].sample} the loop reported: ${problems[0].problem}.`]);
  return [...findings, ...onConstraints(score, subject), ...others.filter(([level]) => level !== 'bad')];
}

export function findingsOfPlan(solution: Solution, score: Score): Finding[] {
  const { status, objective, reason = reasonFor(solution) } = solution;
  const level = status === 'optimal' ? 'good' : solution.feasible ? 'warning' : 'bad';
  const first =
    status === 'fallback'
      ? `There is no plan: ${reason}.`
      : `The plan is ${status}, at a cost of ${short(objective, 7)}${reason && `: ${reason}`}.`;
  const soft = onConstraints(score, 'It').filter(([own]) => own === 'warning');
  return [[level, first], ...soft];
}

export function marksOf(time: number[], sampleTime: number, outcomes: Outcome[]): Mark[] {
  const marks: Mark[] = [];
  outcomes.forEach((outcome, i) => {
    const mark = markOf(outcome);
    if (mark) addMark(marks, mark, time[i], sampleTime);
  });
  return marks;
}

/** A row for each stretch, and then one for all further stretches of each reason. `when` puts a time into words. */
export function statusTable(marks: Mark[], when: (time: number) => string): Table {
  const further = new Map<string, Mark & { count: number }>();
  for (const mark of marks.slice(LISTED_STRETCHES)) {
    const key = `${mark.status} ${mark.reason}`;
    const { from = mark.from, samples = 0, count = 0 } = further.get(key) ?? {};
    further.set(key, { ...mark, from, samples: samples + mark.samples, count: count + 1 });
  }
  const rowOf = ({ status, reason, samples, from, to }: Mark, opening: string = ''): string[] => [
    status,
    reason,
    String(samples),
    opening + (samples > 1 ? `${when(from)} to ${when(to)}` : when(from)),
  ];
  const rows = [
    ...marks.slice(0, LISTED_STRETCHES).map((mark) => rowOf(mark)),
    ...Array.from(further.values(), (mark) => rowOf(mark, `${mark.count} more, from `)),
  ];
  return { title: 'Where the status was not optimal', headings: ['status', 'why', 'samples', 'when'], rows };
}
