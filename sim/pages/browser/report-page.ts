import type { Report } from '../chart-data.js';
import { SignalChart } from './charts.js';
import { element, showFacts } from './dom.js';
import { SceneView } from './scene-view.js';
import { mountTimings } from './timing-charts.js';

const { title, facts, time, timeUnit, charts, scene, poses, forecasts, timings } = JSON.parse(
  document.getElementById('report')?.textContent ?? '',
) as Report;

function section(heading: string): HTMLElement {
  document.body.append(element('h2', {}, heading));
  return document.body.appendChild(element('div', { className: 'grid' }));
}

const picture = element('div');
const hint = `Point at a chart to see the plant${forecasts.length > 0 ? ', and in orange its predicted horizon,' : ''} at that instant. Drag to zoom, and double-click to go back.`;
document.body.append(
  element('h1', {}, title),
  element('div', { className: 'columns' }, showFacts(element('dl'), facts), picture),
  element('p', { className: 'hint' }, hint),
);
const view = new SceneView(picture, scene);
const path = poses.map(({ point }) => point);
view.include([...path, ...poses.flatMap(({ links }) => links.flat())]);

let shown = -1;
const signals: SignalChart[] = [];

function show(index: number): void {
  if (index === shown) return;
  shown = index;
  const forecast = forecasts.findLast((candidate) => candidate.time[0] <= time[index]);
  view.draw(poses[index], path, forecast?.path ?? []);
  for (const signal of signals) {
    signal.forecast = forecast;
    signal.plot.redraw(false);
  }
}

const grid = section('Signals');
signals.push(...charts.map((chart) => new SignalChart(grid, chart, time, timeUnit, show)));
if (timings) mountTimings(section('Timing'), time, timings);
requestAnimationFrame(() => show(0));
