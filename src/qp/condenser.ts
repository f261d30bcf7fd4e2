import type { Table } from '../kernel/table.js';
import { copyRange } from '../kernel/vectors.js';
import { DenseBackend } from './dense-backend.js';
import type { StagewiseBackend } from './stagewise-backend.js';

/** Eliminates the states from a stagewise QP, which leaves a dense one in the moves with the same rows. */
export class Condenser {
  readonly dense: DenseBackend;
  private readonly openLoop: Table;
  private readonly response: Table;
  private readonly slope: Table;
  private readonly rowResponse: Table;

  constructor(private readonly stagewise: StagewiseBackend) {
    const { arena, sizes, rows } = stagewise;
    this.dense = new DenseBackend(arena, sizes.freeNodes.length * sizes.inputs, rows, sizes.horizon + 1);
    this.openLoop = stagewise.riccati.createGains();
    this.response = stagewise.createVector();
    this.slope = stagewise.createVector();
    this.rowResponse = stagewise.createRowVector();
  }

  /** Builds H and A a column at a time, from the response to a unit step in each move. */
  condenseMatrices(): void {
    const { stagewise, dense, response, slope, rowResponse } = this;
    const { freeNodes, inputs, width } = stagewise.sizes;
    const matrix = dense.matrix.data;
    rowResponse.data.fill(0);
    for (let column = 0; column < dense.variables; column++) {
      response.data.fill(0);
      response.data[freeNodes[Math.floor(column / inputs)] * width + (column % inputs)] = 1;
      stagewise.riccati.sweepForward(this.openLoop, response);
      stagewise.multiplyRows(response, rowResponse);
      for (let row = 0; row < dense.rows; row++) matrix[row * dense.stride + column] = rowResponse.data[row];
      stagewise.multiplyHessian(response, slope);
      this.reduce(slope, dense.hessian.data, column * dense.stride);
      dense.variableScale[column] = stagewise.inputScale.data[column % inputs];
    }
    dense.rowScale.set(stagewise.rowScale);
    dense.findSpans();
  }

  condenseGradient(): void {
    this.slope.data.set(this.stagewise.gradient.data);
    this.reduce(this.slope, this.dense.gradient.data, 0);
  }

  /** The stagewise trajectory of a dense point. */
  expand(x: Table, out: Table): void {
    const { freeNodes, inputs, width } = this.stagewise.sizes;
    for (let n = 0; n < freeNodes.length; n++) copyRange(out.data, freeNodes[n] * width, x.data, n * inputs, inputs);
    this.stagewise.riccati.sweepForward(this.openLoop, out);
  }

  private reduce(gradient: Table, out: Float64Array, offset: number): void {
    const { freeNodes, inputs, width } = this.stagewise.sizes;
    this.stagewise.riccati.sweepBack(this.openLoop, gradient);
    for (let n = 0; n < freeNodes.length; n++)
      copyRange(out, offset + n * inputs, gradient.data, freeNodes[n] * width, inputs);
  }
}
