/** Thins long series so that no peak is lost. */

type Value = number | null;

export interface Thinned {
  readonly time: number[];
  readonly series: Value[][];
}

/** The least and the greatest of a series in a stretch, and when they came. */
interface Extremes {
  readonly values: [Value, Value];
  readonly times: [number, number];
}

/**
 * Takes series that share their instants, one instant at a time. If there are too many, it keeps the first, the last,
 * and for each stretch between them two: each series' least and greatest value there, in the order in which they came.
 */
export class Thinner {
  /** The number of instants that two points stand for, or 1 if all are kept. */
  readonly stretch: number;
  private readonly time: number[] = [];
  private readonly series: Value[][];
  private open: Extremes[] = [];
  private span: [number, number] = [0, 0];
  /** Of each series so far. */
  private readonly ranges: [number, number][];
  private index = 0;

  constructor(
    private readonly count: number,
    width: number,
    most: number,
  ) {
    this.stretch = count <= most ? 1 : Math.max(Math.ceil((2 * count) / most), 3);
    this.series = Array.from({ length: width }, () => []);
    this.ranges = this.series.map(() => [Infinity, -Infinity]);
  }

  /** The number of points that the next instant completes. */
  get due(): number {
    const { index, count, stretch } = this;
    if (stretch === 1 || index === 0 || index === count - 1) return 1;
    const place = (index - 1) % stretch;
    return place === stretch - 1 || index === count - 2 ? Math.min(place + 1, 2) : 0;
  }

  add(time: number, values: readonly Value[]): void {
    const { due } = this;
    this.index++;
    if (due === 1) {
      this.time.push(time);
      return values.forEach((value, i) => this.series[i].push(Number.isFinite(value) ? value : null));
    }
    if (this.open.length === 0)
      [this.open, this.span] = [values.map(() => ({ values: [null, null], times: [time, time] })), [time, time]];
    this.span[1] = time;
    values.forEach((value, i) => {
      if (value === null || !Number.isFinite(value)) return;
      const own = this.open[i];
      if (value < (own.values[0] ?? Infinity)) [own.values[0], own.times[0]] = [value, time];
      if (value > (own.values[1] ?? -Infinity)) [own.values[1], own.times[1]] = [value, time];
    });
    if (due === 2) this.close();
  }

  finish(): Thinned {
    return { time: this.time, series: this.series };
  }

  /** The two points stand at the instants of the series that moves most for its size. */
  private close(): void {
    let [times, most] = [this.span, 0];
    this.open.forEach(({ values: [low, high], times: own }, i) => {
      this.series[i].push(...(own[0] <= own[1] ? [low, high] : [high, low]));
      if (low === null || high === null) return;
      const range = (this.ranges[i] = [Math.min(this.ranges[i][0], low), Math.max(this.ranges[i][1], high)]);
      const share = (high - low) / (range[1] - range[0]);
      if (share > most) [most, times] = [share, [Math.min(...own), Math.max(...own)]];
    });
    this.time.push(...times);
    this.open = [];
  }
}

export function thinned(
  time: ArrayLike<number>,
  series: readonly ArrayLike<Value>[],
  most: number,
): Thinned & { readonly stretch: number } {
  const thinner = new Thinner(time.length, series.length, most);
  for (let i = 0; i < time.length; i++)
    thinner.add(
      time[i],
      series.map((values) => values[i]),
    );
  return { ...thinner.finish(), stretch: thinner.stretch };
}

/** A page's charts hold about so many numbers, which keeps it small and quick to open. */
const MOST_NUMBERS = 200_000;

/** For a page with so many numbers at each instant. */
export const mostInstants = (width: number): number =>
  Math.min(Math.max(Math.floor(MOST_NUMBERS / width), 600), 20_000);

export const thinningNote = (stretch: number): string | undefined =>
  stretch > 1
    ? `The charts show the least and the greatest value of every ${stretch} samples. All figures come from all the samples.`
    : undefined;
