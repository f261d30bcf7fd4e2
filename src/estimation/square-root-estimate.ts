import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import { attachDenseKernels, DENSE_PADDING, type DenseKernels } from '../kernel/dense-kernels.js';
import { IndexList } from '../kernel/index-list.js';
import type { Table } from '../kernel/table.js';
import { copyRange, dot } from '../kernel/vectors.js';
import { writeRoot } from './covariance-root.js';

/**
 * The algebra of the Kalman filter in Potter's form. The covariance P is only ever made as L L', so rounding cannot give it
 * a negative variance. A scalar reading costs a multiple of n^2, and each prediction or set of readings one of n^3.
 */
export class SquareRootEstimate extends Compiled {
  static override compiledAs = 'SquareRootEstimate';
  readonly mean: Table;
  readonly covariance: Table;
  /** A, the slopes of the next state by this one. */
  readonly map: Table;
  /** h, the slopes of a reading by the state. */
  readonly slopes: Table;
  private readonly root: Table;
  private readonly mappedRoot: Table;
  /** a = L' h */
  private readonly spreads: Table;
  private readonly gain: Table;
  private readonly processNoise: Table;
  private readonly kernels: DenseKernels;
  /** For the kernels: each row is taken whole, and these are the rows to visit. */
  private readonly spans: Table;
  private readonly rows: IndexList;

  /** `processNoise` has each state's standard deviation over one sample. */
  constructor(
    arena: Arena,
    private readonly size: Integer,
    processNoise: ArrayLike<number>,
  ) {
    super(arena);
    const stride = Math.ceil(size / DENSE_PADDING) * DENSE_PADDING;
    [this.mean, this.slopes, this.processNoise] = [0, 1, 2].map(() => arena.vector(size));
    [this.covariance, this.map] = [0, 1].map(() => arena.table(size, size));
    [this.root, this.mappedRoot] = [0, 1].map(() => arena.table(size, stride));
    [this.spreads, this.gain] = [0, 1].map(() => arena.vector(stride));
    this.processNoise.data.set(processNoise);
    this.kernels = attachDenseKernels(arena);
    this.spans = arena.table(size, 2);
    for (let row = 0; row < size; row++) this.spans.data[2 * row + 1] = stride;
    this.rows = new IndexList(arena, size);
  }

  /**
   * P = (A L) (A L)' + Q, for this share of a sample.
   * @compiled
   */
  predictCovariance(share: number): void {
    const { size, mappedRoot, slopes } = this;
    this.factor();
    mappedRoot.data.fill(0);
    for (let i = 0; i < size; i++) {
      copyRange(slopes.data, 0, this.map.data, i * size, size);
      this.addRootTimesSlopes(mappedRoot.rowAddress(i));
    }
    this.square(mappedRoot);
    for (let i = 0; i < size; i++)
      this.covariance.data[i * (size + 1)] += share * (this.processNoise.data[i] * this.processNoise.data[i]);
  }

  /**
   * Call before a set of readings.
   * @compiled
   */
  factor(): void {
    writeRoot(this.root.data, this.covariance.data, this.size, this.root.stride);
  }

  /**
   * h' P h, for the present `slopes`.
   * @compiled
   */
  variance(): number {
    const { spreads } = this;
    spreads.data.fill(0);
    this.addRootTimesSlopes(spreads.address);
    return dot(spreads.data, 0, spreads.data, 0, this.size);
  }

  /**
   * After `variance`. With the innovation's variance s and the noise's r, the gain is K = L a / s, and L becomes
   * L - K a' / (1 + sqrt(r / s)).
   * @compiled
   */
  update(innovation: number, variance: number, noise: number): void {
    const { size, root, spreads, gain, spans, kernels } = this;
    const { list } = this.rows.all();
    kernels.multiply(root.address, spans.address, spreads.address, gain.address, size, root.stride, list.address);
    const share = 1 / (1 + noise / Math.sqrt(variance));
    for (let i = 0; i < size; i++) {
      this.mean.data[i] += (gain.data[i] / variance) * innovation;
      // The kernel adds a multiple of one row, and finds the factor first in `gain`.
      gain.data[0] = -share * (gain.data[i] / variance);
      kernels.addTransposed(spreads.address, spans.address, gain.address, root.rowAddress(i), 1, 0, list.address);
    }
  }

  /**
   * Call after a set of readings.
   * @compiled
   */
  multiplyOut(): void {
    this.square(this.root);
  }

  private addRootTimesSlopes(out: Integer): void {
    const { root, slopes } = this;
    const { count, list } = this.rows.nonZero(slopes);
    this.kernels.addTransposed(root.address, this.spans.address, slopes.address, out, count, root.stride, list.address);
  }

  private square(root: Table): void {
    const { size, covariance, spans } = this;
    const { list } = this.rows.all();
    for (let i = 0; i < size; i++) {
      const [row, out] = [root.rowAddress(i), covariance.rowAddress(i)];
      this.kernels.multiply(root.address, spans.address, row, out, i + 1, root.stride, list.address);
      for (let j = 0; j < i; j++) covariance.data[j * size + i] = covariance.data[i * size + j];
    }
  }
}
