import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import type { Ocp } from '../../ocp/ocp.js';
import type { Dynamics } from '../dynamics/dynamics.js';
import type { NodeData } from '../node-data.js';
import { IntegratedOutput } from './integrated-output.js';

/** For a law that switches inside the intervals. No step of the integrator crosses a switch, so it keeps its order. */
export class SwitchedDynamics implements Dynamics {
  readonly hasConstantJacobian: boolean;
  private readonly output: IntegratedOutput;
  private readonly inputs: number;
  /** Inputs and states. */
  private readonly vector: Float64Array;

  constructor(ocp: Ocp, data: NodeData) {
    this.output = new IntegratedOutput(ocp, data);
    this.hasConstantJacobian = this.output.hasConstantJacobian;
    this.inputs = ocp.inputs.length;
    this.vector = new Float64Array(this.inputs + ocp.states.length);
  }

  advance(trajectory: Table, node: number): void {
    const { inputs, vector } = this;
    this.cross(trajectory, node);
    copyRange(trajectory.data, (node + 1) * trajectory.stride + inputs, vector, inputs, vector.length - inputs);
  }

  linearise(trajectory: Table, jacobians: Table, from: number, to: number): void {
    const { inputs, vector } = this;
    for (let node = from; node < to; node++) {
      this.cross(trajectory, node);
      for (let i = inputs; i < vector.length; i++) {
        vector.fill(0)[i] = 1;
        this.output.pullBack(vector);
        jacobians.data.set(vector, node * jacobians.stride + (i - inputs) * trajectory.stride);
      }
    }
  }

  addCurvature(trajectory: Table, costates: Table, hessians: Table, from: number, to: number): void {
    const { vector } = this;
    for (let node = from; node < to && !this.hasConstantJacobian; node++) {
      this.cross(trajectory, node);
      copyRange(vector, 0, costates.data, node * costates.stride, vector.length);
      this.output.addCurvature(vector, hessians.data, node * hessians.stride, trajectory.stride);
    }
  }

  private cross({ data, stride }: Table, node: number): void {
    copyRange(this.vector, 0, data, node * stride, this.vector.length);
    this.output.advance(this.vector, node, 1);
  }
}
