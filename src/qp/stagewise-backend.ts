import type { DelayLines } from '../compile/delay-lines.js';
import type { Sizes } from '../compile/sizes.js';
import type { Arena } from '../kernel/arena.js';
import { ColumnKernels } from '../kernel/column-kernels.js';
import { IndexList } from '../kernel/index-list.js';
import { Scalar } from '../kernel/scalar.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import type { QpBackend } from './backend.js';
import { DelayedRiccati } from './delayed-riccati.js';
import { Riccati } from './riccati.js';
import { type Position, StageRows } from './stage-rows.js';

/**
 * A QP with a stage structure, at a cost linear in the horizon. Its variables are steps in every node's inputs and
 * states, with the linearised dynamics built in. Fill `riccati.jacobians`, `hessians`, `gradient`, `rowSlopes` and the
 * scales. Each node's last rows, one for each input, are optional.
 */
export class StagewiseBackend implements QpBackend {
  readonly rows: number;
  /** A sparse row costs next to nothing here, so none has to wait. */
  readonly batch = Infinity;
  readonly riccati: Riccati;
  readonly stageRows: StageRows;
  readonly hessians: Table;
  readonly gradient: Table;
  readonly rowSlopes: Table;
  /** An input divided by this is a scaled input. The states follow from the inputs and need no scale. */
  readonly inputScale: Float64Array;
  readonly rowScale: Float64Array;
  /** Curvature that every exact factorisation adds to each input, so that a linear cost has gains too. */
  readonly floor: Float64Array;
  /** Of the last factorisation. */
  readonly gains: Table;
  /** For the inputs' columns of a table. */
  readonly inputColumns: ColumnKernels;
  /** The weights of the last factorisation, if it was an exact one and nothing else has changed since. */
  private readonly factoredWeights: Table;
  private readonly changed: IndexList;
  private readonly size = new Scalar();
  private isFactored = false;

  constructor(
    readonly arena: Arena,
    readonly sizes: Sizes,
    rowsPerNode: number,
    pattern: readonly Position[],
    jacobianPattern: Pattern,
    /** Needed if the sizes have taps. */
    readonly delays?: DelayLines,
  ) {
    const { horizon, inputs, width } = sizes;
    this.rows = (horizon + 1) * rowsPerNode;
    this.riccati =
      delays && sizes.taps.length > 0
        ? new DelayedRiccati(arena, sizes, jacobianPattern, delays)
        : new Riccati(arena, sizes, jacobianPattern);
    this.stageRows = new StageRows(arena, horizon + 1, width, rowsPerNode, pattern, rowsPerNode - inputs);
    this.rowSlopes = this.stageRows.slopes;
    this.hessians = arena.table(horizon + 1, width * width);
    this.gradient = this.createVector();
    this.inputScale = new Float64Array(inputs).fill(1);
    this.rowScale = new Float64Array(this.rows).fill(1);
    this.gains = this.riccati.createGains();
    this.inputColumns = new ColumnKernels(arena, inputs);
    this.floor = new Float64Array(inputs);
    this.factoredWeights = this.createRowVector();
    this.changed = new IndexList(arena, this.rows);
  }

  forgetScales(): void {
    this.inputScale.fill(1);
    this.rowScale.fill(1);
  }

  /** Gives every node the first one's row scales. */
  repeatRowScales(): void {
    for (let done = this.stageRows.perNode; done < this.rows; done *= 2) this.rowScale.copyWithin(done, 0, done);
  }

  forgetFactors(): void {
    this.riccati.clearGains(this.gains);
    this.isFactored = false;
  }

  createVector(): Table {
    return this.arena.table(this.sizes.horizon + 1, this.sizes.width);
  }

  createRowVector(): Table {
    return this.arena.table(this.sizes.horizon + 1, this.stageRows.perNode);
  }

  multiplyHessian(x: Table, out: Table): void {
    this.riccati.kernels.multiplyHessian(this.hessians.address, x.address, out.address, this.sizes.horizon + 1);
  }

  multiplyRows(x: Table, out: Table): void {
    this.stageRows.multiply(x, out);
  }

  addRowsTransposed(multipliers: Table, out: Table): void {
    this.stageRows.addTransposed(multipliers, out);
  }

  /** Call when the Hessians, the Jacobians or the floor have changed. */
  noteNewMatrices(): void {
    this.isFactored = false;
  }

  /** The recursion runs backwards, so an exact factorisation starts from the last node whose weights have changed. */
  factor(weights: Table, regularisation?: Scalar): boolean {
    const { factoredWeights, sizes } = this;
    let last = weights.length - 1;
    if (this.isFactored && !regularisation) {
      const { indices, count } = this.changed.differing(weights, factoredWeights);
      if (count === 0) return true;
      if (this.riccati.resumes) last = indices[count - 1];
    }
    const nodes = Math.floor(last / this.stageRows.perNode) + 1;
    this.loadValues(weights, regularisation, nodes);
    if (!regularisation) {
      this.inputColumns.addToDiagonals(this.riccati.values, Math.min(nodes, sizes.moves), sizes.width, this.floor);
      factoredWeights.data.set(weights.data);
    }
    const isConvex = this.riccati.optimise(this.gains, Math.min(nodes, sizes.horizon));
    this.isFactored = isConvex && !regularisation;
    return isConvex;
  }

  /** Puts the first so many nodes of the matrix that `factor` would factor into `riccati.values`. */
  loadValues(weights?: Table, regularisation?: Scalar, nodes: number = this.sizes.horizon + 1): void {
    const { values } = this.riccati;
    this.isFactored = false;
    this.arena.copy(values, this.hessians, nodes * values.stride);
    if (weights) this.stageRows.addWeighted(weights, values, nodes);
    if (regularisation) this.addInputCurvature(values, regularisation);
  }

  /** Adds to the diagonal of every move, in scaled units. */
  addInputCurvature({ data, stride }: Table, curvature: Scalar): void {
    const { moves, inputs, width } = this.sizes;
    for (let i = 0; i < inputs; i++) {
      const amount = curvature.value / this.inputScale[i] ** 2;
      for (let node = 0; node < moves; node++) data[node * stride + i * (width + 1)] += amount;
    }
  }

  solve(vector: Table): void {
    this.riccati.solve(this.gains, vector);
  }

  /** Any gains give valid costates. Those of the last factorisation keep the sweep stable on an unstable plant. */
  gradientSize(vector: Table): Scalar {
    this.riccati.sweepBack(this.gains, vector);
    return this.largestMove(vector, 1);
  }

  stepSize(vector: Table): Scalar {
    return this.largestMove(vector, -1);
  }

  private largestMove(vector: Table, power: 1 | -1): Scalar {
    const { freeNodes, moves, inputs, width } = this.sizes;
    const unblocked = freeNodes.length === moves ? this.inputColumns.largest(vector, moves) : undefined;
    let size = 0;
    for (let i = 0; i < inputs; i++) {
      let largest = unblocked ? unblocked[i] : 0;
      for (let n = 0; !unblocked && n < freeNodes.length; n++)
        largest = Math.max(largest, Math.abs(vector.data[freeNodes[n] * width + i]));
      size = Math.max(size, power > 0 ? largest * this.inputScale[i] : largest / this.inputScale[i]);
    }
    this.size.value = size;
    return this.size;
  }
}
