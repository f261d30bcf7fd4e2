import uPlot from 'uplot';
import { short } from '../../text/format.js';
import type { Chart, Forecast } from '../chart-data.js';
import { COLOURS, element } from './dom.js';

const HEIGHT = 170;
const DASHES = { value: undefined, estimate: undefined, target: [6, 4], limit: [2, 3] };

export const showValue = (_: uPlot, value: number | null): string => (value === null ? '–' : short(value, 5));
export const VALUE_AXIS: uPlot.Axis = {
  size: 62,
  values: (_, ticks) =>
    ticks.map((tick) =>
      tick === null ? '' : Math.abs(tick) >= 1e5 ? Number(tick.toPrecision(4)).toExponential() : short(tick, 6),
    ),
};

/** A titled plot that follows the width of its place. */
export function mountPlot(
  parent: HTMLElement,
  title: string,
  options: Omit<uPlot.Options, 'width' | 'height'>,
  data: uPlot.AlignedData,
): uPlot {
  const holder = parent.appendChild(element('div', {}, element('h3', { title }, title)));
  const plot = new uPlot(
    { axes: [{ size: 30 }, VALUE_AXIS], ...options, width: holder.clientWidth, height: HEIGHT },
    data,
    holder,
  );
  new ResizeObserver(() => holder.isConnected && plot.setSize({ width: holder.clientWidth, height: HEIGHT })).observe(
    holder,
  );
  return plot;
}

/** A signal against time, with the forecast for it drawn on top. */
export class SignalChart {
  forecast: Forecast | undefined;
  readonly plot: uPlot;

  constructor(
    parent: HTMLElement,
    private readonly chart: Chart,
    private readonly time: number[],
    timeUnit: string,
    onCursor?: (index: number) => void,
  ) {
    const series = chart.lines.map(({ role, label }): uPlot.Series => ({
      label,
      stroke: COLOURS[role],
      width: role === 'value' ? 2 : 1.25,
      dash: DASHES[role],
      value: showValue,
      points: { show: false },
      paths: chart.isHeld ? uPlot.paths.stepped?.({ align: 1 }) : undefined,
    }));
    const range: uPlot.Range.Function = (_, low, high) => {
      const ahead = onCursor ? [] : this.ahead();
      return uPlot.rangeNum(Math.min(low ?? 0, ...ahead), Math.max(high ?? 0, ...ahead), 0.08, true);
    };
    this.plot = mountPlot(
      parent,
      `${chart.name} (${chart.kind})`,
      {
        scales: { x: { time: false }, y: { range } },
        series: [{ label: `t, ${timeUnit}`, value: showValue }, ...series],
        cursor: { sync: { key: 'time' }, y: false, show: !!onCursor },
        legend: { live: !!onCursor },
        hooks: {
          draw: [(plot) => this.drawForecast(plot)],
          setCursor: [({ cursor }) => void (typeof cursor.idx === 'number' && onCursor?.(cursor.idx))],
        },
      },
      this.data(),
    );
  }

  /** After the lines have grown. */
  refresh(from: number, to: number): void {
    this.plot.setData(this.data(), false);
    this.plot.setScale('x', { min: from, max: to });
  }

  private data(): uPlot.AlignedData {
    return [this.time, ...this.chart.lines.map(({ values }) => values)];
  }

  private ahead(): number[] {
    const { forecast, chart } = this;
    return forecast && ['state', 'output', 'input'].includes(chart.kind) && Object.hasOwn(forecast.signals, chart.name)
      ? forecast.signals[chart.name]
      : [];
  }

  private drawForecast(plot: uPlot): void {
    const { ctx, bbox } = plot;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.beginPath();
    this.ahead().forEach((value, i, all) => {
      const x = plot.valToPos(this.forecast?.time[i] ?? NaN, 'x', true);
      if (this.chart.isHeld && i > 0) ctx.lineTo(x, plot.valToPos(all[i - 1], 'y', true));
      ctx.lineTo(x, plot.valToPos(value, 'y', true));
    });
    ctx.setLineDash([]);
    Object.assign(ctx, { strokeStyle: COLOURS.forecast, lineWidth: 2 * devicePixelRatio }).stroke();
    ctx.restore();
  }
}
