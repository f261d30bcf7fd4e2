/** Extends what a page draws by one sample, for a report and the playground alike. */
import type { Chart, Line, Mark, Trace } from './chart-data.js';

/** `values` has, for each chart, one for each of its lines. */
export function addValues(charts: readonly Chart[], values: readonly Line['values'][]): void {
  charts.forEach(({ lines }, i) => lines.forEach((line, j) => line.values.push(values[i][j])));
}

/** A sample lasts from its instant for one sample time, and joins the mark before it if the reason is the same. */
export function addMark(
  marks: Mark[],
  { status, reason }: Pick<Mark, 'status' | 'reason'>,
  time: number,
  sampleTime: number,
): void {
  const [last, to] = [marks.at(-1), time + sampleTime];
  const goesOn = last?.status === status && last.reason === reason && time - last.to < sampleTime / 2;
  if (goesOn) marks[marks.length - 1] = { ...last, to, samples: last.samples + 1 };
  else marks.push({ from: time, to, status, reason, samples: 1 });
}

/** Drops the first sample of a live page, and of any `others` that go with its times. */
export function dropOldest(time: number[], marks: Mark[], charts: readonly Chart[], ...others: unknown[][]): void {
  for (const list of [time, ...others, ...charts.flatMap(({ lines }) => lines.map(({ values }) => values))])
    list.shift();
  while (marks[0]?.to < time[0]) marks.shift();
}

/** A copy of a run's first samples and its latest, with a gap if some between them are no longer known. */
export function joinTraces(early: Trace | undefined, late: Trace): Trace {
  const { time = [], values = [] } = early ?? {};
  const count = time.findLastIndex((own) => own < late.time[0]) + 1;
  const hasGap = count > 0 && count === time.length;
  return {
    time: [...time.slice(0, count), ...(hasGap ? [late.time[0]] : []), ...late.time],
    values: [...values.slice(0, count), ...(hasGap ? [null] : []), ...late.values],
  };
}
