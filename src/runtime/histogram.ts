/** The first bin is a microsecond. */
const LEAST_MS = 1e-3;
/** Bins are 1 % apart. */
const GROWTH = 1.01;
/** So many reach beyond a day. */
const BINS = 2600;

/**
 * Milliseconds. The percentiles are within 1 %, or a microsecond, above the true ones; the mean and maximum are exact.
 */
export interface Percentiles {
  readonly mean: number;
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
}

/** The distribution of any number of durations, in constant memory. */
export class Histogram {
  private readonly bins = new Float64Array(BINS);
  private count = 0;
  private sum = 0;
  private max = 0;

  add(ms: number): void {
    this.bins[Math.min(BINS - 1, Math.max(0, Math.ceil(Math.log(ms / LEAST_MS) / Math.log(GROWTH))))]++;
    this.count++;
    this.sum += ms;
    this.max = Math.max(this.max, ms);
  }

  percentiles(): Percentiles {
    const [p50, p90, p99, p999] = [0.5, 0.9, 0.99, 0.999].map((share) => this.quantile(share));
    return { mean: this.sum / this.count || 0, p50, p90, p99, p999, max: this.max };
  }

  private quantile(share: number): number {
    let bin = 0;
    for (let seen = this.bins[0]; seen < share * this.count; seen += this.bins[bin]) bin++;
    return Math.min(LEAST_MS * GROWTH ** bin, this.max);
  }
}
