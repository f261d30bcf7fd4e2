/** What the commands print for people. */
import type { Scenario } from '../../src/index.js';
import type { Run } from '../loop/run-log.js';
import type { SweepRow } from '../loop/sweep.js';
import type { Solution } from '../scenario/first-problem.js';
import { outlastedSeries } from '../scenario/time-series.js';
import { short, table } from '../text/format.js';
import { plot } from './plot.js';

/** A summary shows no more than these, so that it stays short. */
const PLOTTED_STATES = 2;
const PLOTTED_INPUTS = 2;
const LISTED_PROBLEMS = 5;

const STOP_REASONS = {
  budget: 'budget: the time ran out',
  iterations: 'iterations: the limit on iterations was reached',
  stalled: 'stalled: no step made progress',
  infeasible: 'infeasible: no nearby plan violates less',
  unbounded: 'unbounded: the cost seems to have no lower bound',
};

export function factsOfSolution(scenario: Scenario, solution: Solution): string[][] {
  const { status, stopReason, objective, maxViolation, violations, duration, reason, iterations, solveMs } = solution;
  return [
    ['status', reason ? `${status}: ${reason}` : status],
    ...(stopReason === 'converged' ? [] : [['stopped', STOP_REASONS[stopReason]]]),
    ['objective', short(objective, 7)],
    ...(solution.gap === undefined
      ? []
      : [['gap', solution.gap < Infinity ? `${short(100 * solution.gap, 2)} %` : 'unknown']]),
    ...(solution.problems ?? []).map((problem) => ['problem', problem]),
    ...(duration === undefined ? [] : [['duration', `${short(duration, 7)} ${scenario.model.timeUnit ?? 's'}`]]),
    ['worst violation', short(maxViolation, 2)],
    ...violations.map(({ name, nodes, amounts }) => [
      'broken',
      `${name}, by up to ${short(Math.max(...amounts), 3)} at ${nodes.length > 1 ? 'nodes' : 'node'} ${ranges(nodes.map((node) => Number(node.toFixed(2))))}`,
    ]),
    ['iterations', String(iterations)],
    ['solve time', `${short(solveMs, 3)} ms`],
    ['first input', valuesAt(solution.inputs, 0)],
  ];
}

export function summariseSolution(scenario: Scenario, solution: Solution): string {
  return [
    `${scenario.name}: the first problem, ${scenario.controller.horizon} intervals`,
    table(factsOfSolution(scenario, solution)),
    ...plots(scenario, solution),
  ].join('\n\n');
}

export function factsOfRun(scenario: Scenario, run: Run): string[][] {
  const { cost, maxViolation, status, deadlines, timing, measurements, estimates, problems, elapsedMs, stopped } = run;
  const counts = (record: object): string =>
    Object.entries(record)
      .flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : []))
      .join(', ');
  const spread = ({ mean, p99, max }: Run['timing']['solveMs']): string =>
    `mean ${short(mean, 2)} ms, p99 ${short(p99, 2)} ms, longest ${short(max, 2)} ms`;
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
    ['step time', spread(timing.solveMs)],
    ...(elapsedMs === undefined
      ? []
      : [
          ['latency', spread(timing.latencyMs)],
          ['jitter', spread(timing.jitterMs)],
          ['wall-clock time', `${short(elapsedMs / 1000)} s`],
        ]),
    [
      'deadlines',
      `${deadlines.misses} missed, ${deadlines.late} late, ${deadlines.cutShort} cut short by the budget${elapsedMs === undefined ? ', in simulated time' : ''}`,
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
    ...(scenario.model.transfer ? [] : [['final state', valuesAt(run.states, -1)]]),
    ...(Object.keys(run.outputs).length > 0 ? [['final outputs', valuesAt(run.outputs, -1)]] : []),
    ...(estimates ? [['last estimate', valuesAt(estimates, -1)]] : []),
  ];
}

export function summariseRun(scenario: Scenario, run: Run): string {
  return [
    `${scenario.name}: closed loop, ${run.status.length} samples`,
    ...plots(scenario, run),
    table(factsOfRun(scenario, run)),
  ].join('\n\n');
}

export function summariseSweep(scenario: Scenario, rows: readonly SweepRow[]): string {
  const cells = rows.map(({ budgetMs, cost, extraCost, maxViolation, cutShort, misses, p99SolveMs, stopped }) => [
    String(budgetMs ?? 'none'),
    ...(stopped ? ['plant lost', ''] : [short(cost, 7), `${(100 * extraCost).toFixed(2)} %`]),
    short(maxViolation, 2),
    String(cutShort),
    String(misses),
    short(p99SolveMs, 2),
  ]);
  const heading = ['budget ms', 'cost', 'over ideal', 'violation', 'cut short', 'misses', 'p99 solve ms'];
  return `${scenario.name}: ${scenario.simulation.steps} samples under each budget\n\n${table([heading, ...cells])}`;
}

/** Such as `1-4, 7`. */
function ranges(nodes: number[]): string {
  const firsts = nodes.filter((node, i) => nodes[i - 1] !== node - 1);
  const lasts = nodes.filter((node, i) => nodes[i + 1] !== node + 1);
  return firsts.map((first, i) => (first === lasts[i] ? first : `${first}-${lasts[i]}`)).join(', ');
}

function valuesAt(signals: Record<string, number[]>, index: number): string {
  return Object.entries(signals)
    .map(([name, values]) => `${name} = ${short(values.at(index) ?? NaN, 5)}`)
    .join(', ');
}

/** The states and outputs that the cost tracks come first. */
function plots(
  { model, controller }: Scenario,
  { time, states, inputs, outputs }: Pick<Run, 'time' | 'states' | 'inputs' | 'outputs'>,
): string[] {
  if (time.length < 2) return [];
  const tracked = (controller.cost.stage ?? []).flatMap((term) =>
    'track' in term ? String(term.track).split(/[^\p{L}\p{M}\p{N}_]+/u) : [],
  );
  const signals = { ...states, ...outputs };
  const shown = [
    ...new Set([...tracked.filter((name) => Object.hasOwn(signals, name)), ...Object.keys(signals)]),
  ].slice(0, PLOTTED_STATES);
  const span = `t = 0 to ${short(time[time.length - 1])} ${model.timeUnit ?? 's'}`;
  return [
    ...shown.map((name) =>
      plot(`${name} (${Object.hasOwn(states, name) ? 'state' : 'output'}, ${span})`, signals[name]),
    ),
    ...model.inputs.slice(0, PLOTTED_INPUTS).map((name) => plot(`${name} (input, ${span})`, inputs[name])),
  ];
}
