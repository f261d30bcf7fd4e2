import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';

/** The share of what the inputs could do to a state over the horizon that counts as its size. */
const REACH_SHARE = 0.03;
/** A variable that has grown to this many times its scale gets a new one. */
const OUTGROWN = 4;

/** The typical size of each variable, row and of a node's cost. Dividing by them removes the model's units. */
export class Scales {
  readonly variables: Float64Array;
  readonly rows: Float64Array;
  cost = 1;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly derivatives: StagewiseBackend,
  ) {
    this.variables = new Float64Array(problem.sizes.width);
    this.rows = new Float64Array(problem.rowStride);
  }

  /** The first derivatives and the cost's Hessian must be those at `point`. */
  measure(point: Plan, gaps: Table): void {
    const { variables, problem } = this;
    const { inputs, modelStates, carried, taps } = problem.sizes;
    variables.fill(0);
    variables.set(problem.inputSizes(point));
    carried.forEach((input, i) => (variables[inputs + modelStates + i] = variables[input]));
    for (const { column, input } of taps) variables[column] = variables[input];
    // Each pass reaches the states that are one more integration away from the inputs.
    for (let isGrowing = true; isGrowing;) {
      const reach = Array.from({ length: modelStates }, (_, i) => (variables[inputs + i] ? 0 : this.reach(i, gaps)));
      isGrowing = reach.some((value) => value > 0);
      reach.forEach((value, i) => {
        if (value > 0) variables[inputs + i] = Math.max(REACH_SHARE * value, this.largest(point, inputs + i));
      });
    }
    for (let i = inputs; i < inputs + modelStates; i++) variables[i] ||= this.largest(point, i) || 1;
    this.measureRows(point);
    this.measureCost();
  }

  /** Returns whether any variable's scale changed. */
  follow(point: Plan): boolean {
    let hasChanged = false;
    for (let i = 0; i < this.variables.length; i++) {
      const size = this.largest(point, i);
      if (!(size > OUTGROWN * this.variables[i])) continue;
      this.variables[i] = size;
      hasChanged = true;
    }
    return hasChanged;
  }

  private largest({ trajectory: { data, stride } }: Plan, column: number): number {
    let largest = 0;
    for (let i = column; i < data.length; i += stride) largest = Math.max(largest, Math.abs(data[i]));
    return largest;
  }

  /** How far a state's own drift, and the variables that have a scale so far, can move it. */
  private reach(state: number, gaps: Table): number {
    const { horizon, inputs, width } = this.problem.sizes;
    const { data, stride } = this.derivatives.riccati.jacobians;
    let [push, decay] = [0, 0];
    for (let node = 0; node < horizon; node++) {
      const row = node * stride + state * width;
      for (let j = 0; j < width; j++) push += Math.abs(data[row + j]) * this.variables[j];
      push += Math.abs(gaps.data[(node + 1) * width + inputs + state]);
      decay += Math.max(0, 1 - Math.abs(data[row + inputs + state]));
    }
    return push / Math.max(1, decay);
  }

  private measureRows(point: Plan): void {
    const { rowPattern, sizes, rowStride } = this.problem;
    const { data, stride } = this.derivatives.rowSlopes;
    const rows = this.rows.fill(0);
    for (let node = 0; node <= sizes.horizon; node++)
      rowPattern.forEach(({ row, column }, entry) => {
        rows[row] = Math.max(rows[row], Math.abs(data[node * stride + entry]) * this.variables[column]);
      });
    // A row with no slope here still has the size of its violation.
    for (let index = 0; index < point.rows.length; index++)
      if (index % rowStride < this.problem.nodeRows)
        rows[index % rowStride] = Math.max(rows[index % rowStride], this.problem.violation(point, index) || 0);
    for (let row = 0; row < rows.length; row++) rows[row] ||= 1;
  }

  private measureCost(): void {
    const { horizon, width } = this.problem.sizes;
    const { gradient, hessians } = this.derivatives;
    let [slope, curvature] = [0, 0];
    for (let i = 0; i < gradient.length; i++) {
      const scale = this.variables[i % width];
      slope += Math.abs(gradient.data[i]) * scale;
      curvature += (Math.abs(hessians.data[i * width + (i % width)]) * scale ** 2) / 2;
    }
    this.cost = (slope + curvature / 10) / horizon || 1;
  }
}
