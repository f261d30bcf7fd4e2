import uPlot from 'uplot';
import type { Chart, Forecast, Line, Mark, Point, Trace } from '../chart-data.js';
import { lonePoints, mountPlot, scatter, showValue, VALUE_AXIS, withUnit } from './charts.js';
import { COLOURS, element, SHADES } from './dom.js';
import type { TimeScale } from './time-scale.js';
import { rangeOf } from './value-range.js';

const DASHES: Partial<Record<Line['role'], number[]>> = { target: [6, 4], zone: [6, 4], limit: [2, 3] };
const ARROW_PIXELS = 5;

export const GROUPS: Record<Chart['group'], string> = {
  controlled: 'Controlled outputs',
  inputs: 'Inputs',
  others: 'Other signals',
};

/** What all the charts of a page share. Its owner may change it, and then redraws them. */
export interface Timeline {
  readonly scale: TimeScale;
  readonly time: number[];
  readonly marks: Mark[];
  forecast?: Forecast;
  /** Whether the vertical axes make room for the forecast. */
  readonly fitsForecast: boolean;
  onCursor?(x: number): void;
}

/** The grid itself, or for a part of a vector the box that it shares with the others. */
export function placeFor(grid: HTMLElement, { vector }: Chart): HTMLElement {
  if (vector === undefined) return grid;
  const last = grid.lastElementChild;
  if (last instanceof HTMLElement && last.ariaLabel === vector) return last;
  return grid.appendChild(element('div', { className: 'vector', role: 'group', ariaLabel: vector }));
}

/** A signal against time, with the forecast for it on top, and behind it the samples that were not optimal. */
export class SignalChart {
  readonly plot: uPlot;
  /** An earlier run's signal. */
  pinned: Trace | undefined;
  /** The times that a live chart spans. */
  private window: [from: number, to: number] | undefined;

  constructor(
    parent: HTMLElement,
    readonly chart: Chart,
    private readonly timeline: Timeline,
  ) {
    const series = chart.lines.map(({ role, label, isThinned = false }): uPlot.Series => ({
      label,
      stroke: COLOURS[role],
      width: role === 'value' ? 2 : 1.25,
      dash: DASHES[role],
      value: showValue,
      points: lonePoints(COLOURS[role]),
      paths: chart.isHeld ? uPlot.paths.stepped?.({ align: 1 }) : undefined,
      ...(role === 'reading' && scatter(COLOURS.reading, isThinned)),
    }));
    const [bottom, top] = chart.lines.flatMap(({ role }, i) => (role === 'zone' ? i + 1 : []));
    const options: Omit<uPlot.Options, 'width' | 'height'> = {
      ...timeline.scale.options(series, VALUE_AXIS, { range: (plot) => this.range(plot) }),
      bands: top ? [{ series: [top, bottom], fill: SHADES.zone }] : [],
      hooks: {
        drawAxes: [(plot) => this.clipped(plot, () => this.drawBehind(plot))],
        draw: [(plot) => this.clipped(plot, () => this.drawOnTop(plot))],
        setCursor: [
          ({ cursor, data }) => void (typeof cursor.idx === 'number' && timeline.onCursor?.(data[0][cursor.idx])),
        ],
      },
    };
    this.plot = mountPlot(parent, withUnit(chart.name, chart.unit), options, this.data(), chart.remark);
  }

  /** After the lines have grown. */
  refresh(from: number, to: number): void {
    const { plot, timeline } = this;
    this.window = [from, to];
    plot.batch(() => {
      plot.setData(this.data(), false);
      plot.setScale('x', { min: timeline.scale.x(from), max: timeline.scale.x(to) });
    });
    if (plot.cursor.idx === null) plot.setLegend({ idx: timeline.time.length - 1 });
  }

  private data(): uPlot.AlignedData {
    const [{ time, scale }, { lines }] = [this.timeline, this.chart];
    if (lines.every((line) => !line.time)) return [time.map(scale.x), ...lines.map(({ values }) => values)];
    return uPlot.join(lines.map((line) => [(line.time ?? time).map(scale.x), line.values]));
  }

  private ahead(): Trace | undefined {
    const [{ forecast }, { kind, name }] = [this.timeline, this.chart];
    const isPlanned = forecast && ['state', 'output', 'input'].includes(kind) && Object.hasOwn(forecast.signals, name);
    return isPlanned ? { time: forecast.time, values: forecast.signals[name] } : undefined;
  }

  /** The lower and the upper edge of a robust plan's branches. */
  private fan(): Trace[] {
    const [{ forecast }, ahead] = [this.timeline, this.ahead()];
    return (ahead && forecast?.fan?.signals[this.chart.name].map((values) => ({ time: ahead.time, values }))) ?? [];
  }

  private range(plot: uPlot): uPlot.Range.MinMax {
    const { time, scale, fitsForecast } = this.timeline;
    const [first, last] = plot.series[0].idxs ?? [0, plot.data[0].length - 1];
    const [from, to] = this.window?.map(scale.x) ?? [plot.data[0][first], plot.data[0][last]];
    const inView = ({ time: own, values }: Trace): number[] =>
      values.filter((value, i): value is number => value !== null && scale.x(own[i]) >= from && scale.x(own[i]) <= to);
    const others = [this.pinned, ...(fitsForecast ? [this.ahead(), ...this.fan()] : [])];
    return rangeOf([
      ...this.chart.lines.flatMap((line, i) =>
        plot.series[i + 1].show ? { role: line.role, values: inView({ time, ...line }) } : [],
      ),
      ...others.flatMap((trace) => (trace ? { role: 'value' as const, values: inView(trace) } : [])),
    ]);
  }

  /** An arrow at the edge for each reading that is beyond it. */
  private drawOffScale(plot: uPlot): void {
    const [{ ctx, bbox }, { min = -Infinity, max = Infinity }, size] = [
      plot,
      plot.scales.y,
      ARROW_PIXELS * devicePixelRatio,
    ];
    const place = this.chart.lines.findIndex(({ role }) => role === 'reading') + 1;
    if (place === 0 || !plot.series[place].show) return;
    ctx.beginPath();
    Array.from(plot.data[place]).forEach((value, i) => {
      if (typeof value !== 'number' || (value >= min && value <= max)) return;
      const [x, y, inwards] = [
        plot.valToPos(plot.data[0][i], 'x', true),
        bbox.top + (value < min ? bbox.height : 0),
        value < min ? -2 * size : 2 * size,
      ];
      ctx.moveTo(x, y);
      for (const side of [-size, size]) ctx.lineTo(x + side, y + inwards);
    });
    Object.assign(ctx, { fillStyle: COLOURS.limit }).fill();
  }

  private clipped({ ctx, bbox }: uPlot, draw: () => void): void {
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    draw();
    ctx.restore();
  }

  private drawBehind(plot: uPlot): void {
    const { ctx, bbox } = plot;
    for (const { from, to, status } of this.timeline.marks) {
      const [left, right] = [from, to].map((time) => plot.valToPos(this.timeline.scale.x(time), 'x', true));
      ctx.fillStyle = SHADES[status];
      // An alarm can come with any status, so it takes only a strip.
      const height = status === 'alarm' ? 4 * devicePixelRatio : bbox.height;
      ctx.fillRect(left, bbox.top, Math.max(right - left, 2 * devicePixelRatio), height);
    }
    const [low, high] = this.fan().map((edge) => this.cornersOf(plot, edge));
    ctx.beginPath();
    for (const corner of low ? [...low, ...high.reverse()] : []) ctx.lineTo(...corner);
    Object.assign(ctx, { fillStyle: SHADES.fan }).fill();
    this.trace(plot, this.pinned, COLOURS.pinned);
  }

  private drawOnTop(plot: uPlot): void {
    const { time = [], lines = {} } = this.timeline.forecast?.aims ?? {};
    this.chart.lines.forEach(({ role }, i) => {
      const values = Object.hasOwn(lines, this.chart.name) ? lines[this.chart.name][i] : undefined;
      if (values && DASHES[role] && plot.series[i + 1].show)
        this.trace(plot, { time, values }, COLOURS[role], DASHES[role]);
    });
    this.trace(plot, this.ahead(), COLOURS.forecast);
    this.drawOffScale(plot);
  }

  private cornersOf(plot: uPlot, { time, values }: Trace): Point[] {
    return values.flatMap((value, i) => {
      const x = plot.valToPos(this.timeline.scale.x(time[i]), 'x', true);
      return (this.chart.isHeld && i > 0 ? [values[i - 1], value] : [value]).map((y): Point => [
        x,
        plot.valToPos(y ?? NaN, 'y', true),
      ]);
    });
  }

  private trace(plot: uPlot, trace: Trace | undefined, strokeStyle: string, dash?: number[]): void {
    const { ctx } = plot;
    const corners = trace ? this.cornersOf(plot, trace) : [];
    ctx.beginPath();
    corners.forEach((corner, i) => (Number.isNaN(corners[i - 1]?.[1]) ? ctx.moveTo(...corner) : ctx.lineTo(...corner)));
    ctx.setLineDash(dash ?? []);
    Object.assign(ctx, { strokeStyle, lineWidth: (dash ? 1.25 : 2) * devicePixelRatio }).stroke();
  }
}
