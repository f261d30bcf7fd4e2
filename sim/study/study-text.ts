/** A study in words, and as a table of its runs. */
import type { Scenario } from '../../src/scenario/config.js';
import { withoutRow } from '../../src/scenario/for-each.js';
import { csvHeader } from '../files/csv-output.js';
import { counted, short, table } from '../../src/format.js';
import { drawParameters } from './draws.js';
import type { Study, Tally } from './tally.js';

const percent = (share: number): string => short(100 * share, 3);
export const describeShare = (count: number, total: number, [low, high]: readonly number[]): string =>
  `${count} of ${total}, ${percent(count / total || 0)} % (${percent(low)} to ${percent(high)} %)`;

export function constraintRows({ constraints, runs }: Study): string[][] {
  const shown = constraints.filter(({ name, brokenRuns }) => brokenRuns > 0 || withoutRow(name) === name);
  return [
    ['constraint', 'broken in runs (95 % interval)', 'at samples', 'by up to'],
    ...shown.map(({ name, isSoft, brokenRuns, interval, brokenSamples, samples, maxViolation }) => [
      isSoft ? `${name} (soft)` : name,
      describeShare(brokenRuns, runs, interval),
      `${percent(brokenSamples / samples || 0)} %`,
      brokenRuns > 0 ? short(maxViolation, 3) : '',
    ]),
  ];
}

export function factsOfStudy({
  runs,
  seed,
  cost,
  brokenRuns,
  interval,
  failedRuns,
  failures,
  statuses,
  worst,
  stopped,
}: Study): string[][] {
  const values = Object.entries(worst?.parameters ?? {}).map(
    ([name, value]) =>
      `, ${name} = ${[value]
        .flat(2)
        .map((part) => short(part, 6))
        .join(' ')}`,
  );
  const [mean, p5, p50, p95, max] = Object.values(cost).map((value) => short(value, 6));
  return [
    ...(stopped ? [['stopped', stopped]] : []),
    ['broken runs', describeShare(brokenRuns, runs, interval)],
    ...(failedRuns > 0 ? [['of which diverged', `${failedRuns}; run ${failures[0].run}: ${failures[0].reason}`]] : []),
    ...(failedRuns < runs
      ? [['cost', `mean ${mean}, median ${p50}, 5 to 95 % from ${p5} to ${p95}, largest ${max}`]]
      : []),
    [
      'status',
      Object.entries(statuses)
        .map(([status, count]) => `${count} ${status}`)
        .join(', '),
    ],
    ...(worst
      ? [['worst run', `${worst.run}${values.join('')}; repeat it with run --draw ${worst.run} --seed ${seed}`]]
      : []),
  ];
}

export function summariseStudy({ name }: Scenario, study: Study): string {
  const rows = constraintRows(study);
  return [
    `${name}: ${counted(study.runs, 'run')}`,
    ...(rows.length > 1 ? [table(rows)] : []),
    table(factsOfStudy(study)),
  ].join('\n\n');
}

/** A row for each run. */
export function* studyCsv(tally: Tally): Generator<string> {
  const names = Object.keys(tally.scenario.model.uncertainty?.parameters ?? {});
  const own = (name: string): string => (names.includes(name) ? `${name} of the run` : name);
  yield csvHeader([own('run'), ...names, ...['cost', 'maxViolation', 'diverged'].map(own)]);
  for (const { run, cost, maxViolation } of tally.rows()) {
    const parameters = Object.values(drawParameters(tally.scenario, tally.seed, run));
    yield `${[run, ...parameters, Number.isNaN(cost) ? '' : cost, maxViolation, Number(Number.isNaN(cost))].join(',')}\r\n`;
  }
}
