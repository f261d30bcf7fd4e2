import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { isBlocked, nodesOf, stageOf } from '../../compile/sizes.js';
import type { Table } from '../../kernel/table.js';
import { firstNodes } from '../../ocp/grid.js';
import { DelayedRiccati } from '../../qp/delayed-riccati.js';
import { Riccati } from '../../qp/riccati.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';
import { TreeRiccati } from '../../qp/tree-riccati.js';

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
  private readonly delayed: DelayedRiccati | undefined;
  private readonly roles: Uint8Array;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly derivatives: StagewiseBackend,
  ) {
    const { arena, sizes, delays } = problem;
    const { horizon, inputs, modelStates, states, carried } = sizes;
    const pattern = problem.jacobianPattern();
    const own = (column: number): number => carried[column - inputs - modelStates] ?? column;
    const { grid, tree } = problem.ocp;
    const allFree = {
      ...sizes,
      ...nodesOf({ ...grid, freeNodes: firstNodes(grid.horizon) }, tree),
      modelStates: states,
    };
    const substituted = (row: number, column: number): boolean => pattern(row, own(column));
    this.delayed =
      delays && sizes.lines.length > 0 ? new DelayedRiccati(arena, allFree, substituted, delays, true) : undefined;
    this.riccati = this.delayed ?? new (tree ? TreeRiccati : Riccati)(arena, allFree, substituted);
    this.gains = this.riccati.createGains();
    this.roles = new Uint8Array(horizon * inputs);
  }

  readonly isFree = (node: number, input: number): boolean =>
    this.roles[node * this.problem.sizes.inputs + input] === FREE;

  /** Call when the limits may have changed. */
  readRoles(): void {
    const { sizes, limits } = this.problem;
    const { inputs, leaders, lastStage } = sizes;
    const { inputBounds, inputRates } = limits;
    for (let i = 0; i < this.roles.length; i++) {
      const node = Math.floor(i / inputs);
      if (leaders[node] !== node) this.roles[i] = this.roles[leaders[node] * inputs + (i % inputs)];
      else if (stageOf(sizes, node) === lastStage) this.roles[i] = FIXED;
      else if (isBlocked(sizes, node) || inputRates.lower[i] === inputRates.upper[i])
        this.roles[i] = i < inputs ? FIXED : TIED;
      else this.roles[i] = inputBounds.lower[i] < inputBounds.upper[i] ? FREE : FIXED;
    }
  }

  /** Fixes an input of the first node, until `readRoles`. */
  fixFirst(input: number): void {
    const { lastStage, inputs } = this.problem.sizes;
    for (let i = input; i < this.roles.length; i += (lastStage + 1) * inputs) this.roles[i] = FIXED;
  }

  /** H is the Hessian, plus `weights` across the rows, plus `diagonal` at each node. False unless that is convex. */
  factor(weights: Table, diagonal: Float64Array): boolean {
    const { derivatives } = this;
    const { inputs, states, width } = this.problem.sizes;
    const { jacobians, values } = this.riccati;
    jacobians.data.set(derivatives.riccati.jacobians.data);
    values.data.set(derivatives.hessians.data);
    derivatives.stageRows.addWeighted(weights, values);
    for (let start = 0; start < values.length; start += values.stride)
      for (let i = 0; i < width; i++) values.data[start + i * (width + 1)] += diagonal[i];
    this.delayed?.columns.forEach((_, move, columns) => (columns[move] = move % inputs));
    this.forEachSubstituted((node, input, carrier) => {
      if (this.delayed) this.delayed.columns[node * inputs + input] = carrier;
      const [slopes, block] = [node * jacobians.stride, node * values.stride];
      for (let row = 0; row < states; row++) substitute(jacobians.data, slopes + row * width, 1, input, carrier);
      for (let row = 0; row < width; row++) substitute(values.data, block + row * width, 1, input, carrier);
      for (let column = 0; column < width; column++) substitute(values.data, block + column, width, input, carrier);
      values.data[block + input * (width + 1)] = 1;
    });
    return this.riccati.optimise(this.gains);
  }

  /** The multiplier of each tap's gap acts on the input that the tap repeats. */
  addTapCostates(costates: Table, gradient: Table): void {
    const { horizon, width, taps } = this.problem.sizes;
    for (let node = 1; node <= horizon && this.delayed; node++) {
      taps.forEach(({ column, input }, tap) => {
        const source = this.problem.delays?.sources[node * taps.length + tap] ?? -1;
        if (source >= 0) gradient.data[source * width + input] += costates.data[(node - 1) * width + column];
      });
    }
  }

  /** Gives the gradient of each input that is not free to the variable that stands for it, if any, and that of a shared node to its leader. */
  reduce({ data, stride }: Table): void {
    this.forEachSubstituted((node, input, carrier) => substitute(data, node * stride, 1, input, carrier));
    const { leaders, branches } = this.problem.sizes;
    for (let node = 0; node < leaders.length && branches > 1; node++)
      for (let i = 0; i < stride && leaders[node] !== node; i++) substitute(data, i, stride, node, leaders[node]);
  }

  /** Replaces the gradient with the minimiser. Each row of `costates` gets the multiplier of the next node's gap. */
  solve(vector: Table, gaps: Table, costates: Table): void {
    const { gains } = this;
    const { horizon, inputs, width } = this.problem.sizes;
    const { riccati } = this;
    const { data } = vector;
    this.reduce(vector);
    for (let node = 1; node <= horizon; node++) riccati.addGapSlope(node, gaps, vector);
    riccati.sweepBack(gains, vector);
    costates.data.set(data.subarray(width));
    riccati.kernels.feedForward(gains.address, vector.address, horizon);
    data.fill(0, inputs, width).fill(0, horizon * width, horizon * width + inputs);
    for (let node = 0; node < horizon; node++) {
      riccati.stepForward(gains, vector, node);
      riccati.addCostToGoSlope(node + 1, vector, costates.data, node * width);
      for (let i = (node + 1) * width + inputs; i < (node + 2) * width; i++) data[i] += gaps.data[i];
    }
    this.forEachSubstituted(
      (node, input, carrier) => (data[node * width + input] = carrier < 0 ? 0 : data[node * width + carrier]),
    );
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
