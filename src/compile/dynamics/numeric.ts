import type { Table } from '../../kernel/table.js';
import { RK4 } from '../../ocp/grid.js';
import { Differences } from './differences.js';
import type { Dynamics, DynamicsContext } from './dynamics.js';
import type { VectorField } from './vector-field.js';

/** RK4, or a discrete-time map, on a right-hand side that can only be evaluated. The whole interval is differenced. */
export class NumericDynamics implements Dynamics {
  readonly hasConstantJacobian = false;
  private readonly inputs: number;
  private readonly start: Float64Array;
  private readonly point: Float64Array;
  private readonly origin: Float64Array;
  private readonly end: Float64Array;
  private readonly differences: Differences;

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
    this.differences = new Differences(states);
  }

  advance(trajectory: Table, node: number): void {
    this.load(trajectory, node);
    trajectory.data.set(this.integrate(node), (node + 1) * trajectory.stride + this.inputs);
  }

  linearise(trajectory: Table, jacobians: Table, from: number, to: number): void {
    for (let node = from; node < to; node++) {
      this.load(trajectory, node);
      this.differences.jacobian(
        () => this.integrate(node),
        this.start,
        jacobians.data,
        node * jacobians.stride,
        trajectory.stride,
      );
    }
  }

  private load({ data, stride }: Table, node: number): void {
    for (let i = 0; i < this.start.length; i++) this.start[i] = data[node * stride + i];
  }

  private integrate(node: number): Float64Array {
    const { field, inputs, point, origin, end } = this;
    const { data, steps, sampleTime } = this.context;
    if (this.discrete) return field.value(node, data.timeAt(node), this.start);
    const h = sampleTime / steps;
    point.set(this.start);
    for (let step = 0; step < steps; step++) {
      for (let i = 0; i < end.length; i++) origin[i] = end[i] = point[inputs + i];
      for (const { at, lead, weight } of RK4) {
        const slope = field.value(node, data.timeAt(node) + (step + at) * h, point);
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
