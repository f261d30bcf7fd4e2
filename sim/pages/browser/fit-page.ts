import uPlot from 'uplot';
import type { FitPage } from '../fit-data.js';
import { mountPlot, showValue } from './charts.js';
import { COLOURS, element } from './dom.js';

const { title, warnings, tables, timeUnit, time, measured, signals } = JSON.parse(
  document.getElementById('fit')?.textContent ?? '',
) as FitPage;

function section(heading: string): HTMLElement {
  document.body.append(element('h2', {}, heading));
  return document.body.appendChild(element('div', { className: 'grid pairs' }));
}

function tableOf([headings, ...rows]: string[][]): HTMLElement {
  const row = (cells: string[], tag: 'th' | 'td'): HTMLElement =>
    element('tr', {}, ...cells.map((cell) => element(tag, {}, cell)));
  return element('table', {}, row(headings, 'th'), ...rows.map((cells) => row(cells, 'td')));
}

function chart(
  parent: HTMLElement,
  heading: string,
  unit: string | undefined,
  lines: [uPlot.Series, (number | null)[]][],
): void {
  const series = lines.map(([own]) => ({ value: showValue, points: { show: false }, ...own }));
  mountPlot(
    parent,
    unit ? `${heading} (${unit})` : heading,
    {
      scales: { x: { time: false } },
      series: [{ label: `t (${timeUnit})`, value: showValue }, ...series],
      cursor: { sync: { key: 'time' }, y: false },
    },
    [time, ...lines.map(([, values]) => values)],
  );
}

const dots = (label: string, colour: string, size: number): uPlot.Series => ({
  label,
  stroke: colour,
  paths: () => null,
  points: { show: true, size, width: 0, fill: colour },
});

document.body.append(
  element('h1', {}, title),
  ...warnings.map((warning) => element('p', { className: 'warning' }, `Warning: ${warning}.`)),
  element('div', { className: 'tables' }, ...tables.map(tableOf)),
);
const fits = section('Data against model');
for (const { name, unit, readings, fitted, errors, wild } of measured) {
  // A wild reading is marked on the model's line, since its own value would flatten the chart.
  const marks = fitted.map((value, place) => (wild.includes(place) ? value : null));
  chart(fits, name, unit, [
    [dots('logged', COLOURS.faint, 3), readings],
    [{ label: 'model', stroke: COLOURS.value, width: 2 }, fitted],
    ...(wild.length > 0
      ? [[dots('wild reading, left out', COLOURS.limit, 8), marks] as [uPlot.Series, typeof marks]]
      : []),
  ]);
  chart(fits, `residual of ${name}`, unit, [
    [dots('logged less model', COLOURS.value, 3), errors],
    [{ label: 'zero', stroke: COLOURS.faint }, time.map(() => 0)],
  ]);
}
document.body.append(
  element(
    'p',
    { className: 'hint' },
    'The residuals of a good model look like noise. A pattern in them is something that it lacks. Drag to zoom, and double-click to go back.',
  ),
);
const driving = signals.length > 0 ? section('Inputs') : document.body;
for (const { name, unit, values } of signals)
  chart(driving, name, unit, [
    [{ label: name, stroke: COLOURS.value, width: 2, paths: uPlot.paths.stepped?.({ align: 1 }) }, values],
  ]);
