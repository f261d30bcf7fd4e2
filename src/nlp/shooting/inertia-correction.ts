import type { Table } from '../../kernel/table.js';
import type { Budget } from '../../qp/backend.js';
import type { GapRiccati } from './gap-riccati.js';
import type { Scales } from './scales.js';

/** Curvature that is added to every scaled variable until the Hessian is convex. */
const LEAST_SHIFT = 1e-12;
const FIRST_SHIFT = 1e-4;
const SHIFT_RISE = 8;
const SHIFT_FALL = 3;
const MOST_SHIFT = 1e20;
/**
 * A shift inflates the costates, which call for a larger one. Beyond this their curvature is left out, until a long
 * step.
 */
const GAUSS_NEWTON_SHIFT = 100;
const LONG_STEP = 0.5;

/** Adds a multiple of the identity, the shift, to the scaled Hessian, as in Wächter and Biegler's algorithm IC. */
export class InertiaCorrection {
  /** Iterations in a row whose Hessian was not convex. */
  nonConvexRun = 0;
  isGaussNewton = false;
  /** The last shift that was needed, and the least that short steps have called for. */
  private shift = 0;
  private damping = 0;
  private readonly diagonal: Float64Array;

  constructor(
    private readonly riccati: GapRiccati,
    private readonly scales: Scales,
    private readonly writeGaussNewton: () => void,
  ) {
    this.diagonal = new Float64Array(scales.variables.length);
  }

  reset(): void {
    this.isGaussNewton = false;
    this.shift = this.damping = this.nonConvexRun = 0;
  }

  /** With about the least shift that makes the Hessian convex along the dynamics. */
  factor(rowWeights: Table, mu: number, budget: Budget): boolean {
    const { scales, diagonal } = this;
    const limit = GAUSS_NEWTON_SHIFT * Math.max(1, mu);
    const first = Math.max(this.isGaussNewton ? limit : LEAST_SHIFT, this.damping);
    for (let shift = first, tries = 0; shift < MOST_SHIFT && budget.allows('factorisation'); tries++) {
      for (let i = 0; i < diagonal.length; i++) diagonal[i] = (shift * scales.cost) / scales.variables[i] ** 2;
      if (this.riccati.factor(rowWeights, diagonal)) {
        this.nonConvexRun = tries > 0 ? this.nonConvexRun + 1 : 0;
        if (shift > LEAST_SHIFT) this.shift = shift;
        return true;
      }
      shift = Math.max(shift * SHIFT_RISE, this.shift / SHIFT_FALL || FIRST_SHIFT);
      if (shift <= limit || this.isGaussNewton) continue;
      this.writeGaussNewton();
      this.isGaussNewton = true;
      shift = Math.max(first, limit);
    }
    return false;
  }

  /** `wasShortened` says that the line search had to halve the step several times. */
  afterStep(length: number, wasShortened: boolean): void {
    this.isGaussNewton &&= length < LONG_STEP;
    this.damping = wasShortened ? Math.max(4 * this.damping, this.shift, FIRST_SHIFT) : this.damping / SHIFT_FALL;
  }

  afterFailedSearch(): void {
    this.damping = Math.max(100 * this.damping, 100 * this.shift, FIRST_SHIFT);
  }
}
