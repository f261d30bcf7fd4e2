import uPlot from 'uplot';
import type { FitPage } from '../fit-data.js';
import { dots, mountPlot, scatter, showValue, VALUE_AXIS, withUnit } from './charts.js';
import { carried, COLOURS, element, hint, section, tableOf } from './dom.js';
import { TimeScale } from './time-scale.js';

type Line = [uPlot.Series, (number | null)[]];

const { title, warnings, tables, axis, time, thinning, measured, signals } = carried<FitPage>('fit');
const { body } = document;
const scale = new TimeScale(axis);

function chart(parent: HTMLElement, heading: string, unit: string | undefined, lines: Line[]): void {
  const series = lines.map(([own]) => ({ value: showValue, points: { show: false }, ...own }));
  mountPlot(parent, withUnit(heading, unit), scale.options(series, VALUE_AXIS), [
    time.map(scale.x),
    ...lines.map(([, values]) => values),
  ]);
}

body.append(
  element('h1', {}, title),
  ...warnings.map((warning) => element('p', { className: 'verdict warning' }, `Warning: ${warning}.`)),
  element('div', { className: 'tables' }, ...tables.map(([headings, ...rows]) => tableOf({ headings, rows }))),
);
if (thinning) body.append(hint(thinning));
const fits = section(body, 'Data against model', 'grid pairs');
for (const { name, unit, readings, fitted, errors, wild } of measured) {
  // A wild reading is marked on the model's line, since its own value would flatten the chart.
  const marks: Line = [{ label: 'wild reading, left out', ...dots(COLOURS.limit, 8) }, wild];
  chart(fits, name, unit, [
    [{ label: 'logged', ...scatter(COLOURS.faint, !!thinning) }, readings],
    [{ label: 'model', stroke: COLOURS.value, width: 2 }, fitted],
    ...(wild.some((value) => value !== null) ? [marks] : []),
  ]);
  chart(fits, `residual of ${name}`, unit, [
    [{ label: 'logged less model', ...scatter(COLOURS.value, !!thinning) }, errors],
    [{ label: 'zero', stroke: COLOURS.faint }, time.map(() => 0)],
  ]);
}
body.append(
  hint(
    'The residuals of a good model look like noise. A pattern in them is something that it lacks. Drag to zoom, and double-click to go back.',
  ),
);
const driving = signals.length > 0 ? section(body, 'Inputs', 'grid pairs') : body;
for (const { name, unit, values } of signals)
  chart(driving, name, unit, [
    [{ label: name, stroke: COLOURS.value, width: 2, paths: uPlot.paths.stepped?.({ align: 1 }) }, values],
  ]);
