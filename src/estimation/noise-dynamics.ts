import type { Dynamics } from '../compile/dynamics/dynamics.js';
import type { Table } from '../kernel/table.js';
import { copyRange, dot } from '../kernel/vectors.js';
import { writeRoot } from './covariance-root.js';
import type { Segment, Transition } from './transition.js';

/**
 * A model as the moving-horizon estimator sees it: the inputs are the process noise, in standard deviations. Node 0 is
 * the mean of the arrival cost, and its noise, through a root of that cost's covariance, sets the window's first state.
 */
export class NoiseDynamics implements Dynamics {
  readonly hasConstantJacobian = false;
  /** From node 1 on, the segment that starts there and its length in samples. */
  readonly legs: { segment: Segment; share: number }[] = [];
  private readonly root: Float64Array;
  private readonly state: Float64Array;
  private readonly size: number;

  constructor(
    private readonly transition: Transition,
    private readonly processNoise: Float64Array,
  ) {
    const size = (this.size = processNoise.length);
    this.root = new Float64Array(size * size);
    this.state = new Float64Array(size);
  }

  /** A direction with no uncertainty cannot be moved. */
  setArrivalCovariance(covariance: Float64Array): void {
    writeRoot(this.root, covariance, this.size);
  }

  /** The noise of node 0 that takes the arrival cost's mean to `state`, as far as the covariance allows. */
  writeArrivalNoise(mean: Float64Array, state: Float64Array, noise: Float64Array): void {
    const { root, size } = this;
    for (let i = 0; i < size; i++) {
      const pivot = root[i * (size + 1)];
      noise[i] = pivot > 0 ? (state[i] - mean[i] - dot(root, i * size, noise, 0, i)) / pivot : 0;
    }
  }

  advance({ data, stride }: Table, node: number): void {
    const { state, size } = this;
    const leg = this.legs[node - 1];
    copyRange(state, 0, data, node * stride + size, size);
    if (leg?.share > 0) this.transition.advance(state, leg.segment, leg.share, state);
    for (let i = 0; i < size; i++) {
      const noise =
        node === 0
          ? dot(this.root, i * size, data, 0, size)
          : this.processNoise[i] * Math.sqrt(leg.share) * data[node * stride + i];
      data[(node + 1) * stride + size + i] = state[i] + noise;
    }
  }

  linearise({ data, stride }: Table, jacobians: Table, from: number, to: number): void {
    const { state, size } = this;
    for (let node = from; node < to; node++) {
      const leg = this.legs[node - 1];
      const start = node * jacobians.stride;
      jacobians.data.fill(0, start, start + size * stride);
      for (let i = 0; i < size; i++) {
        if (node === 0) copyRange(jacobians.data, start + i * stride, this.root, i * size, size);
        else jacobians.data[start + i * stride + i] = this.processNoise[i] * Math.sqrt(leg.share);
        jacobians.data[start + i * stride + size + i] = 1;
      }
      copyRange(state, 0, data, node * stride + size, size);
      if (leg?.share > 0)
        this.transition.differentiate(state, leg.segment, leg.share, jacobians.data, start + size, stride);
    }
  }
}
