import { short } from '../../src/format.js';
import type { Chart, Line } from './chart-data.js';
import type { Finding } from './verdict.js';

/** A run is cut into so many parts, and a signal's greatest distance in each shows where it is heading. */
const PARTS = 8;
/** A signal with a target runs away if its error has passed all of the first half's by this factor, and does not slow to below this share. */
const BEYOND = 1.5;
const UNSLOWED = 0.8;
/** One with none may count up by design, and must grow by this factor in each part, as no low power of time does for long. */
const EXPONENTIAL = 1.5;
const STEADY_RATE = 0.95;
const ROUNDING = 1e-6;

/** What all the instants of one chart come to. */
export class ChartFigures {
  private readonly target: number;
  private readonly zone: number[];
  private readonly distances = Array<number>(PARTS).fill(0);
  private errors = { count: 0, squares: 0, last: NaN };
  private first: number | undefined;
  private last = NaN;
  private index = 0;

  constructor(
    private readonly chart: Chart,
    private readonly count: number,
  ) {
    const places = (role: Line['role']): number[] =>
      chart.lines.flatMap((line, i) => (line.role === role && chart.group === 'controlled' ? i : []));
    [this.target = -1] = places('target');
    this.zone = places('zone');
  }

  add(values: Line['values']): void {
    const [[value], part] = [values, Math.floor((PARTS * this.index++) / this.count)];
    if (value === null) return;
    const [aim, [bottom, top]] = [values[this.target] ?? null, this.zone.map((i) => values[i] ?? value)];
    const error = aim !== null ? value - aim : top !== undefined ? Math.max(bottom - value, value - top, 0) : undefined;
    this.first ??= value;
    this.last = value;
    this.distances[part] = Math.max(this.distances[part], Math.abs(error ?? value - this.first));
    if (aim !== null)
      this.errors = {
        count: this.errors.count + 1,
        squares: this.errors.squares + (value - aim) ** 2,
        last: value - aim,
      };
  }

  /** How far it was from its target. */
  remark(): string | undefined {
    const { count, squares, last } = this.errors;
    return count > 0 ? `error: rms ${short(Math.sqrt(squares / count), 3)}, last ${short(last, 2)}` : undefined;
  }

  /** Every plan can be optimal while the plant is lost. */
  runaway(): Finding[] {
    const { chart, distances, first = 0 } = this;
    const [a, b, c, d] = distances.slice(-4);
    const hasAim = this.target >= 0 || this.zone.length > 1;
    const grows = hasAim
      ? a < b &&
        b < c &&
        c < d &&
        d - c >= UNSLOWED * (c - b) &&
        d > BEYOND * Math.max(...distances.slice(0, PARTS / 2))
      : b > EXPONENTIAL * a && c > EXPONENTIAL * b && d > EXPONENTIAL * c && d / c > (STEADY_RATE * c) / b;
    if (
      !['state', 'output', 'expression'].includes(chart.kind) ||
      chart.isHeld ||
      !grows ||
      !(a > 0) ||
      d < ROUNDING * Math.max(Math.abs(first), ROUNDING)
    )
      return [];
    return [
      [
        'bad',
        `${chart.name} runs away${hasAim ? ' from its target' : ''}: it ends at ${short(this.last)}, and is not slowing down.`,
      ],
    ];
  }
}
