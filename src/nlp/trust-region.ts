import type { Table } from '../kernel/arena.js';
import { SymmetricEigen } from '../kernel/symmetric-eigen.js';
import { dot } from '../kernel/vectors.js';
import type { StageProblem } from '../model/problem/stage-problem.js';
import type { Subproblem } from './subproblem.js';

const [POOR, GOOD] = [0.25, 0.75];
/** No direction is softer than this, in scaled units, so that the region is bounded even where the cost is flat. */
const LEAST_CURVATURE = 1e-2;
/**
 * An unstable plant makes the open-loop curvature of early inputs grow without bound, which would freeze them. Beyond
 * this, in scaled units, it is taken under feedback instead.
 */
const MOST_GROWTH = 1e6;

/**
 * The trust region on the inputs, scaled as in section 7 of Tenny, Wright and Rawlings: at each node a box along the
 * eigenvectors of that node's block of the reduced Hessian. It has no radius, and costs nothing, until a step disappoints.
 */
export class TrustRegion {
  private radius = Infinity;
  private isScaled = false;
  private readonly eigen: SymmetricEigen;
  private readonly openLoop: Table;

  constructor(
    private readonly problem: StageProblem,
    private readonly subproblem: Subproblem,
    private readonly gains: Table,
  ) {
    this.eigen = new SymmetricEigen(problem.sizes.inputs);
    this.openLoop = subproblem.stagewise.riccati.createGains();
  }

  get isBounded(): boolean {
    return this.radius < Infinity;
  }

  /** Whether the last QP's step was held back by the region. */
  get isBinding(): boolean {
    return this.isBounded && this.stepLength() >= 0.999 * this.radius;
  }

  lift(): void {
    if (this.isBounded) this.resize(Infinity);
  }

  /** Call after each linearisation. */
  rescale(): void {
    const share = this.isBounded ? this.stepLength() / this.radius : 0;
    this.isScaled = false;
    // The radius keeps its proportion to the last step, whatever the new Hessian does to the norm.
    if (this.isBounded) this.resize(share > 0 ? this.stepLength() / share : this.radius);
  }

  /** Algorithm 2.1, given how a share `fraction` of the last QP's step fared against its prediction. */
  adapt(ratio: number, fraction: number): void {
    if (!(ratio >= POOR)) this.resize((fraction * this.stepLength()) / 2);
    else if (fraction < 1) this.resize(fraction * this.stepLength());
    else if (ratio > GOOD && this.isBinding) this.resize(2 * this.radius);
  }

  /** For a QP that has no solution without a radius: allows steps that could change the whole cost. */
  bound(costMagnitude: number): void {
    this.resize(Math.sqrt(costMagnitude) || 1);
  }

  private resize(radius: number): void {
    const { rows, sizes } = this.problem;
    const { state, stagewise, multipliers } = this.subproblem;
    const { perNode } = stagewise.stageRows;
    if (this.isBounded !== radius < Infinity) this.subproblem.noteNewMatrices();
    this.radius = radius;
    if (this.isBounded) this.scale();
    stagewise.stageRows.inUse = this.isBounded ? perNode : rows.length;
    for (let node = 0; node < sizes.moves; node++) {
      const [from, to] = [node * perNode + rows.length, (node + 1) * perNode];
      state.lower.fill(-radius, from, to);
      state.upper.fill(radius, from, to);
      if (!this.isBounded) multipliers.data.fill(0, from, to);
    }
  }

  /** The last QP's step in the region's norm. */
  private stepLength(): number {
    this.scale();
    const { rowPattern, sizes } = this.problem;
    const { inputs, width } = sizes;
    const { data, stride } = this.subproblem.stagewise.rowSlopes;
    let length = 0;
    for (let node = 0; node < sizes.moves; node++) {
      for (let i = 0; i < inputs; i++) {
        length = Math.max(
          length,
          Math.abs(
            dot(data, node * stride + rowPattern.length + i * inputs, this.subproblem.step.data, node * width, inputs),
          ),
        );
      }
    }
    return length;
  }

  private scale(): void {
    if (this.isScaled) return;
    this.isScaled = true;
    const { eigen } = this;
    const { rowPattern, sizes } = this.problem;
    const { inputs, width } = sizes;
    const { stagewise } = this.subproblem;
    const { inputScale, riccati, rowSlopes } = stagewise;
    stagewise.loadValues(undefined, 0);
    riccati.follow(this.openLoop, 0);
    let growth = 0;
    for (let i = 0; i < inputs; i++)
      growth = Math.max(growth, Math.abs(riccati.values.data[i * (width + 1)]) * inputScale[i] ** 2);
    if (!(growth <= MOST_GROWTH)) {
      stagewise.loadValues(undefined, 0);
      riccati.follow(this.gains, 0);
    }
    for (let node = 0; node < sizes.moves; node++) {
      for (let i = 0; i < inputs; i++) {
        for (let j = 0; j < inputs; j++)
          eigen.matrix[i * inputs + j] =
            riccati.values.data[(node * width + i) * width + j] * inputScale[i] * inputScale[j];
      }
      eigen.decompose();
      const start = node * rowSlopes.stride + rowPattern.length;
      for (let i = 0; i < inputs; i++) {
        const length = Math.sqrt(Math.max(eigen.value(i), LEAST_CURVATURE));
        for (let j = 0; j < inputs; j++)
          rowSlopes.data[start + i * inputs + j] = (length * eigen.vectors[i * inputs + j]) / inputScale[j];
      }
    }
    this.subproblem.noteNewMatrices();
  }
}
