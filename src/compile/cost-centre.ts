import type { Table } from '../kernel/table.js';
import { dot } from '../kernel/vectors.js';
import type { CompiledProblem } from './compiled-problem.js';

/** Enough for a rough centre. Squares of single variables, which are the usual ones, need only one. */
const SWEEPS = 20;

/** A node's variables at which the squares in the cost are about least, by Gauss-Seidel. One that is in none is 0. */
export class CostCentre {
  private readonly hessian: Table;
  private readonly gradient: Table;
  private readonly origin: Table;
  private readonly centre: Float64Array;

  constructor(private readonly problem: CompiledProblem) {
    const { width } = problem.sizes;
    this.centre = new Float64Array(width);
    [this.hessian, this.gradient, this.origin] = [width ** 2, width, width].map((length) =>
      problem.arena.sharedRow(length),
    );
  }

  /** Read it before the next call. */
  find(): Float64Array {
    const { stage, terminal, sizes } = this.problem;
    const [hessian, gradient] = [this.hessian.data.fill(0), this.gradient.data.fill(0)];
    const { width, horizon } = sizes;
    stage.addSquares(0, 1, this.origin, this.hessian, this.gradient);
    terminal.addSquares(horizon, horizon + 1, this.origin, this.hessian, this.gradient);
    const centre = this.centre.fill(0);
    for (let step = 0; step < SWEEPS * width; step++) {
      const i = step % width;
      const change = (gradient[i] + dot(hessian, i * width, centre, 0, width)) / hessian[i * (width + 1)];
      if (Number.isFinite(change)) centre[i] -= change;
    }
    return centre;
  }
}
