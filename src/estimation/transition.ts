import { transitionMatrix } from '../compile/dynamics/linear.js';
import { PartialStep } from '../compile/dynamics/partial-step.js';
import type { Table } from '../kernel/table.js';
import { copyRange, dot } from '../kernel/vectors.js';
import type { Grid } from '../ocp/grid.js';
import type { Law, System } from '../ocp/system.js';

const KEPT_MATRICES = 64;

/** A stretch of time over which the input and the parameters are constant. */
export interface Segment {
  /** Where it starts, in samples. */
  readonly position: number;
  readonly input: Float64Array;
  readonly parameters: Float64Array;
}

/** A model's map over any part of a sample, since measurements and delayed commands need not fall on the instants. */
export class Transition {
  /** The model's time at position 0. */
  startTime = 0;
  private readonly sampleTime: number;
  private readonly inputs: number;
  private readonly width: number;
  private readonly law: Law;
  /** Absent for a linear model, which has matrices instead. */
  private readonly step: PartialStep | undefined;
  private readonly matrices = new Map<number, Float64Array>();

  constructor(system: System, grid: Grid) {
    this.sampleTime = grid.interval;
    this.inputs = system.inputs.length;
    this.width = system.inputs.length + system.states.length;
    this.law = system.law;
    this.step = this.law.kind === 'linear' ? undefined : new PartialStep(system, grid);
  }

  timeAt(position: number): number {
    return this.startTime + position * this.sampleTime;
  }

  /** Writes the state `share` samples into `segment`, at most one. Returns whether it is finite. */
  advance(state: Float64Array, segment: Segment, share: number, out: Float64Array): boolean {
    const { inputs, width, step } = this;
    if (step) {
      step.dynamics.advance(this.load(step, state, segment, share), 0);
      copyRange(out, 0, step.trajectory.data, width + inputs, out.length);
    } else {
      const [matrix, point] = [this.matrixFor(share), Float64Array.of(...segment.input, ...state)];
      for (let i = 0; i < out.length; i++) out[i] = dot(matrix, i * width, point, 0, width);
    }
    return out.every(Number.isFinite);
  }

  /** Writes the derivative of that by the state, as rows of `stride` numbers from `out[offset]` on. */
  differentiate(
    state: Float64Array,
    segment: Segment,
    share: number,
    out: Float64Array,
    offset: number,
    stride: number,
  ): void {
    const { step } = this;
    step?.dynamics.linearise(this.load(step, state, segment, share), step.jacobian, 0, 1);
    const slopes = step ? step.jacobian.data : this.matrixFor(share);
    for (let i = 0; i < state.length; i++)
      copyRange(out, offset + i * stride, slopes, i * this.width + this.inputs, state.length);
  }

  private load(step: PartialStep, state: Float64Array, { position, input, parameters }: Segment, share: number): Table {
    step.trajectory.data.set(input);
    step.trajectory.data.set(state, this.inputs);
    parameters.forEach((value, i) => step.setParameter(i, value));
    step.cover(this.timeAt(position), share);
    return step.trajectory;
  }

  private matrixFor(share: number): Float64Array {
    const { law, matrices } = this;
    // Shares that differ by rounding alone are one and the same.
    const key = Math.round(share * 1e12);
    let matrix = matrices.get(key);
    if (!matrix) {
      if (matrices.size >= KEPT_MATRICES) matrices.clear();
      matrix = Float64Array.from(
        law.kind === 'linear' ? transitionMatrix(law, (key / 1e12) * this.sampleTime).to1DArray() : [],
      );
      matrices.set(key, matrix);
    }
    return matrix;
  }
}
