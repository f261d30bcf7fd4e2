import type { Table } from '../kernel/arena.js';
import { LuFactors } from '../kernel/lu.js';
import { copyRange, largestMagnitude } from '../kernel/vectors.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { StagewiseBackend } from '../qp/stagewise-backend.js';
import type { Policy } from './roll-out.js';

/** Every variable gets this share of the largest weight, so that the regulator leaves no unstable mode alone. */
const LEAST_WEIGHT = 1e-9;
const FIRST_PASSES = 3;
/** Riccati steps at the first node, and at each later one, which starts from the node before's solution. */
const [FIRST_STEPS, LATER_STEPS] = [200, 10];
const SETTLED = 1e-3;

/**
 * The first guess of section 3 of Tenny, Wright and Rawlings: at each node, linearise about the state reached and the
 * input before, and apply that model's infinite-horizon regulator. It steers to the `lqr` term's point or, without
 * one, to the linear model's cheapest equilibrium. It borrows the back end's tables.
 */
export class LqrGuess implements Policy {
  /** Divides the weights on the states. A regulator that saturates can lose an unstable plant that a gentler one holds. */
  caution = 1;
  /** Whether the last roll-out asked for more than the limits allow. */
  hasSaturated = false;
  private readonly gain: Table;
  private readonly lastGain: Float64Array;
  private readonly equilibrium: LuFactors;
  private readonly target: Float64Array;

  constructor(
    private readonly problem: StageProblem,
    private readonly backend: StagewiseBackend,
    private readonly lastInput: Float64Array,
  ) {
    const { inputs, states, width } = problem.sizes;
    this.gain = problem.arena.table(inputs, width);
    this.lastGain = new Float64Array(inputs * width);
    this.equilibrium = new LuFactors(width + states);
    this.target = new Float64Array(width + states);
  }

  choose(trajectory: Table, node: number): void {
    const { inputs, width } = this.problem.sizes;
    const { data } = trajectory;
    if (node === 0) this.hasSaturated = false;
    else copyRange(data, node * width, data, (node - 1) * width, inputs);
    for (let pass = 0; pass < (node === 0 ? FIRST_PASSES : 1); pass++) {
      this.linearise(trajectory, node);
      if (!this.updateGain(node, node === 0 && pass === 0) || !this.findTarget(trajectory, node)) return;
      for (let i = 0; i < inputs; i++) {
        let input = this.target[i];
        for (let j = inputs; j < width; j++)
          input += this.gain.data[i * width + j] * (data[node * width + j] - this.target[j]);
        if (!Number.isFinite(input)) continue;
        data[node * width + i] = this.problem.limits.clip(
          node,
          i,
          input,
          node > 0 ? data[(node - 1) * width + i] : this.lastInput[i],
        );
        this.hasSaturated ||= data[node * width + i] !== input;
      }
    }
  }

  private linearise(trajectory: Table, node: number): void {
    const { hessians, gradient, riccati } = this.backend;
    const { width } = this.problem.sizes;
    const start = node * hessians.stride;
    hessians.data.fill(0, start, start + hessians.stride);
    gradient.data.fill(0, node * width, (node + 1) * width);
    this.problem.lineariseDynamics(trajectory, riccati.jacobians, node, node + 1);
    this.problem.stage.addSquares(node, node + 1, trajectory, hessians, gradient);
    const least = LEAST_WEIGHT * largestMagnitude(hessians.data, start, start + hessians.stride) || 1;
    for (let i = 0; i < width; i++) hessians.data[start + i * (width + 1)] += least;
  }

  /** Iterates the Riccati recursion on this node's model alone, in the first two rows of the value table. */
  private updateGain(node: number, isFirst: boolean): boolean {
    const { gain, lastGain } = this;
    const { hessians, riccati } = this.backend;
    const { data, stride, address } = riccati.values;
    const { inputs, modelStates, width } = this.problem.sizes;
    const relief = 1 / Math.sqrt(this.caution);
    if (isFirst) copyRange(data, stride, hessians.data, 0, stride);
    for (let step = 0; step < (isFirst ? FIRST_STEPS : LATER_STEPS); step++) {
      lastGain.set(gain.data);
      copyRange(data, 0, hessians.data, node * stride, stride);
      // Scaling the states' weights down keeps rate weights, which couple inputs and states, in one piece.
      for (let i = inputs; i < inputs + modelStates; i++) {
        for (let j = 0; j < width; j++) {
          data[i * width + j] *= relief;
          data[j * width + i] *= relief;
        }
      }
      if (!riccati.kernels.optimiseGains(riccati.jacobians.rowAddress(node), address, gain.address, 1)) return false;
      data.copyWithin(stride, 0, stride);
      let isSettled = !isFirst || step > 0;
      for (let i = 0; i < lastGain.length && isSettled; i++)
        isSettled = Math.abs(gain.data[i] - lastGain[i]) <= SETTLED * Math.abs(gain.data[i]);
      if (isSettled) break;
    }
    return true;
  }

  private findTarget(trajectory: Table, node: number): boolean {
    const { problem, target } = this;
    if (problem.lqr) {
      target.set(problem.lqr.point.data);
      return true;
    }
    if (!problem.advance(trajectory, node)) return false;
    // The optimality conditions of the least stage cost at which the next state equals this one.
    const { inputs, states, width } = problem.sizes;
    const { hessians, gradient, riccati } = this.backend;
    const { matrix, size } = this.equilibrium;
    const { data } = trajectory;
    const give = LEAST_WEIGHT / largestMagnitude(hessians.data, node * hessians.stride, (node + 1) * hessians.stride);
    matrix.fill(0);
    for (let i = 0; i < width; i++) {
      copyRange(matrix, i * size, hessians.data, (node * width + i) * width, width);
      target[i] = -gradient.data[node * width + i];
    }
    for (let i = 0; i < states; i++) {
      const row = width + i;
      for (let j = 0; j < width; j++) {
        matrix[row * size + j] = matrix[j * size + row] =
          riccati.jacobians.data[(node * states + i) * width + j] - Number(j === inputs + i);
      }
      matrix[row * size + row] = -give;
      target[row] = data[node * width + inputs + i] - data[(node + 1) * width + inputs + i];
    }
    if (!this.equilibrium.factor()) return false;
    this.equilibrium.solve(target);
    for (let i = 0; i < width; i++) target[i] += data[node * width + i];
    return true;
  }
}
