import { isBlocked, type Sizes } from '../compile/sizes.js';
import type { Arena } from '../kernel/arena.js';
import { Compiled } from '../kernel/compiled.js';
import type { Integer } from '../kernel/core-types.js';
import { compileRiccatiKernels, type RiccatiKernels } from '../kernel/riccati-kernels.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import { dot } from '../kernel/vectors.js';

/**
 * The Riccati recursion over one horizon's linearised dynamics, from a first state that is fixed. A factorisation
 * lives in a table of gains from `createGains`, so several can be kept at once.
 */
export class Riccati extends Compiled {
  static override compiledAs = 'Riccati';
  readonly jacobians: Table;
  /** Takes the stage Hessians, and is left with each node's cost to go. Its input blocks then hold R + B'PB. */
  readonly values: Table;
  readonly kernels: RiccatiKernels;
  /** Whether `optimise` can go on from the nodes that are done already. */
  readonly resumes: boolean = true;
  /** For each interval, the first node of the run of free nodes, or of blocked ones, that it is in. */
  private readonly runStarts: Int32Array;

  constructor(
    private readonly arena: Arena,
    protected readonly sizes: Sizes,
    pattern?: Pattern,
  ) {
    super(arena);
    const { horizon, inputs, modelStates, states, width, gainStride } = sizes;
    this.jacobians = arena.table(horizon, states * width);
    this.values = arena.table(horizon + 1, width * width);
    const shape = { inputs, states, liveColumns: inputs + modelStates, pattern, factorLength: gainStride };
    this.kernels = compileRiccatiKernels(arena, shape);
    this.runStarts = new Int32Array(horizon);
    for (let node = 1; node < horizon; node++)
      this.runStarts[node] = this.isFree(node) === this.isFree(node - 1) ? this.runStarts[node - 1] : node;
  }

  /** No feedback yet, except that a blocked input repeats the one before. */
  createGains(): Table {
    const gains = this.arena.table(this.sizes.horizon, this.sizes.gainStride);
    this.writeRepeats(gains, this.sizes.horizon);
    return gains;
  }

  clearGains(gains: Table): void {
    const { moves, freeNodes } = this.sizes;
    gains.data.fill(0, 0, moves * gains.stride);
    if (freeNodes.length < moves) this.writeRepeats(gains, moves);
  }

  /**
   * Chooses the gains that minimise the cost in `values`. False if it is not strictly convex in the inputs. Nodes from
   * `nodes` on must be done already.
   * @compiled
   */
  optimise(gains: Table, nodes: Integer = this.sizes.horizon): boolean {
    for (let last = nodes - 1; last >= 0; last = this.runStarts[last] - 1)
      if (!this.recurse(gains, last, last + 1 - this.runStarts[last], this.isFree(last))) return false;
    return true;
  }

  /** The cost to go under given gains. */
  follow(gains: Table): void {
    this.recurse(gains, this.sizes.horizon - 1, this.sizes.horizon, false);
  }

  /** Turns a gradient into each node's reduced input gradient and costate. @compiled */
  sweepBack(gains: Table, vector: Table): void {
    const last = this.sizes.horizon - 1;
    this.kernels.sweepBack(this.jacobians.rowAddress(last), gains.rowAddress(last), vector.rowAddress(last), last + 1);
  }

  /** Turns feed-forward inputs for the moves into the trajectory that they cause. @compiled */
  sweepForward(gains: Table, vector: Table): void {
    this.clearGiven(vector);
    this.kernels.sweepForward(this.jacobians.address, gains.address, vector.address, this.sizes.horizon);
  }

  /** One node of that. */
  stepForward(gains: Table, vector: Table, node: Integer): void {
    this.kernels.sweepForward(this.jacobians.rowAddress(node), gains.rowAddress(node), vector.rowAddress(node), 1);
  }

  /** Turns a gradient into the trajectory that minimises the factored cost plus that linear term. @compiled */
  solve(gains: Table, vector: Table): void {
    this.sweepBack(gains, vector);
    this.kernels.feedForward(gains.address, vector.address, this.sizes.moves);
    this.sweepForward(gains, vector);
  }

  /** Adds the slope that the cost to go from a node has along `vector`, by that node's states, to a row of `out`. */
  addCostToGoSlope(node: Integer, vector: Table, out: Float64Array, offset: number): void {
    const { inputs, states, width } = this.sizes;
    const { data } = this.values;
    for (let i = inputs; i < width; i++)
      out[offset + i] += dot(data, (node * width + i) * width + inputs, vector.data, node * width + inputs, states);
  }

  /** Adds what moving a node's states by its row of `gaps` does to the gradient of the cost to go. */
  addGapSlope(node: Integer, gaps: Table, gradient: Table): void {
    this.addCostToGoSlope(node, gaps, gradient.data, node * this.sizes.width);
  }

  protected isFree(node: Integer): boolean {
    return this.sizes.blockStarts[node] === node;
  }

  /** So many nodes, from `last` back. */
  protected recurse(gains: Table, last: Integer, count: Integer, chooses: boolean): boolean {
    const { jacobians, values } = this;
    return (
      this.kernels.recurse(
        jacobians.rowAddress(last),
        values.rowAddress(last),
        gains.rowAddress(last),
        count,
        Number(chooses),
      ) === 1
    );
  }

  /** The first state has no step, and a blocked input has none of its own. */
  protected clearGiven({ data }: Table): void {
    const { horizon, freeNodes, moves, inputs, width } = this.sizes;
    for (let i = inputs; i < width; i++) data[i] = 0;
    for (let node = freeNodes.length < moves ? 1 : moves; node <= horizon; node++)
      if (node >= moves || !this.isFree(node)) for (let i = 0; i < inputs; i++) data[node * width + i] = 0;
  }

  private writeRepeats({ data, stride }: Table, nodes: Integer): void {
    const { inputs, modelStates, width } = this.sizes;
    for (let node = 1; node < nodes; node++)
      for (let i = 0; i < inputs && isBlocked(this.sizes, node); i++)
        data[node * stride + i * width + inputs + modelStates + i] = 1;
  }
}
