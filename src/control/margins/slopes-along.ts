import type { Linearisation } from '../../compile/compiled-problem.js';
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';

/** The step of a difference by a parameter, as a share of its size. */
const STEP = 1e-5;

/** The slopes of a problem's dynamics and rows along a trajectory. Some parameters count as further states that stand still. */
export class SlopesAlong {
  readonly states: number;
  readonly width: number;
  /** Write it before `update`. */
  readonly plan: Plan;
  private readonly moved: Plan;
  private readonly own: Linearisation & { readonly jacobians: Table };
  /** For each of those parameters, the slopes of each node's next state and of its rows. */
  private readonly byParameter: { readonly next: Float64Array; readonly rows: Float64Array }[];
  /** For each row of the problem, its place among those that are wanted, or -1. */
  private readonly places: number[];

  constructor(
    private readonly problem: CompiledProblem,
    private readonly parameters: readonly number[],
    private readonly rows: readonly number[],
  ) {
    const { arena, sizes, rowPattern } = problem;
    [this.states, this.width] = [sizes.states + parameters.length, sizes.width + parameters.length];
    [this.plan, this.moved] = [problem.createPlan(), problem.createPlan()];
    const [gradient, rowSlopes, jacobians] = [sizes.width, rowPattern.length, sizes.states * sizes.width].map(
      (stride) => arena.table(sizes.horizon + 1, stride),
    );
    this.own = { gradient, rowSlopes, jacobians };
    this.byParameter = parameters.map(() => ({
      next: new Float64Array(this.plan.trajectory.length),
      rows: new Float64Array(this.plan.rows.length),
    }));
    this.places = problem.rows.map((_, row) => rows.indexOf(row));
  }

  /** The problem is posed with these `times` and `values` of its parameters, and is left so. */
  update(times: Float64Array, values: Float64Array): void {
    const { problem, plan, own } = this;
    const { horizon, lastStage } = problem.sizes;
    problem.lineariseDynamics(plan.trajectory, own.jacobians, 0, horizon);
    for (let node = 0; node < horizon; node++) problem.delays?.writeShifts(own.jacobians, node * own.jacobians.stride);
    problem.differentiate(plan.trajectory, own.gradient, own.rowSlopes);
    if (this.parameters.length === 0) return;
    const [base, stride] = [this.nextStatesAndExcesses(), values.length / (lastStage + 1)];
    this.parameters.forEach((parameter, n) => {
      const step = STEP * (Math.abs(values[parameter]) || 1);
      problem.checkAt(
        times,
        values.map((value, i) => (i % stride === parameter ? value + step : value)),
      );
      const changed = this.nextStatesAndExcesses();
      // In single precision, a linear plant's slopes are the same at every sample.
      [this.byParameter[n].next, this.byParameter[n].rows].forEach((out, k) =>
        out.forEach((_, i) => (out[i] = Math.fround((changed[k][i] - base[k][i]) / step) || 0)),
      );
    });
    problem.checkAt(times, values);
  }

  /** For the branch that begins at node `first`: a Jacobian for each interval, and the wanted rows' slopes for each stage. */
  writeBranch(first: number, jacobians: Table, slopes: Table): void {
    const { problem, own, width, byParameter, places } = this;
    const { sizes, rowPattern, rowStride } = problem;
    for (let stage = 0, node = first; stage <= sizes.lastStage; stage++, node++) {
      const [toSlopes, toJacobian] = [stage * slopes.stride, stage * jacobians.stride];
      for (let entry = 0; entry < rowPattern.length; entry++) {
        const { row, column } = rowPattern[entry];
        if (places[row] >= 0)
          slopes.data[toSlopes + places[row] * width + column] =
            own.rowSlopes.data[node * own.rowSlopes.stride + entry] || 0;
      }
      for (let n = 0; n < byParameter.length; n++)
        this.rows.forEach(
          (row, place) =>
            (slopes.data[toSlopes + place * width + sizes.width + n] = byParameter[n].rows[node * rowStride + row]),
        );
      if (stage === sizes.lastStage) return;
      for (let i = 0; i < sizes.states; i++) {
        copyRange(
          jacobians.data,
          toJacobian + i * width,
          own.jacobians.data,
          node * own.jacobians.stride + i * sizes.width,
          sizes.width,
        );
        for (let n = 0; n < byParameter.length; n++)
          jacobians.data[toJacobian + i * width + sizes.width + n] =
            byParameter[n].next[(node + 1) * sizes.width + sizes.inputs + i];
      }
      for (let n = 0; n < byParameter.length; n++)
        jacobians.data[toJacobian + (sizes.states + n) * width + sizes.width + n] = 1;
    }
  }

  /** A bound may depend on a parameter too. */
  private nextStatesAndExcesses(): Float64Array[] {
    const { problem, plan, moved } = this;
    const { lower, upper } = problem.limits.bounds;
    moved.trajectory.data.set(plan.trajectory.data);
    problem.evaluate(moved);
    for (let node = problem.sizes.horizon - 1; node >= 0; node--) problem.advance(moved.trajectory, node);
    return [
      moved.trajectory.data.slice(),
      moved.rows.data.map((value, i) => value - (upper[i] < Infinity ? upper[i] : lower[i])),
    ];
  }
}
