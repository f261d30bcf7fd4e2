import { dot } from '../kernel/vectors.js';
import type { Plan } from '../model/problem/plan.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { Subproblem } from './subproblem.js';
import type { TrustShape } from './trust-shapes.js';

const [POOR, GOOD] = [0.25, 0.75];
const WIDE = 1e-2;

/** A trust region on the inputs, as rows of the subproblem. While it has no radius it costs nothing. */
export class TrustRegion {
  radius = Infinity;
  private isScaled = false;
  private about: Plan | undefined;

  constructor(
    private readonly problem: StageProblem,
    private readonly subproblem: Subproblem,
    private readonly shape: TrustShape,
  ) {}

  get isBounded(): boolean {
    return this.radius < Infinity;
  }

  /** Whether the last QP's step was held back by the region. */
  get isBinding(): boolean {
    return this.isBounded && this.stepLength() >= 0.999 * this.radius;
  }

  /**
   * The most that a convex model could gain in a wide region, as a multiple of what the last QP gained in this one. A step
   * that gains nothing even so shows a level direction.
   */
  understatement(plan: Plan): number {
    return this.isBinding ? Math.max(1, (WIDE * this.shape.firstRadius(plan)) / this.radius) : 1;
  }

  lift(): void {
    if (this.isBounded) this.resize(Infinity);
  }

  /** Call after each linearisation. */
  rescale(plan: Plan): void {
    const share = this.isBounded && this.shape.followsHessian ? this.stepLength() / this.radius : 0;
    this.isScaled = false;
    this.about = plan;
    // The radius keeps its proportion to the last step, whatever a new Hessian does to the norm.
    if (this.isBounded) this.resize(share > 0 ? this.stepLength() / share : this.radius);
  }

  /** The usual rule, given how a share `fraction` of the last QP's step fared against its prediction. */
  adapt(ratio: number, fraction: number): void {
    if (!(ratio >= POOR)) this.resize((fraction * this.stepLength()) / 2);
    else if (fraction < 1) this.resize(fraction * this.stepLength());
    else if (ratio > GOOD && this.isBinding) this.resize(2 * this.radius);
  }

  /** Gives the region the largest radius that is of any use at `plan`. */
  bound(plan: Plan): void {
    this.resize(this.shape.firstRadius(plan));
  }

  resize(radius: number): void {
    const { rows, rowStride } = this.problem;
    const { bounds, stagewise } = this.subproblem;
    if (this.isBounded !== radius < Infinity) this.subproblem.noteNewMatrices();
    this.radius = radius;
    if (this.isBounded) this.scale();
    stagewise.stageRows.inUse = this.isBounded ? rowStride : rows.length;
    bounds.confineTo(this);
  }

  /** The last QP's step in the region's norm. */
  private stepLength(): number {
    this.scale();
    const step = this.subproblem.step.data;
    const { rowPattern, sizes } = this.problem;
    const { inputs, width } = sizes;
    const { data, stride } = this.subproblem.stagewise.rowSlopes;
    const entries = (stride - rowPattern.length) / inputs;
    let length = 0;
    for (let node = 0; node < sizes.moves; node++) {
      for (let i = 0; i < inputs; i++) {
        const along = dot(
          data,
          node * stride + rowPattern.length + i * entries,
          step,
          node * width + (entries === 1 ? i : 0),
          entries,
        );
        length = Math.max(length, Math.abs(along));
      }
    }
    return length;
  }

  private scale(): void {
    if (this.isScaled || !this.about) return;
    this.isScaled = true;
    this.shape.write(this.about);
    this.subproblem.stagewise.noteNewMatrices();
    this.subproblem.noteNewMatrices();
  }
}
