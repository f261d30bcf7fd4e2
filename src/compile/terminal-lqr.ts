import { wrapAngle } from '../expression/periodic.js';
import { InputError } from '../input-error.js';
import type { Arena } from '../kernel/arena.js';
import type { Integer } from '../kernel/core-types.js';
import type { Table } from '../kernel/table.js';
import type { OperatingPoint } from '../ocp/ocp.js';
import type { NodeData } from './node-data.js';
import { SymmetricEigen } from '../kernel/symmetric-eigen.js';
import { RiccatiEquation } from './riccati-equation.js';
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
  private readonly equation: RiccatiEquation;
  private readonly eigen: SymmetricEigen;

  constructor(
    arena: Arena,
    private readonly sizes: Sizes,
    private readonly data: NodeData,
    private readonly source: OperatingPoint,
  ) {
    const { inputs, states, width, carried } = sizes;
    this.equation = new RiccatiEquation(arena, inputs, states);
    this.eigen = new SymmetricEigen(width);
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
    this.solve();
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

  private solve(): void {
    const { equation, source } = this;
    if (![this.point, this.jacobian, this.hessian].every(({ data }) => data.every(Number.isFinite)))
      throw new InputError(source.path, 'the model or the stage cost has no finite derivatives at this point');
    equation.model.data.set(this.jacobian.data);
    this.writeConvexCost(equation.cost.data);
    if (!equation.solve())
      throw new InputError(
        source.path,
        'the Riccati equation has no solution: the inputs cannot stabilise the model at this point',
      );
    this.weight.data.set(equation.solution.data);
  }

  /** Half of the Hessian, without its negative curvature, along which the cost to go would have no minimum. */
  private writeConvexCost(out: Float64Array): void {
    const [{ eigen }, { data }, { width }] = [this, this.hessian, this.sizes];
    // With a unit diagonal, the result does not depend on the variables' units.
    const unit = (i: number): number => Math.sqrt(Math.abs(data[i * (width + 1)] / 2)) || 1;
    for (let i = 0; i < width; i++) {
      for (let j = 0; j < width; j++) {
        out[i * width + j] = data[i * width + j] / 2;
        eigen.matrix[i * width + j] = out[i * width + j] / (unit(i) * unit(j));
      }
    }
    eigen.decompose();
    for (let n = 0; n < width; n++) {
      for (let i = 0; i < width && eigen.value(n) <= -ROUNDING; i++) {
        const share = eigen.value(n) * eigen.vectors[n * width + i] * unit(i);
        for (let j = 0; j < width; j++) out[i * width + j] -= share * eigen.vectors[n * width + j] * unit(j);
      }
    }
  }
}
