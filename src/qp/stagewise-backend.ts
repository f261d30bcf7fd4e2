import type { DelayLines } from '../compile/delay-lines.js';
import type { Sizes } from '../compile/sizes.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import { IndexList } from '../kernel/index-list.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import { QpBackend } from './backend.js';
import { DelayedRiccati } from './delayed-riccati.js';
import { Riccati } from './riccati.js';
import { type Position, StageRows } from './stage-rows.js';
import { TreeRiccati } from './tree-riccati.js';

/**
 * A QP with a stage structure, at a cost linear in the horizon. Its variables are steps in every node's inputs and
 * states, with the linearised dynamics built in. Fill `riccati.jacobians`, `hessians`, `gradient`, `rowSlopes` and the
 * scales. Each node's last rows are optional.
 */
export class StagewiseBackend extends QpBackend {
  static override compiledAs = 'StagewiseBackend';
  readonly riccati: Riccati;
  readonly stageRows: StageRows;
  readonly hessians: Table;
  readonly rowSlopes: Table;
  /** An input divided by this is a scaled input. The states follow from the inputs and need no scale. */
  readonly inputScale: Table;
  /** Curvature that every exact factorisation adds to each input, so that a linear cost has gains too. */
  readonly floor: Table;
  /** Of the last factorisation. */
  readonly gains: Table;
  /** The weights of the last factorisation, if it was an exact one and nothing else has changed since. */
  private readonly factoredWeights: Table;
  private readonly changed: IndexList;
  private isFactored = false;

  constructor(
    arena: Arena,
    readonly sizes: Sizes,
    rowsPerNode: number,
    pattern: readonly Position[],
    jacobianPattern: Pattern,
    /** Needed if the sizes have taps. */
    readonly delays?: DelayLines,
    optionalRows: number = sizes.inputs,
  ) {
    const { horizon, inputs, width } = sizes;
    // A sparse row costs next to nothing here, so none has to wait for its batch.
    super(arena, (horizon + 1) * rowsPerNode, Infinity, arena.table(horizon + 1, width));
    this.riccati =
      sizes.branches > 1
        ? new TreeRiccati(arena, sizes, jacobianPattern)
        : delays && sizes.taps.length > 0
          ? new DelayedRiccati(arena, sizes, jacobianPattern, delays)
          : new Riccati(arena, sizes, jacobianPattern);
    this.stageRows = new StageRows(arena, horizon + 1, width, rowsPerNode, pattern, rowsPerNode - optionalRows);
    this.rowSlopes = this.stageRows.slopes;
    this.hessians = arena.table(horizon + 1, width * width);
    this.inputScale = arena.vector(inputs);
    this.inputScale.data.fill(1);
    this.gains = this.riccati.createGains();
    this.floor = arena.vector(inputs);
    this.factoredWeights = this.createRowVector();
    this.changed = new IndexList(arena, this.rows);
  }

  forgetScales(): void {
    this.inputScale.data.fill(1);
    this.rowScale.fill(1);
  }

  /** Gives every node the first one's row scales. */
  repeatRowScales(): void {
    const { rowScale, rows } = this;
    for (let done = this.stageRows.perNode; done < rows; done *= 2)
      rowScale.copyWithin(done, 0, Math.min(done, rows - done));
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

  multiplyRows(x: Table, out: Table, _onlyWeighted: boolean = false): void {
    this.stageRows.multiply(x, out);
  }

  addRowsTransposed(multipliers: Table, out: Table): void {
    this.stageRows.addTransposed(multipliers, out);
  }

  /** Call when the Hessians, the Jacobians or the floor have changed. */
  noteNewMatrices(): void {
    this.isFactored = false;
  }

  /** The recursion runs backwards, so an exact factorisation starts from the last node whose weights have changed. @compiled */
  factor(weights: Table, regularisation: number = 0): boolean {
    const { factoredWeights, sizes, riccati } = this;
    let nodes = sizes.horizon + 1;
    if (this.isFactored && regularisation === 0) {
      const { indices, count } = this.changed.differing(weights, factoredWeights);
      if (count === 0) return true;
      if (riccati.resumes) nodes = Math.trunc(indices[count - 1] / this.stageRows.perNode) + 1;
    }
    this.loadValues(weights, regularisation, nodes);
    if (regularisation === 0) {
      this.addToInputDiagonals(riccati.values, 1, this.floor, nodes);
      factoredWeights.data.set(weights.data);
    }
    const isConvex = riccati.optimise(this.gains, Math.min(nodes, sizes.horizon));
    this.isFactored = isConvex && regularisation === 0;
    return isConvex;
  }

  /** Puts the first so many nodes of the matrix that `factor` would factor into `riccati.values`. @compiled */
  loadValues(weights?: Table, regularisation: number = 0, nodes: Integer = this.sizes.horizon + 1): void {
    const { values } = this.riccati;
    this.isFactored = false;
    copyRange(values.data, 0, this.hessians.data, 0, nodes * values.stride);
    if (weights) this.stageRows.addWeighted(weights, values, nodes);
    if (regularisation !== 0) this.addInputCurvature(values, regularisation);
  }

  /** Adds to the diagonal of every move, in scaled units. */
  addInputCurvature({ data, stride }: Table, curvature: number): void {
    const { moves, inputs, width } = this.sizes;
    for (let i = 0; i < inputs; i++) {
      const amount = curvature / this.inputScale.data[i] ** 2;
      for (let node = 0; node < moves; node++) data[node * stride + i * (width + 1)] += amount;
    }
  }

  /** Adds a share of each input's amount to the moves among the first so many nodes. */
  addToInputDiagonals({ data, stride }: Table, share: number, amounts: Table, nodes: Integer): void {
    const { moves, inputs, width } = this.sizes;
    for (let i = 0; i < inputs; i++) {
      const amount = share * amounts.data[i];
      for (let node = Math.min(nodes, moves) - 1; node >= 0 && amount !== 0; node--)
        data[node * stride + i * (width + 1)] += amount;
    }
  }

  /** @compiled */
  solve(vector: Table): void {
    this.riccati.solve(this.gains, vector);
  }

  /** Any gains give valid costates. Those of the last factorisation keep the sweep stable on an unstable plant. @compiled */
  gradientSize(vector: Table): number {
    this.riccati.sweepBack(this.gains, vector);
    return this.largestMove(vector, true);
  }

  /** @compiled */
  stepSize(vector: Table): number {
    return this.largestMove(vector, false);
  }

  private largestMove({ data }: Table, isGradient: boolean): number {
    const { freeNodes, inputs, width } = this.sizes;
    let size = 0;
    for (let i = 0; i < inputs; i++) {
      let largest = 0;
      for (let n = 0; n < freeNodes.length; n++) {
        const entry = Math.abs(data[freeNodes[n] * width + i]);
        if (!(entry <= largest)) largest = Math.max(largest, entry);
      }
      size = Math.max(size, isGradient ? largest * this.inputScale.data[i] : largest / this.inputScale.data[i]);
    }
    return size;
  }
}
