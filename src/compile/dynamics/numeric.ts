import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import { RK4 } from '../../ocp/grid.js';
import type { Dynamics, DynamicsContext } from './dynamics.js';
import type { VectorField } from './vector-field.js';

/** RK4, or a discrete-time map, on a right-hand side that can only be evaluated. */
export class NumericDynamics implements Dynamics {
  readonly hasConstantJacobian = false;
  private readonly inputs: number;
  private readonly start: Float64Array;
  private readonly point: Float64Array;
  private readonly origin: Float64Array;
  private readonly end: Float64Array;
  /** The slopes of `point`'s states, `origin` and `end` by `start`, and of a stage's rates. */
  private readonly pointSlopes: Float64Array;
  private readonly originSlopes: Float64Array;
  private readonly endSlopes: Float64Array;
  private readonly rateSlopes: Float64Array;

  constructor(
    private readonly context: DynamicsContext,
    private readonly field: VectorField,
    private readonly discrete: boolean,
  ) {
    const states = context.system.states.length;
    this.inputs = context.system.inputs.length;
    this.start = new Float64Array(this.inputs + states);
    this.point = new Float64Array(this.inputs + states);
    this.origin = new Float64Array(states);
    this.end = new Float64Array(states);
    [this.pointSlopes, this.originSlopes, this.endSlopes, this.rateSlopes] = [0, 1, 2, 3].map(
      () => new Float64Array(states * this.start.length),
    );
  }

  advance(trajectory: Table, node: number): void {
    this.load(trajectory, node);
    trajectory.data.set(this.integrate(node), (node + 1) * trajectory.stride + this.inputs);
  }

  linearise(trajectory: Table, jacobians: Table, from: number, to: number): void {
    for (let node = from; node < to; node++) {
      this.load(trajectory, node);
      const slopes = this.differentiate(node);
      for (let row = 0, size = this.start.length; row < this.end.length; row++)
        copyRange(jacobians.data, node * jacobians.stride + row * trajectory.stride, slopes, row * size, size);
    }
  }

  private load({ data, stride }: Table, node: number): void {
    for (let i = 0; i < this.start.length; i++) this.start[i] = data[node * stride + i];
  }

  /** By the chain rule from the slopes of the rates. Differences of whole steps would drown in a large state's rounding. */
  private differentiate(node: number): Float64Array {
    const { field, inputs, pointSlopes, originSlopes, endSlopes, rateSlopes } = this;
    const jacobian = field.jacobian.data;
    if (this.discrete) {
      field.moveTo(this.context.data.timeAt(node), this.start, 0);
      field.differentiate(node);
      return jacobian;
    }
    const [size, h] = [this.start.length, this.context.sampleTime / this.context.steps];
    endSlopes.fill(0);
    for (let i = 0; i < this.end.length; i++) endSlopes[i * size + inputs + i] = 1;
    this.integrate(node, (stage) => {
      if (stage === RK4[0]) for (const slopes of [originSlopes, pointSlopes]) slopes.set(endSlopes);
      field.differentiate(node);
      for (let row = 0; row < rateSlopes.length; row += size) {
        for (let j = 0; j < size; j++) rateSlopes[row + j] = j < inputs ? jacobian[row + j] : 0;
        for (let k = inputs; k < size; k++)
          for (let j = 0; j < size && jacobian[row + k] !== 0; j++)
            rateSlopes[row + j] += jacobian[row + k] * pointSlopes[(k - inputs) * size + j];
      }
      for (let i = 0; i < rateSlopes.length; i++) {
        endSlopes[i] += stage.weight * h * rateSlopes[i];
        pointSlopes[i] = originSlopes[i] + stage.lead * h * rateSlopes[i];
      }
    });
    return endSlopes;
  }

  private integrate(node: number, beforeStage?: (stage: (typeof RK4)[number]) => void): Float64Array {
    const { field, inputs, point, origin, end } = this;
    const { data, steps, sampleTime } = this.context;
    const slope = field.value.data;
    if (this.discrete) {
      field.moveTo(data.timeAt(node), this.start, 0);
      field.evaluate(node);
      return slope;
    }
    const h = sampleTime / steps;
    point.set(this.start);
    for (let step = 0; step < steps; step++) {
      for (let i = 0; i < end.length; i++) origin[i] = end[i] = point[inputs + i];
      for (const stage of RK4) {
        const { at, lead, weight } = stage;
        field.moveTo(data.timeAt(node) + (step + at) * h, point, 0);
        beforeStage?.(stage);
        field.evaluate(node);
        for (let i = 0; i < end.length; i++) {
          end[i] += weight * h * slope[i];
          point[inputs + i] = origin[i] + lead * h * slope[i];
        }
      }
      point.set(end, inputs);
    }
    return end;
  }
}
