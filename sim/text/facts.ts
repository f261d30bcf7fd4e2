/** What a solve or a run came to, as rows of a name and a text. */
import type { LoopReport, Scenario } from '../../src/index.js';
import { wholeOf } from '../../src/scenario/shapes.js';
import type { Run } from '../loop/run-log.js';
import type { Solution } from '../scenario/first-problem.js';
import { outlastedSeries } from '../scenario/time-series.js';
import { short } from '../../src/format.js';
import { STOP_REASONS, wasSkipped } from './statuses.js';

const LISTED_PROBLEMS = 5;
const LISTED_RANGES = 40;

export function factsOfSolution(scenario: Scenario, solution: Solution): string[][] {
  const { status, stopReason, objective, maxViolation, violations, duration, reason, iterations, solveMs } = solution;
  return [
    ['status', reason ? `${status}: ${reason}` : status],
    ...(stopReason === 'converged' ? [] : [['stopped', `${stopReason}: ${STOP_REASONS[stopReason]}`]]),
    [
      'objective',
      `${short(objective, 7)}${solution.branches ? `, the mean of ${solution.branches.length} branches` : ''}`,
    ],
    ...(solution.gap === undefined
      ? []
      : [
          [
            'gap',
            solution.gap < Infinity
              ? `${short(100 * solution.gap, 2)} %${solution.gapKind === 'estimate' ? ', an estimate' : ''}`
              : 'unknown',
          ],
        ]),
    ...(solution.problems ?? []).map((problem) => ['problem', problem]),
    ...(duration === undefined ? [] : [['duration', `${short(duration, 7)} ${scenario.model.timeUnit ?? 's'}`]]),
    ...Object.entries(solution.variables ?? {}).map(([name, value]) => ['variable', `${name} = ${short(value, 7)}`]),
    ['worst violation', short(maxViolation, 2)],
    ...violations.map(({ name, branch, nodes, amounts }) => [
      'broken',
      `${name}${branch ? `, in the branch ${branch}` : ''}, by up to ${short(Math.max(...amounts), 3)} at ${nodes.length > 1 ? 'nodes' : 'node'} ${ranges(nodes.map((node) => Number(node.toFixed(2))))}`,
    ]),
    ['iterations', String(iterations)],
    ['solve time', `${short(solveMs, 3)} ms`],
    ['first input', valuesAt(solution.inputs, 0)],
  ];
}

export function factsOfRun(scenario: Scenario, run: Run): string[][] {
  const { cost, maxViolation, estimates, stopped } = run;
  const status = run.status.map((own, i) => (wasSkipped(run, i) ? 'skipped' : own));
  const statuses = [...new Set(status)].map((name) => `${status.filter((other) => other === name).length} ${name}`);
  return [
    ...(stopped ? [['stopped', stopped]] : []),
    ['closed-loop cost', short(cost, 7)],
    ['worst violation', `${short(maxViolation, 2)}${run.mostViolated ? `, of ${run.mostViolated}` : ''}`],
    ...Object.entries(run.softViolations).map(([name, amount]) => [
      'soft constraint',
      `${name} is broken by up to ${short(amount, 3)}`,
    ]),
    ...run.betweenSamples.map(({ name, violation, isAvoidable }) => [
      'between samples',
      `${name} is broken by ${short(violation, 2)}${isAvoidable ? '; "at: continuous" would hold it there too' : ''}`,
    ]),
    ...outlastedSeries(scenario, status.length).map((remark) => ['time series', remark]),
    ['status', statuses.join(', ')],
    ...Object.entries(run.relaxed).map(([name, samples]) => [
      'out of reach',
      `${name}, at ${samples.length > 1 ? 'samples' : 'sample'} ${ranges(samples)}`,
    ]),
    ...factsOfLoop(run),
    ...(scenario.model.transfer ? [] : [['final state', valuesAt(run.states, -1)]]),
    ...(Object.keys(run.outputs).length > 0 ? [['final outputs', valuesAt(run.outputs, -1)]] : []),
    ...(run.variables ? [['last variables', valuesAt(run.variables, -1)]] : []),
    ...(estimates ? [['last estimate', valuesAt(estimates, -1)]] : []),
  ];
}

export function factsOfLoop(
  {
    deadlines,
    timing,
    measurements,
    problems,
    alarms,
    elapsedMs,
  }: LoopReport & Pick<Run, 'problems' | 'alarms' | 'elapsedMs'>,
  isRealTime: boolean = elapsedMs !== undefined,
): string[][] {
  const counts = (record: object): string =>
    Object.entries(record)
      .flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : []))
      .join(', ');
  const spread = ({ mean, p99, max }: Run['timing']['solveMs']): string =>
    `mean ${short(mean, 2)} ms, p99 ${short(p99, 2)} ms, longest ${short(max, 2)} ms`;
  return [
    ...alarms
      .slice(0, LISTED_PROBLEMS)
      .map(({ code, sample, message }) => ['alarm', `${code} at sample ${sample}: ${message}`]),
    ...(alarms.length > LISTED_PROBLEMS ? [['alarm', `and ${alarms.length - LISTED_PROBLEMS} more`]] : []),
    ...(timing.solveMs.max > 0 || deadlines.samples > 0 ? [['step time', spread(timing.solveMs)]] : []),
    ...(isRealTime && deadlines.samples > 0
      ? [
          ['latency', spread(timing.latencyMs)],
          ['jitter', spread(timing.jitterMs)],
        ]
      : []),
    ...(elapsedMs === undefined ? [] : [['wall-clock time', `${short(elapsedMs / 1000)} s`]]),
    [
      'deadlines',
      `${deadlines.misses} missed, ${deadlines.late} late, ${deadlines.cutShort} cut short by the budget${isRealTime ? '' : ', in simulated time'}`,
    ],
    ...(deadlines.misses > 0
      ? [
          [
            'misses',
            `${counts(deadlines.causes)}; at most ${deadlines.longestMissRun} in a row, and ${deadlines.worstWindow.misses} in any ${deadlines.worstWindow.samples}`,
          ],
        ]
      : []),
    ...(measurements.missing + measurements.nonFinite > 0 ? [['measurements', counts(measurements)]] : []),
    ...problems.slice(0, LISTED_PROBLEMS).map(({ sample, problem }) => [`sample ${sample}`, problem]),
  ];
}

/** Such as `1-4, 7`. */
function ranges(nodes: number[]): string {
  const firsts = nodes.filter((node, i) => nodes[i - 1] !== node - 1);
  const lasts = nodes.filter((node, i) => nodes[i + 1] !== node + 1);
  const listed = firsts
    .slice(0, LISTED_RANGES)
    .map((first, i) => (first === lasts[i] ? first : `${first}-${lasts[i]}`));
  return (
    listed.join(', ') +
    (firsts.length > LISTED_RANGES ? ` and ${nodes.filter((node) => node > lasts[LISTED_RANGES - 1]).length} more` : '')
  );
}

function valuesAt(signals: Record<string, number[]>, index: number): string {
  const names = Object.keys(signals);
  const textOf = (whole: string): string => {
    const parts = names.filter((name) => wholeOf(name) === whole);
    const values = parts.map((name) => short(signals[name].at(index) ?? NaN, 5)).join(', ');
    return `${whole} = ${parts[0] === whole ? values : `[${values}]`}`;
  };
  return [...new Set(names.map(wholeOf))].map(textOf).join(', ');
}
