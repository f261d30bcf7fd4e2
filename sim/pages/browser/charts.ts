import uPlot from 'uplot';
import { short } from '../../text/format.js';
import { element } from './dom.js';

const HEIGHT = 165;
const LETTER_PIXELS = 7;

export const showValue = (_: uPlot, value: number | null): string => (value === null ? '' : short(value, 5));
export const withUnit = (name: string, unit: string | undefined): string => (unit ? `${name} (${unit})` : name);

export const VALUE_AXIS: uPlot.Axis = {
  size: (_, labels) => Math.max(56, 20 + LETTER_PIXELS * Math.max(0, ...(labels ?? []).map(({ length }) => length))),
  values: (_, ticks) =>
    ticks.map((tick) =>
      tick === null ? '' : Math.abs(tick) >= 1e7 ? Number(tick.toPrecision(7)).toExponential() : short(tick, 8),
    ),
};

export const dots = (colour: string, size: number): uPlot.Series => ({
  stroke: colour,
  paths: () => null,
  points: { show: true, size, width: 0, fill: colour },
});

/** A titled plot that follows the width of its place. `remark` stands beside the title. */
export function mountPlot(
  parent: HTMLElement,
  title: string,
  options: Omit<uPlot.Options, 'width' | 'height'>,
  data: uPlot.AlignedData,
  remark: string = '',
): uPlot {
  const caption = element(
    'figcaption',
    {},
    element('h3', { title }, title),
    element('span', { className: 'hint' }, remark),
  );
  const holder = parent.appendChild(element('figure', {}, caption));
  const plot = new uPlot({ ...options, width: holder.clientWidth, height: HEIGHT }, data, holder);
  Object.assign(plot.ctx.canvas, { role: 'img', ariaLabel: `Chart of ${title}` });
  new ResizeObserver(
    () => holder.clientWidth > 0 && plot.setSize({ width: holder.clientWidth, height: HEIGHT }),
  ).observe(holder);
  return plot;
}
