/** What the commands print for people. */
import type { Scenario } from '../../src/index.js';
import { namesIn, parse } from '../../src/model/expression/parser.js';
import type { Solution } from '../first-problem.js';
import { mean, quantile, short, table } from '../format.js';
import type { Run } from '../simulate.js';
import { plot } from './plot.js';

const [PLOTTED_STATES, PLOTTED_INPUTS] = [2, 2];

export function summariseSolution(scenario: Scenario, solution: Solution): string {
  const { status, objective, maxViolation, violated, reason, iterations, solveMs } = solution;
  const facts = [
    ['status', reason ? `${status}: ${reason}` : status],
    ['objective', short(objective, 7)],
    ['worst violation', short(maxViolation, 2)],
    ...violated.map((name) => ['broken', name]),
    ['iterations', String(iterations)],
    ['solve time', `${short(solveMs, 3)} ms`],
    ['first input', valuesAt(solution.inputs, 0)],
  ];
  return [
    `${scenario.name}: the first problem, ${scenario.controller.horizon} intervals`,
    table(facts),
    ...plots(scenario, solution),
  ].join('\n\n');
}

export function summariseRun(scenario: Scenario, run: Run): string {
  const { cost, maxViolation, status, solveMs, deadlines, stopped } = run;
  const statuses = [...new Set(status)].map((name) => `${status.filter((other) => other === name).length} ${name}`);
  const facts = [
    ...(stopped ? [['stopped', stopped]] : []),
    ['closed-loop cost', short(cost, 7)],
    ['worst violation', short(maxViolation, 2)],
    ['status', statuses.join(', ')],
    ['step time', `mean ${short(mean(solveMs), 2)} ms, longest ${short(quantile(solveMs, 1), 2)} ms`],
    ['deadlines', `${deadlines.misses} missed, ${deadlines.late} late, ${deadlines.cutShort} cut short by the budget`],
    ['final state', valuesAt(run.states, -1)],
  ];
  return [`${scenario.name}: closed loop, ${status.length} samples`, ...plots(scenario, run), table(facts)].join(
    '\n\n',
  );
}

function valuesAt(signals: Record<string, number[]>, index: number): string {
  return Object.entries(signals)
    .map(([name, values]) => `${name} = ${short(values.at(index) ?? NaN, 5)}`)
    .join(', ');
}

/** The states that the cost tracks come first. */
function plots(
  { model, controller }: Scenario,
  { time, states, inputs }: Pick<Run, 'time' | 'states' | 'inputs'>,
): string[] {
  if (time.length < 2) return [];
  const tracked = (controller.cost.stage ?? []).flatMap((term) =>
    'track' in term ? namesIn(parse(String(term.track), [])) : [],
  );
  const shown = [...new Set([...tracked.filter((name) => model.states.includes(name)), ...model.states])].slice(
    0,
    PLOTTED_STATES,
  );
  const span = `t = 0 to ${short(time[time.length - 1])} ${model.timeUnit ?? 's'}`;
  return [
    ...shown.map((name) => plot(`${name} (state, ${span})`, states[name])),
    ...model.inputs.slice(0, PLOTTED_INPUTS).map((name) => plot(`${name} (input, ${span})`, inputs[name])),
  ];
}
