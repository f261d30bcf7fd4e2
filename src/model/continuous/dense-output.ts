/** The state anywhere inside an interval, as a smooth function of the point `[inputs; states]` at its start. */
import type { Table } from '../../kernel/arena.js';
import { copyRange, dot } from '../../kernel/vectors.js';
import type { DynamicsContext } from '../dynamics/dynamics.js';
import { transitionMatrix } from '../dynamics/linear.js';
import { StretchedStep } from '../dynamics/stretched.js';
import type { Law } from '../equations.js';
import type { NodeData } from '../node-data.js';
import type { ControllerConfig } from '../scenario/types.js';
import { INSTANT_BITS } from './peaks.js';

export interface DenseOutput {
  /** Moves the states in `point` on by `share` of the interval that starts at `node`. */
  advance(point: Float64Array, node: number, share: number): void;
  /** Turns a gradient by the point after the last `advance` into one by the point before it. */
  pullBack(gradient: Float64Array): void;
  /** Adds the last `advance`'s own curvature, weighted by a gradient at its end, to a matrix with rows of `stride`. */
  addCurvature?(gradient: Float64Array, out: Float64Array, offset: number, stride: number): void;
}

export function denseOutput(
  { model, integrator, duration }: ControllerConfig,
  { equations, data, sampleTime }: DynamicsContext,
): DenseOutput | undefined {
  const { law, inputs, parameters } = equations;
  if (law.discrete) return undefined;
  if (law.kind === 'linear') return new LinearOutput(law, sampleTime);
  return new IntegratedOutput(
    new StretchedStep(model, sampleTime, integrator, { hasFreeDuration: !!duration }),
    data,
    inputs.length,
    parameters.length,
  );
}

class IntegratedOutput implements DenseOutput {
  private readonly costates: Table;
  private readonly hessian: Table;
  private readonly pulled: Float64Array;
  private isLinearised = false;

  constructor(
    private readonly step: StretchedStep,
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

const DIGIT_BITS = 4;
const RADIX = 2 ** DIGIT_BITS;

/** Exact however stiff the model is: a product of stored transitions, one for each hexadecimal digit of the share. */
class LinearOutput implements DenseOutput {
  /** By place, the last first, and then by digit. */
  private readonly transitions: Float64Array[][] = [];
  private readonly inputs: number;
  private readonly scratch: Float64Array;
  private ticks = 0;

  constructor(law: Extract<Law, { kind: 'linear' }>, sampleTime: number) {
    this.inputs = law.B.columns;
    this.scratch = new Float64Array(law.B.columns + law.B.rows);
    for (let bits = 0; bits <= INSTANT_BITS; bits += DIGIT_BITS) {
      const unit = Float64Array.from(transitionMatrix(law, sampleTime * 2 ** (bits - INSTANT_BITS)).to1DArray());
      const multiples: Float64Array[] = [unit, unit];
      for (let digit = 2; digit < RADIX && bits < INSTANT_BITS; digit++)
        multiples.push(this.compose(multiples[digit - 1], unit));
      this.transitions.push(multiples);
    }
  }

  advance(point: Float64Array, _node: number, share: number): void {
    const { inputs, scratch } = this;
    const size = scratch.length;
    this.ticks = Math.round(share * 2 ** INSTANT_BITS);
    for (let rest = this.ticks, place = 0; rest > 0; rest >>= DIGIT_BITS, place++) {
      if (rest % RADIX === 0) continue;
      const matrix = this.transitions[place][rest % RADIX];
      for (let i = inputs; i < size; i++) scratch[i] = dot(matrix, (i - inputs) * size, point, 0, size);
      copyRange(point, inputs, scratch, inputs, size - inputs);
    }
  }

  /** The transitions commute, so their order does not matter. */
  pullBack(gradient: Float64Array): void {
    for (let rest = this.ticks, place = 0; rest > 0; rest >>= DIGIT_BITS, place++)
      if (rest % RADIX > 0) pullThrough(this.transitions[place][rest % RADIX], this.inputs, gradient, this.scratch);
  }

  private compose(later: Float64Array, earlier: Float64Array): Float64Array {
    const size = this.scratch.length;
    const product = later.slice();
    for (let start = 0; start < product.length; start += size)
      pullThrough(earlier, this.inputs, product.subarray(start), this.scratch);
    return product;
  }
}

/** Multiplies a row by the Jacobian of a step that keeps the inputs and whose states have the given slopes. */
function pullThrough(slopes: Float64Array, inputs: number, row: Float64Array, scratch: Float64Array): void {
  const size = scratch.length;
  for (let j = 0; j < size; j++) scratch[j] = j < inputs ? row[j] : 0;
  for (let i = inputs; i < size; i++) {
    const factor = row[i];
    if (factor !== 0) for (let j = 0, at = (i - inputs) * size; j < size; j++) scratch[j] += factor * slopes[at + j];
  }
  copyRange(row, 0, scratch, 0, size);
}
