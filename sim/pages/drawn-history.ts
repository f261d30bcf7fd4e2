import type { Scenario } from '../../src/index.js';
import { ownValue } from '../../src/scenario/named-values.js';
import type { Chart, Line, Pose, Report } from './chart-data.js';
import { ChartFigures } from './chart-figures.js';
import { mostInstants, thinned, Thinner } from './extremes.js';
import { type History, instantsOf } from './history.js';
import type { Plotter } from './plotter.js';
import type { Finding } from './verdict.js';

/** About the room that a pose takes, in numbers. */
const POSE_WIDTH = 40;

export interface DrawnHistory extends Pick<Report, 'time' | 'charts' | 'poses'> {
  readonly runaways: Finding[];
  readonly stretch: number;
}

/** Works out every instant, so that the figures and the extremes are those of all the data. */
export function drawHistory(scenario: Scenario, history: History, plotter: Plotter): DrawnHistory {
  const { time: times, readings = {}, applied = {} } = history;
  const width = plotter.charts.flatMap(({ lines }) => lines).length;
  const most = mostInstants(
    width + 2 * Object.keys({ ...readings, ...applied }).length + (plotter.scene ? POSE_WIDTH : 1),
  );
  const [thinner, poses] = [new Thinner(times.length, width, most), [] as Pose[]];
  const figures = plotter.charts.map((chart) => new ChartFigures(chart, times.length));
  for (const instant of instantsOf(scenario, history)) {
    if (instant.tables) plotter.useTables(instant.tables);
    const { values, pose } = plotter.plot(instant, thinner.due > 0);
    if (pose) poses.push(pose, ...(thinner.due > 1 ? [{ ...pose, barriers: undefined, route: undefined }] : []));
    figures.forEach((own, i) => own.add(values[i]));
    thinner.add(instant.time, values.flat());
  }
  const { time, series } = thinner.finish();
  const apart = (own: readonly number[], values: readonly number[]): Pick<Line, 'time' | 'values' | 'isThinned'> => {
    const kept = thinned(own, [values], most);
    return { time: kept.time, values: kept.series[0], isThinned: kept.stretch > 1 };
  };
  const charts = plotter.charts.map((chart, i): Chart => {
    const [read, done] = [
      ownValue(readings, chart.name),
      chart.kind === 'input' ? ownValue(applied, chart.name) : undefined,
    ];
    const lines = chart.lines.map((line): Line => {
      const values = series.shift() ?? [];
      return line.role === 'reading' && read ? { ...line, ...apart(read.time, read.values) } : { ...line, values };
    });
    if (done) lines.splice(1, 0, { role: 'applied', label: 'applied', ...apart(times, done) });
    return {
      ...chart,
      remark: figures[i].remark(),
      lines: lines.filter(({ values }, j) => j === 0 || values.some((value) => value !== null)),
    };
  });
  return {
    time,
    charts,
    poses,
    stretch: thinner.stretch,
    runaways: figures.flatMap((own) => own.runaway()).slice(0, 3),
  };
}
