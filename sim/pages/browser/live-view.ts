import { ownValue } from '../../../src/scenario/named-values.js';
import { short } from '../../text/format.js';
import { SignalChart } from './charts.js';
import { element, showFacts } from './dom.js';
import type { LiveRun } from './live-run.js';
import { SceneView } from './scene-view.js';

/** More charts than these would hold up the loop, which shares the page's thread. */
const MOST_STATES = 4;
const MOST_INPUTS = 2;
const MOST_SETPOINTS = 3;
const CHARTS_A_FRAME = 2;
const TRAIL = 60;
const LEAST_BUDGET_MS = 0.01;

function slider(label: string, min: number, max: number, value: number, apply: (value: number) => number): HTMLElement {
  const output = element('output');
  const input = element('input', { type: 'range', min: String(min), max: String(max), step: 'any' });
  input.value = String(value);
  input.oninput = (): string => (output.textContent = short(apply(input.valueAsNumber), 3));
  output.textContent = short(apply(value), 3);
  return element('label', {}, element('span', {}, label), input, output);
}

/** Shows a live run in three places of the page, and returns the function that redraws it. */
export function showLive(run: LiveRun, places: Record<'scene' | 'controls' | 'charts', HTMLElement>): () => void {
  const { model, simulation } = run.scenario;
  for (const place of Object.values(places)) place.replaceChildren();
  const setpoints = [...run.setpoints].slice(0, MOST_SETPOINTS).map(([name, value]) => {
    const start = ownValue({ ...model.operatingPoint, ...simulation.initialState }, name) ?? value;
    const reach = Math.max(Math.abs(value - start), 0.03 * Math.abs(value)) || 1;
    return slider(
      `setpoint of ${name}`,
      value - reach,
      value + reach,
      value,
      (moved) => (run.moveSetpoint(name, moved), moved),
    );
  });
  const budget = slider(
    'budget, ms',
    Math.log(LEAST_BUDGET_MS),
    Math.log(run.deadlineMs),
    Math.log(run.budgets.value),
    (log) => (run.budgets.next(Math.exp(log)), Math.exp(log)),
  );
  const facts = element('dl', { id: 'facts' });
  places.controls.append(
    element('div', { className: 'controls' }, ...setpoints, budget),
    element(
      'p',
      {},
      element('button', { onclick: () => run.kick() }, 'Kick the plant'),
      element('button', { onclick: () => run.stall() }, 'Stall the solver'),
    ),
    facts,
  );
  const view = new SceneView(places.scene, run.plotter.scene);
  const ofKind = (kind: string): typeof run.plotter.charts => run.plotter.charts.filter((chart) => chart.kind === kind);
  const hasTarget = (chart: (typeof run.plotter.charts)[number]): number =>
    Number(chart.lines.some(({ role }) => role === 'target'));
  const chosen = [
    ...[...ofKind('state'), ...ofKind('output')].sort((a, b) => hasTarget(b) - hasTarget(a)).slice(0, MOST_STATES),
    ...ofKind('input').slice(0, MOST_INPUTS),
  ];
  const charts = chosen.map((chart) => new SignalChart(places.charts, chart, run.time, model.timeUnit ?? 's'));
  let [turn, shown] = [0, -1];

  return () => {
    const { forecast, command, poses, time } = run;
    if (!command) return void showFacts(facts, [['status', 'starting the solver']]);
    // A frame just after a command has the longest until the loop needs this thread again.
    if (command.sample === shown) return;
    shown = command.sample;
    view.draw(
      poses[poses.length - 1],
      poses.slice(-TRAIL).map(({ point }) => point),
      forecast?.path ?? [],
    );
    // The charts take turns, which keeps each frame short.
    for (let n = 0; n < CHARTS_A_FRAME; n++) {
      const chart = charts[turn++ % charts.length];
      chart.forecast = forecast;
      chart.refresh(time[0], Math.max(time[0] + run.span, forecast?.time.at(-1) ?? 0));
    }
    const { deadlines, timing } = run.monitor.report();
    showFacts(facts, [
      ['status', [command.status, command.miss, ...command.violated].filter(Boolean).join(', ')],
      ['samples', String(deadlines.samples)],
      ['misses', String(deadlines.misses)],
      ['cut short', String(deadlines.cutShort)],
      ['solve time', `mean ${short(timing.solveMs.mean, 2)} ms, against a deadline of ${short(run.deadlineMs, 3)} ms`],
      ['pace', `${short(run.speed, 3)} times real time`],
    ]);
  };
}
