import type { CompiledProblem, Linearisation } from '../../compile/compiled-problem.js';
import { dependsOn } from '../../expression/graph.js';
import type { Table } from '../../kernel/table.js';

/**
 * The slope of the cost to go along a solved plan, from its multipliers y:
 *
 *     lambda[k] = dl/dx[k] + y[k]' dc/dx[k] + A[k]' lambda[k+1]
 *
 * For a convex problem, the cost so far plus lambda' x is then a lower bound on a partial plan's cost, but for a constant.
 */
export class Costates {
  /** By node. They leave out the rows on a node's states alone, which are charged on arrival. Taps are among the states. */
  readonly slopes: Table;
  /** By node, in the inputs' columns: what they do to the cost to go, through the next states and through later taps. */
  readonly inputSlopes: Table;
  /** The same through later taps alone. */
  readonly delayedSlopes: Table;
  /** For each row, the sum of its multipliers' sizes. */
  readonly rowPrices: Float64Array;
  readonly isOnStates: readonly boolean[];
  readonly jacobians: Table;
  readonly derivatives: Linearisation;

  constructor(private readonly problem: CompiledProblem) {
    const { arena, sizes, rows, rowPattern, ocp } = problem;
    const { horizon, width, states } = sizes;
    [this.slopes, this.inputSlopes, this.delayedSlopes] = [0, 1, 2].map(() => arena.table(horizon + 1, width));
    this.jacobians = arena.table(horizon, states * width);
    this.derivatives = {
      gradient: arena.table(horizon + 1, width),
      rowSlopes: arena.table(horizon + 1, rowPattern.length),
    };
    this.rowPrices = new Float64Array(rows.length);
    this.isOnStates = rows.map(({ body }) => !ocp.inputs.some((input) => dependsOn(body, input)));
  }

  /** Without `multipliers`, or if the model has no slope there, all are zero. */
  update(trajectory: Table, multipliers: Float64Array | undefined): void {
    const tables = [this.slopes, this.inputSlopes, this.delayedSlopes];
    const clear = (): void => [...tables.map(({ data }) => data), this.rowPrices].forEach((data) => data.fill(0));
    clear();
    if (!multipliers) return;
    this.sweep(trajectory, multipliers);
    if (!tables.every((table) => this.problem.arena.vectors.isFinite(table))) clear();
  }

  private sweep(trajectory: Table, multipliers: Float64Array): void {
    const { problem, jacobians, derivatives } = this;
    const { horizon, width, inputs, states, taps } = problem.sizes;
    const [slopes, whole] = [this.slopes.data, derivatives.gradient.data];
    const [inputSlopes, delayed] = [this.inputSlopes.data, this.delayedSlopes.data];
    problem.lineariseDynamics(trajectory, jacobians, 0, horizon);
    problem.differentiate(trajectory, derivatives.gradient, derivatives.rowSlopes);
    for (let node = horizon; node >= 0; node--) {
      const start = node * width;
      for (let i = 0; i < states && node < horizon; i++) {
        const row = node * jacobians.stride + i * width;
        const costate = whole[start + width + inputs + i];
        for (let j = 0; j < width; j++)
          (j < inputs ? inputSlopes : whole)[start + j] += costate * jacobians.data[row + j];
      }
      for (let j = 0; j < inputs; j++) inputSlopes[start + j] += delayed[start + j];
      this.addRows(node, multipliers, false);
      if (node > 0) slopes.set(whole.subarray(start + inputs, start + width), start + inputs);
      this.addRows(node, multipliers, true);
      taps.forEach(({ column, input }, tap) => {
        const source = problem.delays?.sources[node * taps.length + tap] ?? -1;
        if (source >= 0) delayed[source * width + input] += whole[start + column];
        if (node > 0) slopes[start + column] = whole[start + column];
      });
    }
  }

  private addRows(node: number, multipliers: Float64Array, onStates: boolean): void {
    const { rowPattern, rowStride, sizes, rows } = this.problem;
    const { gradient, rowSlopes } = this.derivatives;
    rowPattern.forEach(({ row, column }, entry) => {
      const multiplier = multipliers[node * rowStride + row];
      if (multiplier !== 0 && this.isOnStates[row] === onStates)
        gradient.data[node * sizes.width + column] += multiplier * rowSlopes.data[node * rowSlopes.stride + entry];
    });
    for (let row = 0; row < rows.length && onStates; row++)
      this.rowPrices[row] += Math.abs(multipliers[node * rowStride + row]);
  }
}
