/** A predictor-corrector method for a stagewise QP with second-order cone constraints, from any start. */
import type { Table } from '../kernel/table.js';
import { addScaled, dot } from '../kernel/vectors.js';
import type { Budget } from './backend.js';
import { Cone } from './cone.js';
import type { StagewiseBackend } from './stagewise-backend.js';

/** Only a backstop, several times what a solve takes. */
const MAX_ITERATIONS = 80;
/** The usual value for cones, whose scaling is singular on the boundary. */
const FRACTION_TO_BOUNDARY = 0.99;
/** A step this short is stuck at the boundary. */
const STALLED = 1e-6;
/** An answer this many times short of the tolerance is still used, when rounding allows no better. */
const GOOD_ENOUGH = 1e4;

/** `values + slopes * step` must lie in the cone, where `step` is that of one node. */
export class ConeConstraint extends Cone {
  node = 0;
  readonly values: Float64Array;
  readonly slopes: Float64Array;
  /** Work space: W^-1 times the slopes, and times what the slack lacks. */
  readonly scaledSlopes: Float64Array;
  readonly residual: Float64Array;

  constructor(size: number, width: number) {
    super(size);
    [this.values, this.residual] = [0, 1].map(() => new Float64Array(size));
    [this.slopes, this.scaledSlopes] = [0, 1].map(() => new Float64Array(size * width));
  }
}

export class ConeProgram {
  readonly step: Table;
  iterations = 0;
  private readonly change: Table;
  private readonly slope: Table;
  private readonly gains: Table;

  /** The back end supplies the dynamics, the Hessians and the gradient. Its rows are not used. */
  constructor(private readonly backend: StagewiseBackend) {
    [this.step, this.change, this.slope] = [0, 1, 2].map(() => backend.createVector());
    this.gains = backend.riccati.createGains();
  }

  /** The constraints are in scaled units, in which the problem's size is `size`. Returns whether it was solved. */
  solve(cones: readonly ConeConstraint[], size: number, tolerance: number, budget: Budget): boolean {
    this.step.data.fill(0);
    for (const cone of cones) cone.start(cone.values, size, size * size);
    // Every residual is linear, and so falls by the share of each step that is taken.
    let [left, error] = [1, Infinity];
    for (this.iterations = 0; error > tolerance && this.iterations < MAX_ITERATIONS; this.iterations++) {
      if (!budget.allows('factorisation') || !this.factor(cones)) break;
      const gap = cones.reduce((sum, cone) => sum + cone.gap, 0);
      const reach = Math.min(1, this.findStep(cones, 0, false));
      const centring = (cones.reduce((sum, cone) => sum + cone.gapAfter(reach), 0) / gap) ** 3;
      const length = Math.min(1, FRACTION_TO_BOUNDARY * this.findStep(cones, (centring * gap) / cones.length, true));
      if (!(length > STALLED)) break;
      left *= 1 - length;
      error = Math.max(left, cones.reduce((sum, cone) => sum + cone.gapAfter(length), 0) / (size * size));
      addScaled(this.step.data, length, this.change.data);
      for (const cone of cones) cone.take(length);
    }
    return error <= GOOD_ENOUGH * tolerance;
  }

  private factor(cones: readonly ConeConstraint[]): boolean {
    const { backend, step, slope } = this;
    const { width } = backend.sizes;
    const hessians = backend.riccati.values.data;
    backend.loadValues();
    backend.multiplyHessian(step, slope);
    addScaled(slope.data, 1, backend.gradient.data);
    for (const cone of cones) {
      const { node, size, values, slopes, scaledSlopes, residual } = cone;
      if (!cone.rescale()) return false;
      scaledSlopes.set(slopes);
      for (let j = 0; j < width; j++) cone.scale(scaledSlopes, -1, j, width);
      for (let row = 0, at = 0; row < size; row++, at += width) {
        residual[row] = values[row] + dot(slopes, at, step.data, node * width, width) - cone.slack[row];
        for (let i = 0; i < width; i++) {
          slope.data[node * width + i] -= slopes[at + i] * cone.multiplier[row];
          const factor = scaledSlopes[at + i];
          if (factor !== 0)
            for (let j = 0; j < width; j++) hessians[(node * width + i) * width + j] += factor * scaledSlopes[at + j];
        }
      }
      cone.scale(residual, -1);
    }
    return backend.riccati.optimise(this.gains);
  }

  /** Returns the longest length that stays in the cones. */
  private findStep(cones: readonly ConeConstraint[], target: number, corrects: boolean): number {
    const { change } = this;
    const { width } = this.backend.sizes;
    change.data.set(this.slope.data);
    for (const cone of cones) {
      cone.aim(target, corrects);
      for (let row = 0; row < cone.size; row++) {
        const multiplier = cone.multiplierStep[row] - cone.residual[row];
        for (let i = 0; i < width; i++)
          change.data[cone.node * width + i] -= multiplier * cone.scaledSlopes[row * width + i];
      }
    }
    this.backend.riccati.solve(this.gains, change);
    let longest = Infinity;
    for (const cone of cones) {
      for (let row = 0; row < cone.size; row++) {
        cone.slackStep[row] =
          cone.residual[row] + dot(cone.scaledSlopes, row * width, change.data, cone.node * width, width);
        cone.multiplierStep[row] -= cone.slackStep[row];
      }
      longest = Math.min(longest, cone.longestStep());
    }
    return longest;
  }
}
