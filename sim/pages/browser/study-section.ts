import type { Chart, StudySection } from '../chart-data.js';
import { dots, mountPlot, showValue, VALUE_AXIS, withUnit } from './charts.js';
import { COLOURS, element, hint, section, SHADES, showFacts, titled, verdictOf } from './dom.js';
import type { TimeScale } from './time-scale.js';

import type uPlot from 'uplot';

const NO_POINTS = { value: showValue, points: { show: false } };

/** `charts` and `time` are those of the run below, whose limits the fans show too. */
export function mountStudy(
  body: HTMLElement,
  study: StudySection,
  charts: readonly Chart[],
  time: number[],
  scale: TimeScale,
): void {
  body.append(verdictOf(study.verdict));
  const columns = body.appendChild(element('div', { className: 'columns' }));
  if (study.table.rows.length > 0) columns.append(titled(study.table));
  showFacts(section(columns, 'The study in figures', '').appendChild(element('dl')), study.facts);
  const fans = section(body, 'All runs over time');
  body.append(
    hint('The line is the median. The darker band holds nine runs in ten, and the lighter one holds them all.'),
  );
  const nearest = study.time.map((instant) =>
    Math.max(
      time.findLastIndex((own) => own <= instant * (1 + 1e-9)),
      0,
    ),
  );
  for (const { name, unit, lines, kind } of charts) {
    if (!Object.hasOwn(study.fans, name) || kind === 'expression') continue;
    const { least, p5, p50, p95, greatest } = study.fans[name];
    const [low, high] = [Math.min(...least), Math.max(...greatest)];
    const isNear = (value: number | null): boolean =>
      value !== null && Math.abs(value - (low + high) / 2) <= 2 * (high - low);
    const limits = lines.filter(({ role, values }) => role === 'limit' && values.some(isNear));
    const series: uPlot.Series[] = [
      ...['least', '5 %', 'median', '95 %', 'greatest'].map((label, i) => ({
        ...NO_POINTS,
        label,
        stroke: i === 2 ? COLOURS.value : SHADES.runs,
        width: i === 2 ? 2 : 1,
      })),
      ...limits.map(({ label }) => ({ ...NO_POINTS, label, stroke: COLOURS.limit, dash: [2, 3] })),
    ];
    const bands = [
      [5, 1],
      [4, 2],
    ].map((edges): uPlot.Band => ({ series: edges as [number, number], fill: SHADES.runs }));
    const options = { ...scale.options(series, VALUE_AXIS), bands, cursor: { y: false } };
    const ofLimits = limits.map(({ values }) => nearest.map((index) => values[index]));
    mountPlot(fans, withUnit(name, unit), options, [
      study.time.map(scale.x),
      least,
      p5,
      p50,
      p95,
      greatest,
      ...ofLimits,
    ]);
  }
  const scatters = study.parameters.length > 0 ? section(body, 'Cost against each parameter') : body;
  for (const { name, values } of study.parameters) {
    const order = [...values.keys()].sort((a, b) => values[a] - values[b]);
    const series = [
      { label: name, value: showValue },
      { label: 'cost', value: showValue, ...dots(COLOURS.value, 5) },
      { label: 'cost of a run that broke a limit', value: showValue, ...dots(COLOURS.limit, 5) },
    ];
    const costs = [false, true].map((isBroken) =>
      order.map((i) => (study.isBroken[i] === isBroken ? study.costs[i] : null)),
    );
    const axes = [{ ...VALUE_AXIS, size: 30, space: 70 }, VALUE_AXIS];
    mountPlot(scatters, `cost against ${name}`, { series, axes, scales: { x: { time: false } } }, [
      order.map((i) => values[i]),
      ...costs,
    ]);
  }
  body.append(
    element('h1', {}, study.worstRun === undefined ? 'The nominal run' : `The worst run, number ${study.worstRun}`),
  );
}
