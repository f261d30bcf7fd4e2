/** Writes a run or a plan as one page that needs nothing else. */
import type { Prediction, Scenario } from '../../src/index.js';
import { Timing } from '../../src/runtime/timing.js';
import { inputSetting, knownNamesOf } from '../../src/scenario/settings.js';
import type { Run } from '../loop/run-log.js';
import type { Solution } from '../scenario/first-problem.js';
import { heldAt, type References } from '../scenario/references.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { asset, escapeHtml, page } from './assets.js';
import type { Report } from './chart-data.js';
import { Plotter } from './plotter.js';

/** Plans are thinned so that they take up about this many numbers. */
const FORECAST_NUMBERS = 400_000;
const MOST_INSTANTS = 20_000;
const DIGITS = 7;

/** Keeps as many of a run's plans as a page can hold. */
export class PlanLog {
  readonly plans: Prediction[] = [];
  private readonly stride: number;
  private count = 0;

  constructor({ model, controller, simulation }: Scenario) {
    const size = Math.min(controller.horizon, 60) * (knownNamesOf(model).length + model.inputs.length + 3);
    this.stride = Math.ceil((size * (simulation.steps ?? 1)) / FORECAST_NUMBERS);
  }

  readonly add = (plan: Prediction): void => {
    if (this.count++ % this.stride === 0) this.plans.push(plan);
  };
}

export function reportOf(
  scenario: Scenario,
  references: References,
  result: Run | Solution,
  facts: string[][],
  plans: Prediction[] = [],
): string {
  const { model, controller } = scenario;
  const run = 'deadlines' in result ? result : undefined;
  const plotter = new Plotter(
    scenario,
    controller.duration && (('duration' in result && result.duration) || controller.duration.guess),
  );

  const stride = Math.ceil(result.time.length / MOST_INSTANTS);
  const samples = [...result.time.keys()].filter((sample) => sample % stride === 0);
  const at = (signals: Record<string, number[]>, sample: number): number[] => Object.values(heldAt(signals, sample));
  const initialInput = inputSetting(loopConfig(scenario), 'initialInput').slice(0, model.inputs.length);
  const poses = samples.map((sample) => {
    const [time, state, outputs] = [result.time[sample], at(result.states, sample), heldAt(result.outputs, sample)];
    const previousInput = sample > 0 ? at(result.inputs, sample - 1) : initialInput;
    const estimate = sample < result.time.length - 1 ? heldAt(run?.estimates ?? {}, sample) : undefined;
    plotter.add({
      time,
      state,
      outputs,
      input: at(result.inputs, sample),
      previousInput,
      parameters: heldAt(references, sample),
      steady: 'deadlines' in result ? result.steady && heldAt(result.steady, sample) : result.steady,
      estimate,
    });
    return plotter.poseAt(time, state, outputs);
  });
  // Where instants are thinned, each one that is kept shows the worst of those it stands for.
  const worst = (values: number[]): number[] =>
    samples
      .filter((sample) => sample < values.length)
      .map((sample) => Math.max(...values.slice(sample, sample + stride)));
  const report: Report = {
    title: scenario.name ?? 'scenario',
    facts,
    timeUnit: model.timeUnit ?? 's',
    time: samples.map((sample) => result.time[sample]),
    charts: plotter.charts.map((chart) => ({
      ...chart,
      lines: chart.lines.filter(({ values }) => values.some((value) => value !== null)),
    })),
    scene: plotter.scene,
    poses,
    forecasts: plans.map((plan) => plotter.forecast(plan)),
    timings: run && {
      solveMs: worst(run.solveMs),
      latencyMs: run.elapsedMs === undefined && !run.latencyMs.some((ms) => ms > 0) ? [] : run.latencyMs,
      missCause: samples.map((sample) => run.missCause.slice(sample, sample + stride).find(Boolean) ?? null),
      budgetMs: controller.budgetMs ?? null,
      deadlineMs: new Timing(loopConfig(scenario), { isExact: true, isTimed: false }).deadlineMs,
      isRealTime: run.elapsedMs !== undefined,
    },
  };
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' ? Number(value.toPrecision(DIGITS)) : value;
  const data = JSON.stringify(report, rounded).replaceAll('<', '\\u003c');
  return page(
    escapeHtml(report.title),
    `<script type="application/json" id="report">${data}</script>\n<script type="module">${asset('report-page.js')}</script>`,
  );
}
