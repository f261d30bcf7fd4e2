/** Writes a history as one page that needs nothing else. */
import type { Prediction, Scenario } from '../../src/index.js';
import { Timing } from '../../src/runtime/timing.js';
import { Calendar } from '../../src/scenario/dates/calendar.js';
import type { Run } from '../loop/run-log.js';
import { loopConfig } from '../scenario/scenario-controller.js';
import { short } from '../../src/format.js';
import type { Outcome } from '../text/statuses.js';
import { dataPage } from './assets.js';
import type { Mark, Report, Timings } from './chart-data.js';
import { drawHistory } from './drawn-history.js';
import { mostInstants, thinned, thinningNote } from './extremes.js';
import type { History } from './history.js';
import { alarmMarks, type Operation, operationTables } from './operation.js';
import { Plotter, type PlotterOptions, timeAxisOf } from './plotter.js';
import { type Finding, marksOf, statusTable, verdictFrom } from './verdict.js';

const BINS = 40;
/** Beyond so many, marks that are close together are joined. */
const MOST_MARKS = 4000;
const DIGITS = 7;
/** The keys whose numbers are times, which may be large beside their differences. */
const TIMES = ['time', 'from', 'to', 'start'];

export interface LoopFigures extends Pick<Run, 'solveMs' | 'latencyMs'> {
  readonly outcomes: Outcome[];
  readonly isRealTime: boolean;
}

export interface ReportContents extends Pick<Report, 'facts' | 'tables' | 'study'>, PlotterOptions {
  readonly history: History;
  readonly findings: Finding[];
  readonly plans?: Prediction[];
  /** Absent for a single plan. */
  readonly loop?: LoopFigures;
  readonly operation?: Operation;
}

export function reportPage(scenario: Scenario, contents: ReportContents): string {
  const { model, controller } = scenario;
  const { history, findings, facts, tables, plans = [], loop, operation = { alarms: [], modes: [] } } = contents;
  const plotter = new Plotter(scenario, contents);
  const { runaways, stretch, ...drawn } = drawHistory(scenario, history, plotter);
  const [axis, calendar] = [timeAxisOf(model), Calendar.of(model)];
  const { sampleTime = 0 } = controller;
  const marks = marksOf(history.time, sampleTime, loop?.outcomes ?? []);
  const end = history.time[(loop?.outcomes.length ?? 0) - 1] + sampleTime;
  const when = (time: number): string => calendar?.describe(time) ?? `${short(time, DIGITS)} ${axis.unit}`;
  const report: Report = {
    study: contents.study,
    title: scenario.name ?? 'scenario',
    verdict: verdictFrom([...(loop ? runaways : []), ...findings]),
    facts,
    notes: [thinningNote(stretch) ?? [], axis.dates ? `Times are in ${axis.dates.timeZone}.` : []].flat(),
    axis,
    ...drawn,
    marks: [marks, alarmMarks(operation, end, sampleTime)].flatMap(fewer),
    tables: [...operationTables(operation, when), statusTable(marks, when), ...tables].filter(
      ({ rows }) => rows.length > 0,
    ),
    scene: plotter.scene,
    forecasts: plans.map((plan) => plotter.forecast(plan)),
    timings: loop && timingsOf(scenario, history.time, loop),
  };
  return dataPage(report.title, 'report', rounded(report, DIGITS));
}

function fewer(marks: readonly Mark[]): Mark[] {
  if (marks.length <= MOST_MARKS) return [...marks];
  const gap = (4 * (marks[marks.length - 1].to - marks[0].from)) / MOST_MARKS;
  const [kept, lastOf] = [[] as Mark[], new Map<string, number>()];
  for (const mark of marks) {
    const place = lastOf.get(mark.status) ?? -1;
    const last = kept[place] as Mark | undefined;
    if (last && mark.to - last.from < gap)
      kept[place] = {
        ...last,
        to: Math.max(last.to, mark.to),
        samples: last.samples + mark.samples,
        reason: `at some samples here, ${mark.reason}`,
      };
    else lastOf.set(mark.status, kept.push(mark) - 1);
  }
  return kept;
}

function timingsOf(
  scenario: Scenario,
  times: readonly number[],
  { solveMs, latencyMs, outcomes, isRealTime }: LoopFigures,
): Timings {
  const { deadlineMs } = new Timing(loopConfig(scenario), { isExact: true, isTimed: false });
  const misses = outcomes.map(({ miss }) => (miss ? deadlineMs : null));
  const { time, series } = thinned(
    times.slice(0, solveMs.length),
    [solveMs.map((ms) => ms || null), misses],
    mostInstants(50),
  );
  // Where simulated solves take no time, their real durations are what the latency would be.
  const hasLatency = isRealTime || latencyMs.some((ms) => ms > 0);
  const values = (hasLatency ? latencyMs : solveMs).filter((_, i) => !outcomes[i].isSkipped);
  const width = values.reduce((a, b) => Math.max(a, b), 1e-3) / BINS;
  const counts = Array<number>(BINS).fill(0);
  for (const value of values) counts[Math.min(Math.floor(value / width), BINS - 1)]++;
  const of = isRealTime ? 'measured latency' : hasLatency ? 'simulated latency' : 'solve time';
  return {
    time,
    solveMs: series[0],
    misses: series[1],
    histogram: { of, width, counts },
    budgetMs: scenario.controller.budgetMs ?? null,
    deadlineMs,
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
