import uPlot from 'uplot';
import { short } from '../../text/format.js';
import type { TimeAxis } from '../chart-data.js';

const DAY_SECONDS = 86_400;
/** For ticks at least so many seconds apart: their form, and what is added at a new year, month and day. */
const DATE_TICKS = [
  [365 * DAY_SECONDS, '{YYYY}', null, null, null],
  [28 * DAY_SECONDS, '{MMM}', '\n{YYYY}', null, null],
  [DAY_SECONDS, '{D} {MMM}', '\n{YYYY}', null, null],
  [60, '{HH}:{mm}', '\n{D} {MMM} {YYYY}', null, '\n{D} {MMM}'],
  [1, '{HH}:{mm}:{ss}', '\n{D} {MMM} {YYYY}', null, '\n{D} {MMM}'],
  [0, '{mm}:{ss}.{fff}', '\n{D} {MMM}, {HH} h', null, '\n{D} {MMM}, {HH} h'],
].map((row) => [...row, null, null, null, 1]);

/** The horizontal axis of every chart: the model's time, or dates. */
export class TimeScale {
  private readonly localDate: (x: number) => Date;
  private readonly dateText = uPlot.fmtDate('{YYYY}-{MM}-{DD} {HH}:{mm}:{ss}');

  constructor(private readonly axis: TimeAxis) {
    this.localDate = (x) => uPlot.tzDate(new Date(Math.round(1000 * x)), axis.dates?.timeZone ?? 'UTC');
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
    return {
      tzDate: dates && this.localDate,
      scales: { x: { time: !!dates }, y: scale },
      axes: [dates ? { size: 44, space: 70, values: DATE_TICKS } : numbers, vertical],
      series: [
        {
          label: dates ? `time (${dates.timeZone})` : `t (${unit})`,
          value: (_, x) => (x === null ? '' : this.textOf(x)),
        },
        ...series,
      ],
      cursor: { sync: { key: 'time' }, y: false },
    };
  }

  private textOf(x: number): string {
    return this.axis.dates ? this.dateText(this.localDate(x)).replace(/:00$/, '') : short(x, 7);
  }
}
