/** The state anywhere inside an interval, as a smooth function of the point `[inputs; states]` at its start. */
import { Arena, type Table } from '../../kernel/arena.js';
import { at, pointer, real } from '../../kernel/instructions.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import { emitMatrixVector, matrix } from '../../kernel/small-matrix.js';
import { copyRange } from '../../kernel/vectors.js';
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
  /** By place, the last first, and then by digit. Each takes `[inputs; states]` to the states. */
  private readonly transitions: Table[][] = [];
  private readonly inputs: number;
  /** A point, and after it the states that it leads to. */
  private readonly point: Table;
  private readonly scratch: Float64Array;
  private readonly transit: Kernel;
  private ticks = 0;

  constructor(law: Extract<Law, { kind: 'linear' }>, sampleTime: number) {
    const [arena, inputs, states] = [new Arena(), law.B.columns, law.B.rows];
    const size = inputs + states;
    this.inputs = inputs;
    this.scratch = new Float64Array(size);
    for (let bits = 0; bits <= INSTANT_BITS; bits += DIGIT_BITS) {
      const unit = arena.table(states, size);
      unit.data.set(transitionMatrix(law, sampleTime * 2 ** (bits - INSTANT_BITS)).to1DArray());
      const multiples = [unit, unit];
      for (let digit = 2; digit < RADIX && bits < INSTANT_BITS; digit++) {
        const product = arena.table(states, size);
        product.data.set(multiples[digit - 1].data);
        for (let row = 0; row < states; row++)
          pullThrough(unit.data, inputs, product.data.subarray(row * size), this.scratch);
        multiples.push(product);
      }
      this.transitions.push(multiples);
    }
    this.point = arena.vector(size + states);
    const vector = pointer(this.point.address);
    this.transit = new KernelModule({
      transit: (fn) => {
        emitMatrixVector(fn, {
          out: at(vector, size),
          matrix: matrix(fn.pointerParameter(), size),
          vector,
          rows: states,
          columns: size,
        });
        for (let i = 0; i < states; i++) fn.emit(real.store(at(vector, inputs + i), real.load(at(vector, size + i))));
      },
    }).attach(arena).transit;
  }

  advance(point: Float64Array, _node: number, share: number): void {
    const { data } = this.point;
    this.ticks = Math.round(share * 2 ** INSTANT_BITS);
    copyRange(data, 0, point, 0, this.scratch.length);
    for (let rest = this.ticks | 0, place = 0; rest > 0; rest >>= DIGIT_BITS, place++)
      if (rest % RADIX > 0) this.transit(this.transitions[place][rest % RADIX].address);
    copyRange(point, 0, data, 0, this.scratch.length);
  }

  /** The transitions commute, so their order does not matter. */
  pullBack(gradient: Float64Array): void {
    for (let rest = this.ticks | 0, place = 0; rest > 0; rest >>= DIGIT_BITS, place++)
      if (rest % RADIX > 0)
        pullThrough(this.transitions[place][rest % RADIX].data, this.inputs, gradient, this.scratch);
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
