import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Plan } from '../../compile/plan.js';
import { SymmetricEigen } from '../../kernel/symmetric-eigen.js';
import type { Table } from '../../kernel/table.js';
import type { Position } from '../../qp/stage-rows.js';
import type { StagewiseBackend } from '../../qp/stagewise-backend.js';

/** The rows of a trust region, one for each input at each node. */
export interface TrustShape {
  readonly followsHessian: boolean;
  write(plan: Plan): void;
  firstRadius(plan: Plan): number;
}

export function trustPattern({ sizes: { inputs }, rows }: CompiledProblem, isBox: boolean): Position[] {
  const columns = Array.from({ length: inputs }, (_, i) => i);
  return columns.flatMap((i) => (isBox ? [i] : columns).map((column) => ({ row: rows.length + i, column })));
}

/** Each input by itself, in units of its usual size. */
export class BoxShape implements TrustShape {
  readonly followsHessian = false;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly backend: StagewiseBackend,
    private readonly shares?: readonly number[],
  ) {}

  firstRadius(): number {
    return 1;
  }

  write(plan: Plan): void {
    const { sizes, rowPattern, rows } = this.problem;
    const { rowSlopes, rowScale, inputScale, stageRows } = this.backend;
    const usualSizes = this.problem.inputSizes(plan);
    for (let i = 0; i < sizes.inputs; i++) {
      const size = usualSizes[i] * (this.shares?.[i] ?? 1);
      for (let node = 0; node < sizes.moves; node++) {
        rowSlopes.data[node * rowSlopes.stride + rowPattern.length + i] = 1 / size;
        rowScale[node * stageRows.perNode + rows.length + i] = inputScale.data[i] / size;
      }
    }
  }
}

/** No direction is softer than this, in scaled units, so that the region is bounded even where the cost is flat. */
const LEAST_CURVATURE = 1e-2;
/**
 * An unstable plant makes the open-loop curvature of early inputs grow without bound, which would freeze them. Beyond
 * this, in scaled units, it is taken under feedback instead.
 */
const MOST_GROWTH = 1e6;

/**
 * Section 7 of Tenny, Wright and Rawlings: a box along the eigenvectors of each node's block of the reduced Hessian.
 */
export class HessianShape implements TrustShape {
  readonly followsHessian = true;
  private readonly eigen: SymmetricEigen;
  private readonly openLoop: Table;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly backend: StagewiseBackend,
    private readonly gains: Table,
  ) {
    this.eigen = new SymmetricEigen(problem.sizes.inputs);
    this.openLoop = backend.riccati.createGains();
  }

  /** Allows steps that could change the whole cost. */
  firstRadius(plan: Plan): number {
    return Math.sqrt(plan.magnitude) || 1;
  }

  write(): void {
    const { eigen } = this;
    const { rowPattern, sizes } = this.problem;
    const { inputs, width } = sizes;
    const { inputScale, riccati, rowSlopes } = this.backend;
    if (!(this.costToGo(this.openLoop) <= MOST_GROWTH)) this.costToGo(this.gains);
    for (const node of sizes.freeNodes) {
      for (let i = 0; i < inputs; i++) {
        for (let j = 0; j < inputs; j++)
          eigen.matrix[i * inputs + j] =
            riccati.values.data[(node * width + i) * width + j] * inputScale.data[i] * inputScale.data[j];
      }
      eigen.decompose();
      const start = node * rowSlopes.stride + rowPattern.length;
      for (let i = 0; i < inputs; i++) {
        const length = Math.sqrt(Math.max(eigen.value(i), LEAST_CURVATURE));
        for (let j = 0; j < inputs; j++)
          rowSlopes.data[start + i * inputs + j] = (length * eigen.vectors[i * inputs + j]) / inputScale.data[j];
      }
    }
  }

  /** Leaves the reduced Hessian's blocks in the value table, and returns the first node's largest scaled curvature. */
  private costToGo(gains: Table): number {
    const { inputs, width } = this.problem.sizes;
    const { inputScale, riccati } = this.backend;
    this.backend.loadValues();
    riccati.follow(gains);
    let largest = 0;
    for (let i = 0; i < inputs; i++)
      largest = Math.max(largest, Math.abs(riccati.values.data[i * (width + 1)]) * inputScale.data[i] ** 2);
    return largest;
  }
}
