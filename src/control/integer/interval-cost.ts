import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';

/** Simulates one interval and gives its cost. Rows on states alone are charged to the interval that leads there. */
export class IntervalCost {
  /** Fill in the node's variables, and the earlier inputs that its taps need. */
  readonly work: Plan;
  /** For each hard row, what a unit of violation costs. */
  readonly prices: Float64Array;
  /** A row on the next states that the last interval broke, or -1. A hard one comes first. */
  brokenRow = -1;
  private readonly onInputs: number[];
  private readonly onStates: number[];
  private readonly isSoft: boolean[];

  constructor(
    private readonly problem: CompiledProblem,
    isOnStates: readonly boolean[],
  ) {
    // Bounds are met by the choice of inputs.
    const rows = problem.rows.flatMap(({ isSlot, limit }, row) => (isSlot || limit?.kind === 'bound' ? [] : row));
    this.onInputs = rows.filter((row) => !isOnStates[row]);
    this.onStates = rows.filter((row) => isOnStates[row]);
    this.isSoft = problem.rows.map(({ soft }) => !!soft);
    this.work = problem.createPlan();
    this.prices = new Float64Array(problem.rows.length);
  }

  /** What the first states cost in rows, whatever the plan. */
  ofStart(start: Float64Array): number {
    const { trajectory, nodeCosts, rows } = this.work;
    trajectory.data.set(start);
    this.problem.stage.evaluate(0, 1, trajectory, nodeCosts, rows);
    return this.penalty(0, this.onStates);
  }

  /** Leaves the next states in `work`. Not finite if the model has no value there. */
  of(node: number): number {
    const { problem } = this;
    const { trajectory, nodeCosts, rows } = this.work;
    this.brokenRow = -1;
    if (!problem.advance(trajectory, node)) return NaN;
    problem.epigraphs?.tighten(trajectory, node, node + 1);
    const next = node + 1;
    const isLast = next === problem.sizes.horizon;
    // The kernel takes two nodes at once, so the second is free.
    problem.stage.evaluate(node, isLast ? next : next + 1, trajectory, nodeCosts, rows);
    let cost = nodeCosts.data[node];
    if (isLast) {
      problem.terminal.evaluate(next, next + 1, trajectory, nodeCosts, rows);
      problem.lqr?.addCost(trajectory, nodeCosts, next);
      cost += nodeCosts.data[next];
    }
    cost += this.penalty(node, this.onInputs);
    this.brokenRow = -1;
    return cost + this.penalty(next, this.onStates);
  }

  private penalty(node: number, rows: readonly number[]): number {
    const { problem, work } = this;
    const { linearPenalty, quadraticPenalty } = problem.limits;
    let sum = 0;
    for (let n = 0; n < rows.length; n++) {
      const index = node * problem.rowStride + rows[n];
      const violation = problem.violation(work, index);
      if (violation === 0) continue;
      if (violation > FEASIBILITY_TOLERANCE && (this.brokenRow < 0 || !this.isSoft[rows[n]])) this.brokenRow = rows[n];
      if (this.isSoft[rows[n]]) sum += violation * (linearPenalty[index] + quadraticPenalty[index] * violation);
      else if (!(violation <= FEASIBILITY_TOLERANCE)) sum += violation * this.prices[rows[n]];
    }
    return sum;
  }
}
