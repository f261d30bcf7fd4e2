import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { nearestTurn } from '../../expression/periodic.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { IndexList } from '../../kernel/index-list.js';
import { LuFactors } from '../../kernel/lu.js';
import type { RiccatiKernels } from '../../kernel/riccati-kernels.js';
import type { Table } from '../../kernel/table.js';
import { copyRange, dot, largestMagnitude } from '../../kernel/vectors.js';
import type { Policy } from './policies.js';

/** Every variable gets this share of the largest weight, so that the regulator leaves no unstable mode alone. */
const LEAST_WEIGHT = 1e-9;
const FIRST_PASSES = 3;
/** The most Riccati steps at the first node. */
const FIRST_STEPS = 200;
/** A later node starts from the node before's solution, and needs fewer. */
const LATER_STEPS = 10;
const SETTLED = 1e-3;
/** The last node's regulator is kept until an entry of the model changes by this share. */
const DRIFT = 0.25;
/** A row's minor entries count as this share of its largest, so that their noise changes nothing. */
const MINOR = 0.1;

/**
 * The first guess of section 3 of Tenny, Wright and Rawlings: at each node, linearise about the state reached and the
 * input before, and apply that model's infinite-horizon regulator. It steers to the `lqr` term's point or, without
 * one, to the linear model's cheapest equilibrium.
 */
export class LqrGuess extends Compiled implements Policy {
  static override compiledAs = 'LqrGuess';
  /**
   * Divides the weights on the states. A regulator that saturates can lose an unstable plant that a gentler one holds.
   */
  caution = 1;
  /** Whether the last roll-out asked for more than the limits allow. */
  hasSaturated = false;
  private hasRegulator = false;
  private readonly jacobian: Table;
  private readonly hessian: Table;
  private readonly gradient: Table;
  /** A stage and the cost to go after it. */
  private readonly values: Table;
  private readonly gain: Table;
  private readonly lastGain: Table;
  private readonly equilibrium: LuFactors;
  private readonly target: Table;
  /** The columns of the delay lines' taps. */
  private readonly taps: readonly Integer[];
  /** The Jacobian and the Hessian that the regulator was made for. */
  private readonly usedJacobian: Table;
  private readonly usedHessian: Table;
  private readonly changed: IndexList;
  /** The Hessian with `caution` applied. */
  private readonly weights: Table;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly kernels: RiccatiKernels,
    /** It begins with the last inputs applied, and is read each time. */
    private readonly start: Table,
  ) {
    super(problem.arena);
    const { arena, sizes } = problem;
    const { inputs, states, width } = sizes;
    this.jacobian = arena.sharedRow(states * width);
    this.hessian = arena.sharedRow(width * width);
    this.gradient = arena.sharedRow(width);
    this.values = arena.table(2, width * width);
    this.gain = arena.table(inputs, width);
    this.lastGain = arena.table(inputs, width);
    this.equilibrium = new LuFactors(arena, width + states);
    this.usedJacobian = arena.vector(states * width);
    [this.usedHessian, this.weights] = [0, 1].map(() => arena.vector(width * width));
    this.changed = new IndexList(arena, width * width);
    this.target = arena.vector(width + states);
    this.taps = sizes.taps.map(({ column }) => column);
  }

  /** @compiled */
  choose(trajectory: Table, node: Integer): void {
    const { data, stride } = trajectory;
    if (node === 0) this.hasSaturated = false;
    else copyRange(data, node * stride, data, (node - 1) * stride, this.problem.sizes.inputs);
    for (let pass = 0; pass < (node === 0 ? FIRST_PASSES : 1); pass++) {
      const isFirst = node === 0 && pass === 0;
      this.linearise(trajectory, node);
      const hasNewMatrices =
        isFirst ||
        !this.hasRegulator ||
        this.hasDrifted(this.jacobian, this.usedJacobian) ||
        this.hasDrifted(this.hessian, this.usedHessian);
      if (hasNewMatrices) this.hasRegulator = false;
      if ((hasNewMatrices && !this.updateGain(isFirst)) || !this.findTarget(trajectory, node, hasNewMatrices)) return;
      if (hasNewMatrices) {
        this.hasRegulator = true;
        this.usedJacobian.data.set(this.jacobian.data);
        this.usedHessian.data.set(this.hessian.data);
      }
      this.applyLaw(data, node);
    }
  }

  private hasDrifted(table: Table, used: Table): boolean {
    const { width } = this.problem.sizes;
    const { data } = table;
    const { indices, count } = this.changed.differing(table, used);
    for (let n = 0, end = 0, least = 0; n < count; n++) {
      const i = indices[n];
      const change = Math.abs(data[i] - used.data[i]);
      if (change <= DRIFT * Math.abs(data[i])) continue;
      if (i >= end) {
        end = i - (i % width) + width;
        least = MINOR * largestMagnitude(data, end - width, end);
      }
      if (!(change <= DRIFT * (Math.abs(data[i]) + least))) return true;
    }
    return false;
  }

  private applyLaw(data: Float64Array, node: Integer): void {
    const { inputs, width } = this.problem.sizes;
    for (let i = 0; i < inputs; i++) {
      let input = this.target.data[i];
      for (let j = inputs; j < width; j++)
        input += this.gain.data[i * width + j] * (data[node * width + j] - this.target.data[j]);
      if (!Number.isFinite(input)) continue;
      data[node * width + i] = this.problem.limits.clip(
        node,
        i,
        input,
        node > 0 ? data[(node - 1) * width + i] : this.start.data[i],
      );
      this.hasSaturated ||= data[node * width + i] !== input;
    }
  }

  private linearise(trajectory: Table, node: Integer): void {
    const { problem, hessian, gradient } = this;
    const { width } = problem.sizes;
    hessian.data.fill(0);
    gradient.data.fill(0);
    problem.lineariseAlone(trajectory, this.jacobian, node);
    problem.stage.addSquares(node, node + 1, trajectory, hessian, gradient);
    let largest = 0;
    for (let i = 0; i < width; i++) largest = Math.max(largest, hessian.data[i * (width + 1)]);
    const least = largest > 0 ? LEAST_WEIGHT * largest : 1;
    for (let i = 0; i < width; i++) hessian.data[i * (width + 1)] += least;
  }

  /** Iterates the Riccati recursion on this node's model alone. */
  private updateGain(isFirst: boolean): boolean {
    const [gain, lastGain] = [this.gain, this.lastGain.data];
    const { data, stride, address } = this.values;
    this.applyCaution();
    if (isFirst) data.set(this.hessian.data, stride);
    for (let step = 0; step < (isFirst ? FIRST_STEPS : LATER_STEPS); step++) {
      lastGain.set(gain.data);
      data.set(this.weights.data);
      if (!this.kernels.recurse(this.jacobian.address, address, gain.address, 1, 1)) return false;
      data.copyWithin(stride, 0, stride);
      let isSettled = !isFirst || step > 0;
      for (let i = 0; i < lastGain.length && isSettled; i++)
        isSettled = Math.abs(gain.data[i] - lastGain[i]) <= SETTLED * Math.abs(gain.data[i]);
      if (isSettled) break;
    }
    return true;
  }

  /** Scaling the states' weights down keeps rate weights, which couple inputs and states, in one piece. */
  private applyCaution(): void {
    const { inputs, modelStates, width } = this.problem.sizes;
    const { data } = this.weights;
    const relief = 1 / Math.sqrt(this.caution);
    data.set(this.hessian.data);
    for (let i = inputs; i < inputs + modelStates && relief < 1; i++) {
      for (let j = 0; j < width; j++) {
        data[i * width + j] *= relief;
        data[j * width + i] *= relief;
      }
    }
  }

  private findTarget(trajectory: Table, node: Integer, hasNewMatrices: boolean): boolean {
    const [problem, target] = [this.problem, this.target.data];
    if (problem.lqr) {
      target.set(problem.lqr.point.data);
      const { angles } = problem.sizes;
      for (let n = 0; n < angles.length; n++)
        target[angles[n]] = nearestTurn(target[angles[n]], trajectory.data[node * trajectory.stride + angles[n]]);
      return true;
    }
    if (hasNewMatrices && !this.factorEquilibrium()) return false;
    if (!problem.advance(trajectory, node)) return false;
    const { inputs, states, width } = problem.sizes;
    const { data } = trajectory;
    for (let i = 0; i < width; i++) target[i] = -this.gradient.data[i];
    for (let i = 0; i < states; i++)
      target[width + i] = data[node * width + inputs + i] - data[(node + 1) * width + inputs + i];
    for (let n = 0; n < this.taps.length; n++) {
      const column = this.taps[n];
      const row = (column - inputs) * width;
      target[width + column - inputs] =
        data[node * width + column] - dot(this.jacobian.data, row, data, node * width, width);
    }
    this.equilibrium.solve(target);
    for (let i = 0; i < width; i++) target[i] += data[node * width + i];
    return true;
  }

  /** The optimality conditions of the least stage cost at which the next state equals this one. */
  private factorEquilibrium(): boolean {
    const { inputs, states, width } = this.problem.sizes;
    const [matrix, size] = [this.equilibrium.matrices.data, this.equilibrium.size];
    const regularisation = LEAST_WEIGHT / largestMagnitude(this.hessian.data);
    matrix.fill(0);
    for (let i = 0; i < width; i++) copyRange(matrix, i * size, this.hessian.data, i * width, width);
    for (let i = 0; i < states; i++) {
      const row = width + i;
      for (let j = 0; j < width; j++) {
        matrix[row * size + j] = this.jacobian.data[i * width + j] - Number(j === inputs + i);
        matrix[j * size + row] = matrix[row * size + j];
      }
      matrix[row * size + row] = -regularisation;
    }
    return this.equilibrium.factor();
  }
}
