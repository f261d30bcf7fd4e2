import { pseudoRandom } from '../../kernel/sequences.js';
import type { Table } from '../../kernel/table.js';
import type { PartialPlans } from './partial-plans.js';

export interface Thinning {
  /** The cells are sized to leave this many times the beam's width, and the worst of those are then dropped. */
  readonly surplus: number;
  /** Shifts the cells. */
  readonly seed: number;
  /** If given, the plans that are far from this trajectory are dropped sooner. */
  readonly near?: Table;
}

/** The share of the error in the number of cells which one node corrects. */
const GAIN = 0.7;
const MOST_ATTEMPTS = 4;
const FINEST = 1e6;

/**
 * Thins a beam as forward dynamic programming does. The states are divided into cells, and of the plans that are in one
 * cell and on the same levels, only that of the best score goes on. A beam that kept just the best scores would fill up
 * with near copies of one plan.
 */
export class Aggregation {
  /** Cells to a standard deviation of each state. */
  private resolution = 1;
  private settings: Thinning = { surplus: 1, seed: 0 };
  private readonly centres: Float64Array;
  /** One over each standard deviation, and the same reduced by how little the state matters. */
  private readonly precisions: Float64Array;
  private readonly densities: Float64Array;
  private keys = new Int32Array(0);
  /** A hash table of places among the survivors. */
  private slots = new Int32Array(0);
  private survivors = new Int32Array(0);
  private ranks = new Float64Array(0);
  private scores = new Float64Array(0);

  /** The `columns` of a record tell its future. `gain(i, j)` is how far a unit of the j-th can move the i-th, if that matters. */
  constructor(
    private readonly columns: readonly number[],
    private readonly gain: (i: number, j: number) => number,
  ) {
    [this.centres, this.precisions, this.densities] = [0, 1, 2].map(() => new Float64Array(columns.length));
  }

  begin(settings: Thinning, width: number): void {
    this.settings = settings;
    this.resolution = width ** (1 / this.columns.length) / 4;
  }

  /** Copies at most `width` of the plans. `node` is the one that they have reached. */
  thin(plans: PartialPlans, out: PartialPlans, width: number, node: number): void {
    const { data, stride, score } = plans;
    const dimensions = this.measure(plans);
    let count = 0;
    for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      count = this.merge(plans, node);
      const ratio = Math.min(this.settings.surplus * width, plans.count) / count;
      this.resolution = Math.min(this.resolution * ratio ** (GAIN / Math.sqrt(dimensions || 1)), FINEST);
      if (ratio < 2 && ratio > 0.5) break;
    }
    const { survivors, scores, ranks } = this;
    for (let n = 0; n < count; n++) ranks[n] = data[survivors[n] * stride + score];
    const { near } = this.settings;
    if (near && count > width)
      this.favourNear(near.data.subarray(node * near.stride, (node + 1) * near.stride), plans, count);
    scores.set(ranks.subarray(0, count));
    const worst = count > width ? scores.subarray(0, count).sort()[width - 1] : Infinity;
    let ties = count > width ? width - scores.indexOf(worst) : 0;
    out.count = 0;
    for (let n = 0; n < count; n++) {
      const from = survivors[n] * stride;
      if (ranks[n] > worst || (ranks[n] === worst && ties-- <= 0)) continue;
      const to = out.add();
      for (let i = 0; i < stride; i++) out.data[to + i] = data[from + i];
    }
  }

  /** A standard deviation from the centre counts as much as the distance from the best rank to the median. */
  private favourNear(centre: Float64Array, { data, stride }: PartialPlans, count: number): void {
    const { ranks, scores, survivors, columns, densities } = this;
    scores.set(ranks.subarray(0, count));
    const sorted = scores.subarray(0, count).sort();
    const weight = sorted[count >> 1] - sorted[0];
    for (let n = 0; n < count; n++) {
      let squares = 0;
      for (let i = 0; i < columns.length && columns[i] < centre.length; i++)
        squares += ((data[survivors[n] * stride + columns[i]] - centre[columns[i]]) * densities[i]) ** 2;
      ranks[n] += weight * Math.sqrt(squares);
    }
  }

  /** Returns in how many of the columns the plans differ. */
  private measure({ data, stride, count }: PartialPlans): number {
    const { precisions } = this;
    let dimensions = 0;
    this.columns.forEach((column, i) => {
      let [sum, squares] = [0, 0];
      for (let at = column; at < count * stride; at += stride) {
        const offset = data[at] - data[column];
        sum += offset;
        squares += offset * offset;
      }
      const deviation = Math.sqrt(squares / count - (sum / count) ** 2);
      const varies = deviation > 1e-9 * Math.abs(data[column]);
      this.centres[i] = data[column] + sum / count;
      precisions[i] = varies ? 1 / deviation : 0;
    });
    precisions.forEach((own, j) => {
      this.densities[j] = Math.min(
        own,
        precisions.reduce((most, other, i) => Math.max(most, other * this.gain(i, j)), 0),
      );
      dimensions += Number(this.densities[j] * this.resolution > own / 4);
    });
    return dimensions;
  }

  /** Leaves the best of each cell among the survivors, and returns their number. */
  private merge({ data, stride, count, score, places }: PartialPlans, node: number): number {
    const size = 2 ** Math.ceil(Math.log2(2 * count));
    if (this.slots.length < size) {
      [this.slots, this.keys, this.survivors] = [0, 1, 2].map(() => new Int32Array(size));
      [this.scores, this.ranks] = [0, 1].map(() => new Float64Array(size));
    }
    const { columns, centres, densities, resolution, keys, survivors } = this;
    const slots = this.slots.fill(-1, 0, size);
    const shift = pseudoRandom(this.settings.seed);
    let found = 0;
    for (let n = 0, start = 0; n < count; n++, start += stride) {
      let key = 0;
      for (let i = 0; i < columns.length; i++)
        key = mix(key, Math.floor((data[start + columns[i]] - centres[i]) * densities[i] * resolution + shift));
      for (let at = start + places; at < start + stride; at += 2)
        key = mix(mix(key, data[at]), Math.max(data[at + 1] - node, 0));
      let slot = key & (size - 1);
      while (slots[slot] >= 0 && keys[slots[slot]] !== key) slot = (slot + 1) & (size - 1);
      if (slots[slot] < 0) {
        keys[(slots[slot] = found)] = key;
        survivors[found++] = n;
      } else if (data[start + score] < data[survivors[slots[slot]] * stride + score]) survivors[slots[slot]] = n;
    }
    return found;
  }
}

/** One round of a multiplicative hash, by the golden ratio. */
function mix(key: number, value: number): number {
  const product = Math.imul(key + (value | 0) + 1, 0x9e3779b1);
  return product ^ (product >>> 15);
}
