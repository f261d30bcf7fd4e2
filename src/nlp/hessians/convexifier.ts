import type { CompiledProblem } from '../../compile/compiled-problem.js';
import { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';
import type { Feedback } from '../subproblem/feedback.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { HessianModel } from './hessian-model.js';

/** Curvature to try across the active rows, in scaled units. */
const AUGMENTATIONS = [10, 1e3, 1e6];
/** The first curvature to try on every input, in scaled units. */
const FIRST_SHIFT = 0.03;
/** A small factor finds a shift that is near the least. */
const SHIFT_GROWTH = 3;
/** A Hessian that needs more than this is not finite. */
const LAST_SHIFT = 1e12;
/**
 * For a flat cost even that would slow every step. The search then starts just below the shift that was last needed.
 */
const FIRST_FLAT_SHIFT = 1e-4;

/** Changes the stage Hessians as little as it can until the QP is convex, and leaves the feedback gains up to date. */
export class Convexifier {
  /** Whether the last Hessian had to be changed. */
  hasChanged = false;
  /** Counts the Hessians with negative curvature that the active rows could not explain: a sign of several optima. */
  shifts = 0;
  private lastShift = 0;
  private readonly weights: Table;
  private readonly active: IndexList;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly feedback: Feedback,
  ) {
    this.weights = subproblem.stagewise.createRowVector();
    this.active = new IndexList(problem.arena, subproblem.stagewise.rows);
  }

  forget(): void {
    this.lastShift = 0;
  }

  get remembered(): string[] {
    return ['lastShift'];
  }

  /**
   * Indefinite blocks need no change if they are convex along the dynamics. Near a solution that may hold only once the
   * active rows are fixed too; augmenting those leaves the step the same while they stay active. Either way Newton's
   * rate survives. Failing both, the inputs get curvature, which keeps the directions in which the cost falls fastest.
   */
  makeConvex({ isFlat }: HessianModel): boolean {
    this.subproblem.isAugmented = false;
    this.hasChanged = !this.feedback.update();
    if (!this.hasChanged || this.augmentActiveRows()) return true;
    this.shifts++;
    const first = isFlat ? Math.max(FIRST_FLAT_SHIFT, this.lastShift / SHIFT_GROWTH ** 2) : FIRST_SHIFT;
    for (let added = 0, shift = first; shift < LAST_SHIFT; added = shift, shift *= SHIFT_GROWTH) {
      this.subproblem.stagewise.addInputCurvature(this.subproblem.stagewise.hessians, shift - added);
      this.lastShift = shift;
      if (this.feedback.update() || this.augmentActiveRows()) return true;
    }
    return false;
  }

  /** Leaves the Hessians as they were if it does not help. */
  private augmentActiveRows(): boolean {
    const { weights } = this;
    const { stagewise, multipliers, state } = this.subproblem;
    const { rows, rowStride, limits } = this.problem;
    const { indices, count } = this.active.nonZeroOrPinned(multipliers, limits.bounds);
    weights.data.fill(0);
    for (let attempt = 0; attempt < AUGMENTATIONS.length; attempt++) {
      let isAnyActive = false;
      for (let n = 0; n < count; n++) {
        const index = indices[n];
        const row = index % rowStride;
        const size = Math.abs(multipliers.data[index]);
        if (row >= rows.length || (size === 0 && rows[row].soft) || !(size < state.linearPenalty[index])) continue;
        weights.data[index] = AUGMENTATIONS[attempt] / stagewise.rowScale[index] ** 2;
        isAnyActive = true;
      }
      if (!isAnyActive) return false;
      if (!this.feedback.update(weights)) continue;
      stagewise.stageRows.addWeighted(weights, stagewise.hessians);
      this.subproblem.augmentation.data.set(weights.data);
      this.subproblem.isAugmented = true;
      stagewise.noteNewMatrices();
      return true;
    }
    return false;
  }
}
