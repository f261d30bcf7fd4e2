import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Subproblem } from '../subproblem/subproblem.js';
import type { Trial } from '../subproblem/trial.js';
import type { TrustShape } from './trust-shapes.js';

/** The usual ratios of actual to predicted reduction, below which a region shrinks and above which it grows. */
const POOR = 0.25;
const GOOD = 0.75;
/** A region of this share of the first radius does not hide a step worth taking. */
const WIDE = 1e-2;
/** In a region of this share, the QP's answer is mostly rounding. */
const COLLAPSED = 1e-10;

/** A trust region on the inputs, as rows of the subproblem. While it has no radius it costs nothing. */
export class TrustRegion extends Compiled {
  static override compiledAs = 'TrustRegion';
  radius = Infinity;
  private isScaled = false;
  private about: Plan | undefined = undefined;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly subproblem: Subproblem,
    private readonly shape: TrustShape,
  ) {
    super(problem.arena);
  }

  get isBounded(): boolean {
    return this.radius < Infinity;
  }

  /** Whether the last QP's step was cut short by the region. */
  get isBinding(): boolean {
    return this.isBounded && this.stepLength() >= 0.999 * this.radius;
  }

  /**
   * The most that a convex model could gain in a wide region, as a multiple of what the last QP gained in this one. A
   * step that gains nothing even so shows a level direction.
   */
  wideRegionFactor(plan: Plan): number {
    return this.isBinding ? Math.max(1, (WIDE * this.shape.firstRadius(plan)) / this.radius) : 1;
  }

  hasCollapsed(plan: Plan): boolean {
    return this.isBounded && this.radius < COLLAPSED * this.shape.firstRadius(plan);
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
    if (share > 0) this.radius = this.stepLength() / share;
    if (this.isBounded) this.confine();
  }

  /** The usual rule. A step that was shortened counts as at least `leastFraction` of the QP's. */
  adapt(quality: Pick<Trial, 'ratio' | 'fraction'>, leastFraction: number = 0): void {
    const { ratio } = quality;
    const fraction = Math.max(quality.fraction, leastFraction);
    if (!(ratio >= POOR)) this.radius = (fraction * this.stepLength()) / 2;
    else if (fraction < 1) this.radius = fraction * this.stepLength();
    else if (ratio > GOOD && this.isBinding) this.radius *= 2;
    else return;
    this.confine();
  }

  /** Gives the region the largest radius that is of any use at `plan`. */
  bound(plan: Plan): void {
    this.resize(this.shape.firstRadius(plan));
  }

  /** @host */
  resize(radius: number): void {
    this.radius = radius;
    this.confine();
  }

  private confine(): void {
    const { rows, rowStride } = this.problem;
    const { bounds, stagewise } = this.subproblem;
    const inUse = this.isBounded ? rowStride : rows.length;
    if (inUse !== stagewise.stageRows.inUse) this.subproblem.noteNewMatrices();
    if (this.isBounded) this.scale();
    stagewise.stageRows.inUse = inUse;
    bounds.confineTo(this.radius);
  }

  /** The last QP's step in the region's norm. */
  private stepLength(): number {
    this.scale();
    const step = this.subproblem.direction.data;
    const { rowPattern, sizes } = this.problem;
    const { inputs, width } = sizes;
    const { data, stride } = this.subproblem.stagewise.rowSlopes;
    const entries = (stride - rowPattern.length) / inputs;
    let length = 0;
    for (let n = 0; n < sizes.freeNodes.length; n++) {
      const node = sizes.freeNodes[n];
      for (let i = 0; i < inputs; i++) {
        const slopes = node * stride + rowPattern.length + i * entries;
        const first = node * width + (entries === 1 ? i : 0);
        let along = 0;
        for (let j = 0; j < entries; j++) along += data[slopes + j] * step[first + j];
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
