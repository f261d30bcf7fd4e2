import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import type { Ocp } from '../../ocp/ocp.js';
import { PartialStep } from '../dynamics/partial-step.js';
import type { NodeData } from '../node-data.js';
import type { DenseOutput } from './dense-output.js';
import { LinearOutput } from './linear-output.js';

/** Exact for a linear model, and otherwise by its integrator. Undefined for a discrete-time one. */
export function denseOutput(ocp: Ocp, data: NodeData): DenseOutput | undefined {
  const { law, grid, inputs, parameters } = ocp;
  if (law.discrete) return undefined;
  if (law.kind === 'linear') return new LinearOutput(law, grid.interval);
  return new IntegratedOutput(new PartialStep(ocp, grid), data, inputs.length, parameters.length);
}

class IntegratedOutput implements DenseOutput {
  private readonly costates: Table;
  private readonly hessian: Table;
  private readonly pulled: Float64Array;
  private isLinearised = false;

  constructor(
    private readonly step: PartialStep,
    private readonly data: NodeData,
    private readonly inputs: number,
    private readonly parameters: number,
  ) {
    const { stride } = step.trajectory;
    this.costates = step.arena.table(2, stride);
    this.hessian = step.arena.vector(stride * stride);
    this.pulled = new Float64Array(stride);
  }

  advance(point: Float64Array, node: number, share: number): void {
    const { step, data, inputs } = this;
    const { trajectory } = step;
    for (let i = 0; i < this.parameters; i++) step.setParameter(i, data.parameterAt(node, i));
    step.cover(data.timeAt(node), share);
    copyRange(trajectory.data, 0, point, 0, trajectory.stride);
    step.dynamics.advance(trajectory, 0);
    copyRange(point, inputs, trajectory.data, trajectory.stride + inputs, trajectory.stride - inputs);
    this.isLinearised = false;
  }

  pullBack(gradient: Float64Array): void {
    const { step } = this;
    if (!this.isLinearised) step.dynamics.linearise(step.trajectory, step.jacobian, 0, 1);
    this.isLinearised = true;
    pullThrough(step.jacobian.data, this.inputs, gradient, this.pulled);
  }

  addCurvature(gradient: Float64Array, out: Float64Array, offset: number, stride: number): void {
    const { step, costates, hessian } = this;
    const size = costates.stride;
    copyRange(costates.data, 0, gradient, 0, size);
    hessian.data.fill(0);
    step.dynamics.addCurvature?.(step.trajectory, costates, hessian, 1);
    for (let i = 0; i < size; i++)
      for (let j = 0; j < size; j++) out[offset + i * stride + j] += hessian.data[i * size + j];
  }
}

/** Multiplies a row by the Jacobian of a step that keeps the inputs and whose states have the given slopes. */
function pullThrough(slopes: Float64Array, inputs: number, row: Float64Array, scratch: Float64Array): void {
  const size = scratch.length;
  for (let j = 0; j < size; j++) scratch[j] = j < inputs ? row[j] : 0;
  for (let i = inputs; i < size; i++) {
    const factor = row[i];
    if (factor !== 0)
      for (let j = 0, start = (i - inputs) * size; j < size; j++) scratch[j] += factor * slopes[start + j];
  }
  copyRange(row, 0, scratch, 0, size);
}
