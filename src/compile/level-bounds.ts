import { InputError } from '../input-error.js';
import type { Bounds } from '../kernel/bounds.js';
import { clamp } from '../kernel/vectors.js';
import { type DiscreteInput, overlaps } from '../ocp/levels.js';
import type { Row } from './continuous/inequalities.js';

/** The part of the limits that a search rewrites. */
interface Limits {
  readonly bounds: Bounds;
  readonly inputBounds: Bounds;
  revision: number;
}

/** Lets a search confine a discrete input to some of its levels, node by node, inside the bounds that the user gave. */
export class LevelBounds {
  /** The user's, by node. */
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;
  readonly hullRow: number;
  private readonly otherRows: number[];

  constructor(
    readonly input: DiscreteInput,
    private readonly limits: Limits,
    rows: readonly Row[],
    private readonly sizes: { readonly horizon: number; readonly inputs: number; readonly blockStarts: Int32Array },
    private readonly stride: number,
  ) {
    [this.lower, this.upper] = [0, 1].map(() => new Float64Array(sizes.horizon));
    const own = rows.flatMap(({ limit }, row) => (limit?.kind === 'bound' && limit.input === input.index ? row : []));
    this.hullRow = own.findLast((row) => rows[row].isHull) ?? -1;
    this.otherRows = own.filter((row) => row !== this.hullRow);
  }

  /** Call when the limits have been refreshed. Throws if they leave no level at some node. */
  read(when: (node: number) => string): void {
    const { input, limits, lower, upper } = this;
    const { horizon, inputs, blockStarts } = this.sizes;
    for (let node = 0; node < horizon; node++) {
      lower[node] = limits.inputBounds.lower[blockStarts[node] * inputs + input.index];
      upper[node] = limits.inputBounds.upper[blockStarts[node] * inputs + input.index];
      if (!input.levels.some((_, level) => this.permits(node, level)))
        throw new InputError(
          input.path,
          `none of them is within the bounds of ${input.name}, ${lower[node]} to ${upper[node]}${when(node)}`,
        );
    }
  }

  permits(node: number, level: number): boolean {
    return overlaps(this.input.levels[level], this.lower[node], this.upper[node]);
  }

  lowOf(node: number, level: number): number {
    const { low, high } = this.input.levels[level];
    return clamp(this.lower[node], low, high);
  }

  highOf(node: number, level: number): number {
    const { low, high } = this.input.levels[level];
    return clamp(this.upper[node], low, high);
  }

  /** The input may then be anywhere from the first of these levels to the last. */
  confine(node: number, first: number, last: number): void {
    const { limits, sizes } = this;
    if (sizes.blockStarts[node] !== node) return;
    const [place, row] = [node * sizes.inputs + this.input.index, node * this.stride];
    limits.bounds.lower[row + this.hullRow] = limits.inputBounds.lower[place] = this.lowOf(node, first);
    limits.bounds.upper[row + this.hullRow] = limits.inputBounds.upper[place] = this.highOf(node, last);
    // They now say nothing more, and would only make the active set degenerate.
    for (const other of this.otherRows) {
      limits.bounds.lower[row + other] = -Infinity;
      limits.bounds.upper[row + other] = Infinity;
    }
    limits.revision++;
  }
}
