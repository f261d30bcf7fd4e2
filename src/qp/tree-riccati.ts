import { isBlocked, type Sizes, stageOf } from '../compile/sizes.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import { Riccati } from './riccati.js';

/**
 * The Riccati recursion over a tree, at a cost that is linear in its branches. Each branch has its own copy of the nodes
 * that it shares, and its last node has a Jacobian of zero. Where several share an input, one gain K minimises the sum of
 * their costs M = H + F'PF, and each then has the cost to go [K; I]' M [K; I].
 */
export class TreeRiccati extends Riccati {
  static override compiledAs = 'TreeRiccati';
  override readonly resumes: boolean = false;
  /** The stages before this are shared by some branches. */
  private readonly depth: Integer;
  /** A stage with no dynamics, and the zero cost to go after it. */
  private readonly sum: Table;
  private readonly noJacobian: Table;

  constructor(arena: Arena, sizes: Sizes, pattern?: Pattern) {
    super(arena, sizes, pattern);
    this.depth = sizes.leaders.reduce(
      (most, leader, node) => (leader === node ? most : Math.max(most, stageOf(sizes, node) + 1)),
      0,
    );
    this.sum = arena.table(2, sizes.width ** 2);
    this.noJacobian = arena.vector(sizes.states * sizes.width);
  }

  /** @compiled */
  override optimise(gains: Table, _nodes: Integer = 0): boolean {
    const { horizon, lastStage, leaders } = this.sizes;
    for (let first = 0; first < horizon; first += lastStage + 1)
      for (let node = first + lastStage - 1; node >= first + this.depth; node--)
        if (!this.recurse(gains, node, 1, this.isFree(node))) return false;
    for (let stage = this.depth - 1; stage >= 0; stage--) {
      for (let node = stage; node < horizon; node += lastStage + 1) {
        if (isBlocked(this.sizes, node)) this.recurse(gains, node, 1, false);
        else if (leaders[node] === node && !this.chooseTogether(gains, node)) return false;
      }
    }
    return true;
  }

  override follow(gains: Table): void {
    const { horizon, lastStage } = this.sizes;
    for (let last = lastStage - 1; last < horizon; last += lastStage + 1) this.recurse(gains, last, lastStage, false);
  }

  /** A shared input's gradient is left at its leader. @compiled */
  override sweepBack(gains: Table, vector: Table): void {
    const { horizon, lastStage, leaders, inputs, width } = this.sizes;
    const { data } = vector;
    for (let first = 0; first < horizon; first += lastStage + 1) {
      const last = first + lastStage - 1;
      this.kernels.sweepBack(
        this.jacobians.rowAddress(last),
        gains.rowAddress(last),
        vector.rowAddress(last),
        lastStage,
      );
      if (first > 0) data.fill(0, first * width + inputs, (first + 1) * width);
      for (let node = first; node < first + this.depth; node++) {
        for (let i = 0; i < inputs && leaders[node] !== node; i++) {
          data[leaders[node] * width + i] += data[node * width + i];
          data[node * width + i] = 0;
        }
      }
    }
  }

  /** @compiled */
  override sweepForward(gains: Table, vector: Table): void {
    const { horizon, lastStage, inputs, width } = this.sizes;
    const { data } = vector;
    this.clearGiven(vector);
    for (let first = 0; first < horizon; first += lastStage + 1) {
      data.fill(0, first * width + inputs, (first + 1) * width);
      for (let node = first; node < first + this.depth; node++) this.stepForward(gains, vector, node);
      const own = first + this.depth;
      if (this.depth < lastStage)
        this.kernels.sweepForward(
          this.jacobians.rowAddress(own),
          gains.rowAddress(own),
          vector.rowAddress(own),
          lastStage - this.depth,
        );
    }
  }

  /** In the order of the nodes, since a leader's inputs must be known first. */
  override stepForward(gains: Table, vector: Table, node: Integer): void {
    const { leaders, inputs, width } = this.sizes;
    const isFollower = leaders[node] !== node;
    if (isFollower) copyRange(vector.data, node * width, vector.data, leaders[node] * width, inputs);
    const gain = isFollower ? this.sum.rowAddress(1) : gains.rowAddress(node);
    this.kernels.sweepForward(this.jacobians.rowAddress(node), gain, vector.rowAddress(node), 1);
  }

  private chooseTogether(gains: Table, leader: Integer): boolean {
    const { sum, values, kernels, noJacobian } = this;
    const { horizon, lastStage, leaders } = this.sizes;
    sum.data.fill(0);
    for (let node = leader; node < horizon && leaders[node] === leader; node += lastStage + 1) {
      // Under a gain of zero the recursion only adds F'PF.
      kernels.recurse(this.jacobians.rowAddress(node), values.rowAddress(node), sum.rowAddress(1), 1, 0);
      for (let i = 0; i < sum.stride; i++) sum.data[i] += values.data[node * sum.stride + i];
    }
    if (kernels.recurse(noJacobian.address, sum.address, gains.rowAddress(leader), 1, 1) !== 1) return false;
    for (let node = leader; node < horizon && leaders[node] === leader; node += lastStage + 1) {
      copyRange(gains.data, node * gains.stride, gains.data, leader * gains.stride, gains.stride);
      kernels.recurse(noJacobian.address, values.rowAddress(node), gains.rowAddress(node), 1, 0);
    }
    return true;
  }
}
