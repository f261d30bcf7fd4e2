import type { Sizes } from '../compile/sizes.js';
import type { Arena } from '../kernel/arena.js';
import { compileRiccatiKernels, type RiccatiKernels } from '../kernel/riccati-kernels.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';

/**
 * The Riccati recursion over one horizon's linearised dynamics, from a first state that is fixed. A factorisation
 * lives in a table of gains from `createGains`, so several can be kept at once.
 */
export class Riccati {
  readonly jacobians: Table;
  /** Takes the stage Hessians, and is left with each node's cost to go. Its input blocks then hold R + B'PB. */
  readonly values: Table;
  readonly kernels: RiccatiKernels;

  constructor(
    private readonly arena: Arena,
    private readonly sizes: Sizes,
    pattern?: Pattern,
  ) {
    const { horizon, inputs, modelStates, states, width } = sizes;
    this.jacobians = arena.table(horizon, states * width);
    this.values = arena.table(horizon + 1, width * width);
    this.kernels = compileRiccatiKernels(arena, { inputs, states, liveColumns: inputs + modelStates, pattern });
  }

  /** No feedback yet, except that after the last move each input repeats the one before. */
  createGains(): Table {
    const { horizon, moves, inputs, modelStates, width } = this.sizes;
    const gains = this.arena.table(horizon, inputs * width);
    for (let node = moves; node < horizon; node++) {
      for (let i = 0; i < inputs; i++) gains.data[node * gains.stride + i * width + inputs + modelStates + i] = 1;
    }
    return gains;
  }

  clearGains({ data, stride }: Table): void {
    data.fill(0, 0, this.sizes.moves * stride);
  }

  /**
   * Chooses the gains that minimise the cost in `values`. False if it is not strictly convex in the inputs. Nodes from
   * `nodes` on must be done already.
   */
  optimise(gains: Table, nodes: number = this.sizes.horizon): boolean {
    const moves = Math.min(this.sizes.moves, nodes);
    const last = moves - 1;
    this.follow(gains, moves, nodes);
    return (
      this.kernels.recurse(
        this.jacobians.rowAddress(last),
        this.values.rowAddress(last),
        gains.rowAddress(last),
        moves,
        1,
      ) === 1
    );
  }

  /** The cost to go under given gains, back to node `first`. */
  follow(gains: Table, first: number, nodes: number = this.sizes.horizon): void {
    const last = nodes - 1;
    if (nodes === first) return;
    this.kernels.recurse(
      this.jacobians.rowAddress(last),
      this.values.rowAddress(last),
      gains.rowAddress(last),
      last + 1 - first,
      0,
    );
  }

  /** Turns a gradient into each node's reduced input gradient and costate. */
  sweepBack(gains: Table, vector: Table): void {
    const last = this.sizes.horizon - 1;
    this.kernels.sweepBack(this.jacobians.rowAddress(last), gains.rowAddress(last), vector.rowAddress(last), last + 1);
  }

  /** Turns feed-forward inputs for the moves into the trajectory that they cause. */
  sweepForward(gains: Table, vector: Table): void {
    const { horizon, moves, inputs, width } = this.sizes;
    const { data } = vector;
    for (let i = inputs; i < width; i++) data[i] = 0;
    for (let node = moves; node <= horizon; node++) for (let i = 0; i < inputs; i++) data[node * width + i] = 0;
    this.kernels.sweepForward(this.jacobians.address, gains.address, vector.address, horizon);
  }

  /** Turns a gradient into the trajectory that minimises the factored cost plus that linear term. */
  solve(gains: Table, vector: Table): void {
    this.sweepBack(gains, vector);
    this.kernels.feedForward(gains.address, vector.address, this.sizes.moves);
    this.sweepForward(gains, vector);
  }
}
