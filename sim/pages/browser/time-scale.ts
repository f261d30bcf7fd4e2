import type uPlot from 'uplot';
import { TimeZone } from '../../../src/scenario/dates/time-zone.js';
import { short } from '../../../src/format.js';
import type { TimeAxis } from '../chart-data.js';
import { labelsOf, ticksBetween } from './date-ticks.js';

const TICK_PIXELS = 75;

/** The horizontal axis of every chart: the model's time, or dates. */
export class TimeScale {
  private readonly zone: TimeZone;

  constructor(private readonly axis: TimeAxis) {
    this.zone = TimeZone.named(axis.dates?.timeZone ?? 'UTC', []);
  }

  /** With dates, a chart counts in seconds since 1970. */
  readonly x = (time: number): number => {
    const { dates } = this.axis;
    return dates ? (dates.start + time * dates.unitMs) / 1000 : time;
  };

  describe(time: number): string {
    return this.axis.dates ? this.textOf(this.x(time)) : `t = ${short(time, 7)} ${this.axis.unit}`;
  }

  /** What a plot needs for this axis, with its other series and its vertical axis. */
  options(
    series: uPlot.Series[],
    vertical: uPlot.Axis,
    scale: uPlot.Scale = {},
  ): Omit<uPlot.Options, 'width' | 'height'> {
    const { unit, dates } = this.axis;
    const numbers: uPlot.Axis = { size: 30, space: 60, values: (_, ticks) => ticks.map((tick) => short(tick, 9)) };
    const days: uPlot.Axis = {
      size: 44,
      splits: (plot, _, from, to) =>
        ticksBetween(this.zone, 1000 * from, 1000 * to, plot.bbox.width / devicePixelRatio / TICK_PIXELS).map(
          (tick) => tick / 1000,
        ),
      values: (_, ticks) =>
        labelsOf(
          this.zone,
          ticks.map((tick) => 1000 * tick),
        ),
    };
    return {
      scales: { x: { time: false }, y: scale },
      axes: [dates ? days : numbers, vertical],
      series: [
        {
          label: dates ? `time (${dates.timeZone})` : `t (${unit})`,
          value: (_, x) => (x === null || x === undefined ? '' : this.textOf(x)),
        },
        ...series,
      ],
      cursor: { sync: { key: 'time' }, y: false },
    };
  }

  private textOf(x: number): string {
    return this.axis.dates ? this.zone.describe(Math.round(1000 * x)) : short(x, 7);
  }
}
