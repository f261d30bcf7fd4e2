/** Writes a history as one page that needs nothing else. */
import type { Prediction, Scenario } from '../../src/index.js';
import { Timing } from '../../src/runtime/timing.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import type { Run } from '../loop/run-log.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { short } from '../text/format.js';
import type { Outcome } from '../text/statuses.js';
import { addValues } from './add-sample.js';
import { dataPage } from './assets.js';
import type { Pose, Report, Timings } from './chart-data.js';
import { type History, instantsOf } from './history.js';
import { alarmMarks, type Operation, operationTables } from './operation.js';
import { Plotter, type PlotterOptions, timeAxisOf } from './plotter.js';
import { marksOf, statusTable } from './verdict.js';

const MOST_INSTANTS = 20_000;
const DIGITS = 7;
/** The keys whose numbers are times, which may be large beside their differences. */
const TIMES = ['time', 'from', 'to', 'start'];

export interface LoopFigures extends Pick<Run, 'solveMs' | 'latencyMs'> {
  readonly outcomes: Outcome[];
  readonly isRealTime: boolean;
}

export interface ReportContents extends Pick<Report, 'verdict' | 'facts' | 'tables' | 'study'>, PlotterOptions {
  readonly history: History;
  readonly plans?: Prediction[];
  /** Absent for a single plan. */
  readonly loop?: LoopFigures;
  readonly operation?: Operation;
}

export function reportPage(scenario: Scenario, contents: ReportContents): string {
  const { model, controller } = scenario;
  const { history, verdict, facts, tables, plans = [], loop, operation = { alarms: [], modes: [] } } = contents;
  const plotter = new Plotter(scenario, contents);
  const stride = Math.ceil(history.time.length / MOST_INSTANTS);
  const poses: Pose[] = [];
  let sample = 0;
  for (const instant of instantsOf(scenario, history)) {
    if (instant.tables) plotter.useTables(instant.tables);
    if (sample++ % stride !== 0) continue;
    const { values, pose } = plotter.plot(instant);
    addValues(plotter.charts, values);
    if (pose) poses.push(pose);
  }
  const [axis, calendar] = [timeAxisOf(model), Calendar.of(model)];
  const { sampleTime = 0 } = controller;
  const marks = marksOf(history.time, sampleTime, loop?.outcomes ?? []);
  const end = history.time[(loop?.outcomes.length ?? 0) - 1] + sampleTime;
  const when = (time: number): string => calendar?.describe(time) ?? `${short(time, DIGITS)} ${axis.unit}`;
  const report: Report = {
    study: contents.study,
    title: scenario.name ?? 'scenario',
    verdict,
    facts,
    axis,
    time: history.time.filter((_, i) => i % stride === 0),
    charts: plotter.charts.map((chart) => ({
      ...chart,
      lines: chart.lines.filter(({ values }, i) => i === 0 || values.some((value) => value !== null)),
    })),
    marks: [...marks, ...alarmMarks(operation, end, sampleTime)],
    tables: [...operationTables(operation, when), statusTable(marks, when), ...tables].filter(
      ({ rows }) => rows.length > 0,
    ),
    scene: plotter.scene,
    poses,
    forecasts: plans.map((plan) => plotter.forecast(plan)),
    timings: loop && timingsOf(scenario, loop, stride),
  };
  return dataPage(report.title, 'report', rounded(report, DIGITS));
}

/** Where instants are thinned, each one that is kept shows the worst of those it stands for. */
function timingsOf(
  scenario: Scenario,
  { solveMs, latencyMs, outcomes, isRealTime }: LoopFigures,
  stride: number,
): Timings {
  const stretches = <Value>(values: Value[]): Value[][] =>
    Array.from({ length: Math.ceil(values.length / stride) }, (_, i) => values.slice(i * stride, (i + 1) * stride));
  return {
    solveMs: stretches(solveMs).map((values) => Math.max(...values)),
    latencyMs: isRealTime || latencyMs.some((ms) => ms > 0) ? latencyMs : [],
    missCause: stretches(outcomes).map((some) => some.find(({ miss }) => miss)?.miss ?? null),
    budgetMs: scenario.controller.budgetMs ?? null,
    deadlineMs: new Timing(loopConfig(scenario), { isExact: true, isTimed: false }).deadlineMs,
    isRealTime,
  };
}

function rounded(value: unknown, digits: number): unknown {
  if (typeof value === 'number') return Number(value.toPrecision(digits));
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((entry) => rounded(entry, digits));
  return Object.fromEntries(
    Object.entries(value).map(([key, entry]) => [key, rounded(entry, TIMES.includes(key) ? 2 * DIGITS : digits)]),
  );
}
