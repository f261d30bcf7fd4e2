import { EigenvalueDecomposition, Matrix } from 'ml-matrix';
import { wrapAngle } from '../expression/periodic.js';
import { InputError } from '../input-error.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import type { OperatingPoint } from '../ocp/ocp.js';
import type { NodeData } from './node-data.js';
import { solveRiccatiEquation } from './riccati-equation.js';
import type { Sizes } from './sizes.js';

/** The error of an eigenvalue of a matrix with a unit diagonal. */
const ROUNDING = 1e-12;

/** Fills one node's Jacobian and adds the Hessian of its cost, at the point in row 0 of `trajectory`. */
export type Lineariser = (trajectory: Table, jacobian: Table, hessian: Table) => void;

/** The terminal cost e'Pe. Carried inputs count as states, so that rate weights have their proper cost to go. */
export class TerminalLqr {
  /** The operating point, as a node's variables. */
  readonly point: Table;
  /** P, by rows. */
  readonly weight: Table;
  private readonly columns: number[];
  private readonly jacobian: Table;
  private readonly hessian: Table;
  /** The Jacobian and Hessian that `weight` was solved for. */
  private readonly solvedFor: Float64Array;
  /** e and Pe. */
  private readonly error: Table;
  private readonly weightedError: Table;

  constructor(
    arena: Arena,
    private readonly sizes: Sizes,
    private readonly data: NodeData,
    private readonly source: OperatingPoint,
  ) {
    const { states, width, carried } = sizes;
    const nodes = [...source.inputs, ...source.states, ...carried.map((input) => source.inputs[input])];
    this.columns = nodes.map((node) => data.columnOf(node));
    this.point = arena.vector(width);
    this.jacobian = arena.vector(states * width);
    this.hessian = arena.vector(width * width);
    this.weight = arena.vector(states * states);
    [this.error, this.weightedError] = [0, 1].map(() => arena.vector(states));
    this.solvedFor = new Float64Array((states + width) * width).fill(NaN);
  }

  /** Moves to the operating point that node 0's coefficients give. */
  refresh(linearise: Lineariser): void {
    const { jacobian, hessian, solvedFor } = this;
    this.columns.forEach((column, i) => (this.point.data[i] = this.data.coefficientAt(0, column)));
    hessian.data.fill(0);
    jacobian.data.fill(0);
    linearise(this.point, jacobian, hessian);
    const isSolved = (values: Float64Array, offset: number): boolean =>
      values.every((value, i) => value === solvedFor[offset + i]);
    if (isSolved(jacobian.data, 0) && isSolved(hessian.data, jacobian.stride)) return;
    this.weight.data.set(this.solve().to1DArray());
    solvedFor.set(jacobian.data);
    solvedFor.set(hessian.data, jacobian.stride);
  }

  /** Adds e'Pe to the cost of a branch's last node. */
  addCost(trajectory: Table, costs: Table, node: Integer): void {
    const [error, weightedError] = [this.error.data, this.weightedError.data];
    this.measure(trajectory, node);
    for (let i = 0; i < error.length; i++) costs.data[node] += error[i] * weightedError[i];
  }

  addGradient(trajectory: Table, gradients: Table, node: Integer): void {
    const { inputs, width } = this.sizes;
    this.measure(trajectory, node);
    for (let i = 0; i < this.weightedError.length; i++)
      gradients.data[node * width + inputs + i] += 2 * this.weightedError.data[i];
  }

  addHessian(hessians: Table, node: Integer): void {
    const { inputs, states, width } = this.sizes;
    const start = node * hessians.stride + inputs * width + inputs;
    for (let i = 0; i < states; i++)
      for (let j = 0; j < states; j++) hessians.data[start + i * width + j] += 2 * this.weight.data[i * states + j];
  }

  private measure({ data }: Table, node: Integer): void {
    const [error, weightedError, weight] = [this.error.data, this.weightedError.data, this.weight.data];
    const { inputs, states, width, angles } = this.sizes;
    for (let i = 0; i < states; i++) error[i] = data[node * width + inputs + i] - this.point.data[inputs + i];
    for (let n = 0; n < angles.length; n++) error[angles[n] - inputs] = wrapAngle(error[angles[n] - inputs]);
    for (let i = 0; i < states; i++) {
      weightedError[i] = 0;
      for (let j = 0; j < states; j++) weightedError[i] += weight[i * states + j] * error[j];
    }
  }

  private solve(): Matrix {
    const { inputs, states, width } = this.sizes;
    if (![this.point, this.jacobian, this.hessian].every(({ data }) => data.every(Number.isFinite))) {
      throw new InputError(this.source.path, 'the model or the stage cost has no finite derivatives at this point');
    }
    const F = Matrix.from1DArray(states, width, Array.from(this.jacobian.data));
    const H = convexPart(Matrix.from1DArray(width, width, Array.from(this.hessian.data)).div(2));
    const [u, x, all] = [
      [0, inputs - 1],
      [inputs, width - 1],
      [0, states - 1],
    ] as const;
    const P = solveRiccatiEquation({
      A: F.subMatrix(...all, ...x),
      B: F.subMatrix(...all, ...u),
      Q: H.subMatrix(...x, ...x),
      R: H.subMatrix(...u, ...u),
      S: H.subMatrix(...u, ...x),
    });
    if (!P)
      throw new InputError(
        this.source.path,
        'the Riccati equation has no solution: the inputs cannot stabilise the model at this point',
      );
    return P;
  }
}

/** Without its negative curvature, along which the cost to go would have no minimum. */
function convexPart(hessian: Matrix): Matrix {
  // With a unit diagonal, the result does not depend on the variables' units.
  const sizes = hessian.diag().map((entry) => Math.sqrt(Math.abs(entry)) || 1);
  const scaled = hessian.clone().divRowVector(sizes).divColumnVector(sizes);
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(scaled, { assumeSymmetric: true });
  if (realEigenvalues.every((value) => value > -ROUNDING)) return hessian;
  const weighted = eigenvectorMatrix.clone().mulRowVector(realEigenvalues.map((value) => Math.max(value, 0)));
  return weighted.mmul(eigenvectorMatrix.transpose()).mulRowVector(sizes).mulColumnVector(sizes);
}
