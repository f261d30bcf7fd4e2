import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Table } from '../../kernel/table.js';
import { dot } from '../../kernel/vectors.js';
import { Riccati } from '../../qp/riccati.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';

/** An input is free, fixed where it is, or tied to its value at the node before. */
const FREE = 0;
const FIXED = 1;
const TIED = 2;

/**
 * Minimises the sum of z'Hz/2 + g'z over the nodes, subject to x[k+1] = F z[k] + gap[k+1] and x[0] = 0. Inputs that are
 * not free are substituted out, which is exact where a penalty would cost digits.
 */
export class GapRiccati {
  readonly gains: Table;
  private readonly riccati: Riccati;
  private readonly roles: Uint8Array;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly derivatives: StagewiseBackend,
  ) {
    const { arena, sizes } = problem;
    const { horizon, inputs, modelStates, states, carried } = sizes;
    const pattern = problem.jacobianPattern();
    const own = (column: number): number => carried[column - inputs - modelStates] ?? column;
    this.riccati = new Riccati(arena, { ...sizes, moves: horizon, modelStates: states }, (row, column) =>
      pattern(row, own(column)),
    );
    this.gains = this.riccati.createGains();
    this.roles = new Uint8Array(horizon * inputs);
  }

  readonly isFree = (node: number, input: number): boolean =>
    this.roles[node * this.problem.sizes.inputs + input] === FREE;

  /** Call when the limits may have changed. */
  readRoles(): void {
    const { inputs, moves } = this.problem.sizes;
    const { inputBounds, inputRates } = this.problem.limits;
    for (let i = 0; i < this.roles.length; i++) {
      if (i >= moves * inputs || inputRates.lower[i] === inputRates.upper[i]) this.roles[i] = i < inputs ? FIXED : TIED;
      else this.roles[i] = inputBounds.lower[i] < inputBounds.upper[i] ? FREE : FIXED;
    }
  }

  /** Fixes an input of the first node, until `readRoles`. */
  fixFirst(input: number): void {
    this.roles[input] = FIXED;
  }

  /** H is the Hessian, plus `weights` across the rows, plus `diagonal` at each node. False unless that is convex. */
  factor(weights: Table, diagonal: Float64Array): boolean {
    const { derivatives } = this;
    const { states, width } = this.problem.sizes;
    const { jacobians, values } = this.riccati;
    jacobians.data.set(derivatives.riccati.jacobians.data);
    values.data.set(derivatives.hessians.data);
    derivatives.stageRows.addWeighted(weights, values);
    for (let start = 0; start < values.length; start += values.stride)
      for (let i = 0; i < width; i++) values.data[start + i * (width + 1)] += diagonal[i];
    this.forEachSubstituted((node, input, carrier) => {
      const [slopes, block] = [node * jacobians.stride, node * values.stride];
      for (let row = 0; row < states; row++) substitute(jacobians.data, slopes + row * width, 1, input, carrier);
      for (let row = 0; row < width; row++) substitute(values.data, block + row * width, 1, input, carrier);
      for (let column = 0; column < width; column++) substitute(values.data, block + column, width, input, carrier);
      values.data[block + input * (width + 1)] = 1;
    });
    return this.riccati.optimise(this.gains);
  }

  /** Gives the gradient of each input that is not free to the variable that stands for it, if any. */
  reduce({ data, stride }: Table): void {
    this.forEachSubstituted((node, input, carrier) => substitute(data, node * stride, 1, input, carrier));
  }

  /** Replaces the gradient with the minimiser. Each row of `costates` gets the multiplier of the next node's gap. */
  solve(vector: Table, gaps: Table, costates: Table): void {
    const { gains } = this;
    const { horizon, inputs, width } = this.problem.sizes;
    const { jacobians, kernels } = this.riccati;
    const { data } = vector;
    this.reduce(vector);
    for (let node = 1; node <= horizon; node++) this.addCostToGoSlope(node, gaps, data, node * width);
    this.riccati.sweepBack(gains, vector);
    costates.data.set(data.subarray(width));
    kernels.feedForward(gains.address, vector.address, horizon);
    data.fill(0, inputs, width).fill(0, horizon * width, horizon * width + inputs);
    for (let node = 0; node < horizon; node++) {
      kernels.sweepForward(jacobians.rowAddress(node), gains.rowAddress(node), vector.rowAddress(node), 1);
      this.addCostToGoSlope(node + 1, vector, costates.data, node * width);
      for (let i = (node + 1) * width + inputs; i < (node + 2) * width; i++) data[i] += gaps.data[i];
    }
    this.forEachSubstituted(
      (node, input, carrier) => (data[node * width + input] = carrier < 0 ? 0 : data[node * width + carrier]),
    );
  }

  /** Adds P times a node's states. */
  private addCostToGoSlope(node: number, vector: Table, out: Float64Array, offset: number): void {
    const { inputs, states, width } = this.problem.sizes;
    const { data } = this.riccati.values;
    for (let i = inputs; i < width; i++)
      out[offset + i] += dot(data, (node * width + i) * width + inputs, vector.data, node * width + inputs, states);
  }

  /** `carrier` is the column that carries a tied input, and -1 for a fixed one. */
  private forEachSubstituted(visit: (node: number, input: number, carrier: number) => void): void {
    const { inputs, modelStates, carried } = this.problem.sizes;
    for (let i = 0; i < this.roles.length; i++) {
      if (this.roles[i] === FREE) continue;
      const input = i % inputs;
      visit((i - input) / inputs, input, this.roles[i] === TIED ? inputs + modelStates + carried.indexOf(input) : -1);
    }
  }
}

function substitute(data: Float64Array, start: number, step: number, from: number, to: number): void {
  if (to >= 0) data[start + to * step] += data[start + from * step];
  data[start + from * step] = 0;
}
