import type { Table } from '../../kernel/table.js';
import { copyRange, identity } from '../../kernel/vectors.js';
import type { Dynamics, DynamicsContext } from './dynamics.js';
import { RadauStep } from './radau-step.js';
import type { VectorField } from './vector-field.js';

/** Radau IIA, for stiff models. Its derivatives are those of the stage equations' solution. */
export class ImplicitDynamics implements Dynamics {
  readonly hasConstantJacobian: boolean;
  readonly addCurvature: Dynamics['addCurvature'];
  private readonly steps: RadauStep[];
  private readonly inputs: number;
  private readonly start: Float64Array;
  private readonly costate: Float64Array;
  private readonly unitSensitivity: Float64Array;

  constructor(
    private readonly context: DynamicsContext,
    field: VectorField,
  ) {
    const [inputs, states] = [context.system.inputs.length, context.system.states.length];
    this.hasConstantJacobian = field.hasConstantJacobian;
    this.steps = Array.from(
      { length: context.steps },
      () => new RadauStep(field, inputs, states, context.sampleTime / context.steps, context.system.stepEnd),
    );
    this.inputs = inputs;
    this.start = new Float64Array(inputs + states);
    this.costate = new Float64Array(states);
    this.unitSensitivity = identity(inputs + states);
    this.addCurvature = field.curvature && this.addExactCurvature;
  }

  advance(trajectory: Table, node: number): void {
    const end = this.integrate(trajectory, node);
    copyRange(trajectory.data, (node + 1) * trajectory.stride + this.inputs, end, this.inputs, this.costate.length);
  }

  linearise(trajectory: Table, jacobians: Table, from: number, to: number): void {
    const size = this.start.length;
    for (let node = from; node < to; node++) {
      const columns = this.differentiate(trajectory, node);
      for (let row = 0; row < this.costate.length; row++) {
        const offset = node * jacobians.stride + row * trajectory.stride;
        for (let column = 0; column < size; column++)
          jacobians.data[offset + column] = columns[column * size + this.inputs + row];
      }
    }
  }

  private addExactCurvature(trajectory: Table, costates: Table, hessians: Table, count: number): void {
    const { costate, steps } = this;
    for (let node = 0; node < count; node++) {
      this.differentiate(trajectory, node);
      copyRange(costate, 0, costates.data, node * costates.stride + this.inputs, costate.length);
      for (let i = steps.length - 1; i >= 0; i--)
        steps[i].pullBack(costate, hessians.data, node * hessians.stride, trajectory.stride);
    }
  }

  private integrate(trajectory: Table, node: number): Float64Array {
    const { steps, start } = this;
    const { data, sampleTime } = this.context;
    copyRange(start, 0, trajectory.data, node * trajectory.stride, start.length);
    let point = start;
    for (let i = 0; i < steps.length; i++)
      point = steps[i].advance(node, data.timeAt(node) + (i * sampleTime) / steps.length, point);
    return point;
  }

  private differentiate(trajectory: Table, node: number): Float64Array {
    this.integrate(trajectory, node);
    let sensitivity = this.unitSensitivity;
    for (const step of this.steps) sensitivity = step.propagate(sensitivity);
    return sensitivity;
  }
}
