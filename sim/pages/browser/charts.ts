import uPlot from 'uplot';
import { short } from '../../../src/format.js';
import { element } from './dom.js';

const HEIGHT = 165;
/** About the width of a printed page. The style sheet makes up the difference. */
const PRINTED_WIDTH = 700;
const LETTER_PIXELS = 7;

export const showValue = (_: uPlot, value: number | null): string => (typeof value !== 'number' ? '' : short(value, 5));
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

/** A line has no length at a value that stands alone, such as a limit that holds for one sample. That gets a dot. */
export const lonePoints = (colour: string): uPlot.Series.Points => ({
  show: false,
  size: 7,
  fill: colour,
  filter: (plot, series) => {
    const values = plot.data[series];
    const places = [...Array.from(values).keys()].filter((i) => values[i] !== undefined);
    const isThere = (n: number): boolean => typeof values[places[n]] === 'number';
    const lone = places.filter((_, n) => isThere(n) && !isThere(n - 1) && !isThere(n + 1));
    return lone.length > 0 ? lone : null;
  },
});

/** Thinned readings are extremes, which as dots would look like two bands. A line through them fills the range between. */
export const scatter = (colour: string, isThinned: boolean): uPlot.Series =>
  isThinned ? { stroke: `${colour}90`, width: 1, points: lonePoints(colour) } : dots(colour, 3);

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
  let isPrinting = false;
  const resize = (): void => {
    if (!holder.isConnected) return removed.abort();
    if (holder.clientWidth > 0)
      plot.setSize({ width: isPrinting ? PRINTED_WIDTH : holder.clientWidth, height: HEIGHT });
  };
  const [removed, observer] = [new AbortController(), new ResizeObserver(resize)];
  observer.observe(holder);
  removed.signal.onabort = (): void => observer.disconnect();
  // No observer hears of the layout for paper.
  for (const type of ['beforeprint', 'afterprint'])
    addEventListener(type, () => ((isPrinting = type === 'beforeprint'), resize()), { signal: removed.signal });
  return plot;
}
