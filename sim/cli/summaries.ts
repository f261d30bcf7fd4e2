/** What the commands print for people. */
import type { Scenario } from '../../src/index.js';
import { Shapes } from '../../src/scenario/shapes.js';
import type { Run } from '../loop/run-log.js';
import type { SweepRow } from '../loop/sweep.js';
import type { Solution } from '../scenario/first-problem.js';
import { factsOfRun, factsOfSolution } from '../text/facts.js';
import { short, table } from '../../src/format.js';
import { plot } from './plot.js';

/** A summary shows no more than these, so that it stays short. */
const PLOTTED_STATES = 2;
const PLOTTED_INPUTS = 2;

export function summariseSolution(scenario: Scenario, solution: Solution, more: string[][] = []): string {
  return [
    `${scenario.name}: the first problem, ${scenario.controller.horizon} intervals`,
    table([...factsOfSolution(scenario, solution), ...more]),
    ...plots(scenario, solution),
  ].join('\n\n');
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
    ...new Set([
      ...tracked.flatMap(new Shapes(model).partsOf).filter((name) => Object.hasOwn(signals, name)),
      ...Object.keys(signals),
    ]),
  ].slice(0, PLOTTED_STATES);
  const span = `t = 0 to ${short(time[time.length - 1])} ${model.timeUnit ?? 's'}`;
  return [
    ...shown.map((name) =>
      plot(`${name} (${Object.hasOwn(states, name) ? 'state' : 'output'}, ${span})`, signals[name]),
    ),
    ...model.inputs.slice(0, PLOTTED_INPUTS).map((name) => plot(`${name} (input, ${span})`, inputs[name])),
  ];
}
