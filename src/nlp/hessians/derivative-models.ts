/** Hessians worked out afresh at each point. */
import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Table } from '../../kernel/table.js';
import { clamp } from '../../kernel/vectors.js';
import { TOLERATED_MISS } from '../convergence.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { StepQuality } from '../subproblem/trial.js';
import { type HessianModel, lagrangianGradient } from './hessian-model.js';

/** The Hessian of the cost alone (6.9). */
export class GaussNewton implements HessianModel {
  readonly needsCostates = false;

  constructor(private readonly subproblem: Subproblem) {}

  write(trajectory: Table): void {
    this.subproblem.writeGaussNewton(trajectory);
  }
}

/** The Hessian of the Lagrangian (6.6). */
export class Exact implements HessianModel {
  readonly needsCostates = true;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
  ) {}

  write(trajectory: Table): void {
    const { stagewise, costates, multipliers } = this.subproblem;
    this.subproblem.writeGaussNewton(trajectory);
    this.problem.addCurvature(trajectory, costates, multipliers, stagewise.hessians);
  }
}

/** Large enough for gradients that are themselves differences. */
const RELATIVE_STEP = 1e-5;
/**
 * A variable's scale is its size, unless it moves far less than that over the horizon, as a map's coordinate does. It is
 * then so many times its movement, down to the share of its size at which rounding would take over.
 */
const SPREADS = 10;
const LEAST_SHARE = 1e-3;

/** The Hessian of the Lagrangian by differences of its gradient. Nodes do not interact, so all are nudged at once. */
export class FiniteDifference implements HessianModel {
  readonly needsCostates = true;
  private readonly nudged: Table;
  private readonly base: Table;
  private readonly moved: Table;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
  ) {
    [this.nudged, this.base, this.moved] = [0, 1, 2].map(() => subproblem.stagewise.createVector());
  }

  write(trajectory: Table): void {
    const { problem, subproblem, nudged, base, moved } = this;
    const { horizon, width } = problem.sizes;
    const hessians = subproblem.stagewise.hessians.data.fill(0);
    lagrangianGradient(problem, subproblem, base);
    for (let column = 0; column < width; column++) {
      nudged.data.set(trajectory.data);
      let spread = 0;
      for (let i = column; i < horizon * width; i += width)
        spread = Math.max(spread, Math.abs(nudged.data[i] - nudged.data[column]));
      for (let i = column; i < nudged.data.length; i += width) {
        const size = Math.abs(nudged.data[i]);
        nudged.data[i] += RELATIVE_STEP * Math.max(clamp(SPREADS * spread, LEAST_SHARE * size, size), 1);
      }
      subproblem.linearise(nudged, true);
      lagrangianGradient(problem, subproblem, moved);
      for (let node = 0; node <= horizon; node++) {
        const start = node * width;
        const step = nudged.data[start + column] - trajectory.data[start + column];
        for (let row = 0; row < width; row++) {
          const half = (moved.data[start + row] - base.data[start + row]) / (2 * step);
          hessians[(start + row) * width + column] += half;
          hessians[(start + column) * width + row] += half;
        }
      }
    }
    subproblem.linearise(trajectory, true);
    problem.continuous?.addSliding(trajectory, subproblem.multipliers, subproblem.stagewise.hessians);
  }
}

/**
 * Starts each sample with Gauss-Newton, which is cheap and convex, and turns to second derivatives once it falls short.
 */
export class Automatic extends Compiled implements HessianModel {
  static override compiledAs = 'Automatic';
  readonly needsCostates = true;
  private isSecondOrder = false;

  constructor(
    arena: Arena,
    private readonly gaussNewton: HessianModel,
    private readonly secondOrder: HessianModel,
  ) {
    super(arena);
  }

  write(trajectory: Table): void {
    (this.isSecondOrder ? this.secondOrder : this.gaussNewton).write(trajectory);
  }

  shift(): void {
    this.isSecondOrder = false;
  }

  refine(): void {
    this.isSecondOrder = true;
  }

  observe({ ratio, fraction }: StepQuality): void {
    this.isSecondOrder ||= fraction < 1 || !(Math.abs(1 - ratio) <= TOLERATED_MISS);
  }
}
