import { SymmetricEigen } from '../../kernel/symmetric-eigen.js';
import { largestMagnitude } from '../../kernel/vectors.js';
import type { StageProblem } from '../../model/problem/stage-problem.js';
import type { Feedback } from '../feedback.js';
import type { Subproblem } from '../subproblem.js';

/** Curvature to try across the active rows, in scaled units, each on top of the one before. */
const STIFFENINGS = [10, 1e3];
/** Diagonal shifts of last resort, as shares of the Hessian's largest entry, for when rounding defeats the rest. */
const SHIFTS = [1e-12, 1e-9, 1e-6, 1e-3, 1];

/** Changes the stage Hessians as little as it can until the QP is convex, and leaves the feedback gains up to date. */
export class Convexifier {
  private readonly eigen: SymmetricEigen;
  private readonly scale: Float64Array;
  private readonly weights: Float64Array;

  constructor(
    private readonly problem: StageProblem,
    private readonly subproblem: Subproblem,
    private readonly feedback: Feedback,
  ) {
    this.eigen = new SymmetricEigen(problem.sizes.width);
    this.scale = new Float64Array(problem.sizes.width);
    this.weights = new Float64Array(subproblem.stagewise.rows);
  }

  /**
   * Indefinite blocks need no change if they are convex along the dynamics. Near a solution that may hold only once the
   * active rows are fixed too; stiffening those leaves the step the same while they stay active. Either way Newton's
   * rate survives. Failing both, negative eigenvalues are replaced by zero, as in section 6.5.
   */
  makeConvex(): boolean {
    const { feedback } = this;
    if (feedback.update()) return true;
    if (this.stiffenActiveRows()) return true;
    if (globalThis.FALLGN) { this.problem.gaussNewton(globalThis.CUR, this.subproblem.stagewise.hessians); if (feedback.update()) return true; }
    this.dropNegativeCurvature();
    for (const shift of SHIFTS) {
      if (feedback.update()) return true;
      this.shiftDiagonal(shift);
    }
    return feedback.update();
  }

  /** Works on each block with its rows scaled alike, so that the result does not depend on units. */
  dropNegativeCurvature(): void {
    const { eigen, scale } = this;
    const { horizon, width } = this.problem.sizes;
    const { data, stride } = this.subproblem.stagewise.hessians;
    for (let start = 0; start <= horizon * stride; start += stride) {
      for (let i = 0; i < width; i++) scale[i] = Math.sqrt(largestMagnitude(data, start + i * width, start + (i + 1) * width)) || 1;
      for (let i = 0; i < width; i++) for (let j = 0; j < width; j++) eigen.matrix[i * width + j] = data[start + i * width + j] / (scale[i] * scale[j]);
      eigen.decompose();
      for (let n = 0; n < width; n++) {
        const value = eigen.value(n);
        for (let i = 0; i < width && value < 0; i++) {
          for (let j = 0; j < width; j++) data[start + i * width + j] -= value * ((eigen.vectors[n * width + i] * scale[i]) * (eigen.vectors[n * width + j] * scale[j]));
        }
      }
    }
  }

  /** Leaves the Hessians as they were if it does not help. */
  private stiffenActiveRows(): boolean {
    const { weights } = this;
    const { stagewise, multipliers, state } = this.subproblem;
    const constraintRows = this.problem.rows.length;
    for (const stiffness of STIFFENINGS) {
      let isAnyActive = false;
      for (let index = 0; index < weights.length; index++) {
        const force = Math.abs(multipliers.data[index]);
        const isActive = force > 0 && force < state.linearPrice[index] && index % multipliers.stride < constraintRows;
        weights[index] = isActive ? stiffness / stagewise.rowScale[index] ** 2 : 0;
        isAnyActive ||= isActive;
      }
      if (!isAnyActive) return false;
      if (!this.feedback.update(weights)) continue;
      stagewise.stageRows.addWeighted(weights, stagewise.hessians.data);
      return true;
    }
    return false;
  }

  private shiftDiagonal(share: number): void {
    const { horizon, width } = this.problem.sizes;
    const { data, stride } = this.subproblem.stagewise.hessians;
    const shift = share * largestMagnitude(data);
    for (let node = 0; node <= horizon; node++) for (let i = 0; i < width; i++) data[node * stride + i * (width + 1)] += shift;
  }
}
