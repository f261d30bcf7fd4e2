import type { Chart, Report } from '../chart-data.js';
import { colourKey } from './colour-key.js';
import { carried, element, hint, section, showFacts, titled, verdictOf } from './dom.js';
import { SceneView, withSurroundings } from './scene-view.js';
import { GROUPS, placeFor, SignalChart, type Timeline } from './signal-chart.js';
import { mountStudy } from './study-section.js';
import { TimeScale } from './time-scale.js';
import { mountTimings } from './timing-charts.js';

const { study, title, verdict, facts, notes, axis, time, charts, marks, tables, scene, poses, forecasts, timings } =
  carried<Report>('report');
const { body } = document;
const timeline: Timeline = {
  scale: new TimeScale(axis),
  time,
  marks,
  fitsForecast: !timings,
  forecast: timings ? undefined : forecasts[0],
  onCursor: (x) =>
    show(
      Math.max(
        time.findLastIndex((own) => timeline.scale.x(own) <= x),
        0,
      ),
      true,
      false,
    ),
};
const signals: SignalChart[] = [];
const instant = element('input', { type: 'range', ariaLabel: 'instant', max: String(time.length - 1), value: '0' });
const caption = element('output');
const [path, targets] = [poses.map(({ point }) => point), poses.flatMap(({ target }) => (target ? [target] : []))];
poses.forEach((pose, i) => (poses[i] = withSurroundings(pose, poses[i - 1])));
let view: SceneView | undefined;
let shown = -1;

/** A forecast would hide what happened, and so waits until an instant is chosen. */
function show(index: number, isChosen: boolean = true, movesLegends: boolean = true): void {
  if (index === shown || time.length === 0) return;
  if (isChosen) instant.valueAsNumber = shown = index;
  const now = time[index];
  const status = marks
    .filter(({ from, to }) => from <= now && now < to)
    .map((mark) => `, ${mark.status}: ${mark.reason}`)
    .join('');
  instant.ariaValueText = caption.textContent = `${timeline.scale.describe(now)}${status}`;
  timeline.forecast = forecasts.findLast((candidate) => isChosen && candidate.time[0] <= now);
  view?.draw(poses[index], { path, targets, ahead: timeline.forecast?.path, fan: timeline.forecast?.fan?.paths });
  for (const { plot } of signals) {
    plot.redraw(false);
    if (movesLegends) plot.setLegend({ idx: plot.data[0].indexOf(timeline.scale.x(now)) });
  }
}

function mountCharts(group: Chart['group']): void {
  const own = charts.filter((chart) => chart.group === group);
  if (own.length === 0 || time.length === 0) return;
  const grid = section(body, GROUPS[group]);
  signals.push(...own.map((chart) => new SignalChart(placeFor(grid, chart), chart, timeline)));
}

body.append(element('h1', {}, title));
if (study) mountStudy(body, study, charts, time, timeline.scale);
body.append(
  verdictOf(verdict),
  element(
    'div',
    { className: 'instant' },
    instant,
    caption,
    colourKey([
      ...(forecasts.length > 0 ? ['forecast' as const] : []),
      ...(forecasts[0]?.fan ? ['fan' as const] : []),
      ...(charts.some(({ lines }) => lines.some(({ role }) => role === 'reading')) ? ['offScale' as const] : []),
      ...new Set(marks.map(({ status }) => status)),
    ]),
  ),
);
body.append(...notes.map(hint));
instant.hidden = time.length === 0;
instant.oninput = (): void => show(instant.valueAsNumber);
mountCharts('controlled');
mountCharts('inputs');
body.append(
  Object.assign(
    hint('Point at a chart, or move the slider, to see an instant. Drag to zoom, and double-click to go back.'),
    { id: 'usage' },
  ),
);
const columns = body.appendChild(element('div', { className: 'columns' }));
if (scene && poses.length > 0) {
  view = new SceneView(section(columns, scene.title, ''), scene);
  view.include([...path, ...targets, ...poses.flatMap(({ links }) => links.flat())]);
}
columns.append(...tables.map(titled));
mountCharts('others');
if (timings?.time.length) mountTimings(section(body, 'Timing'), timeline.scale, timings);
showFacts(section(body, 'In figures', '').appendChild(element('dl')), facts);
requestAnimationFrame(() => show(0, !timings));
