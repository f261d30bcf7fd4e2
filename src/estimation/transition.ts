import { transitionMatrix, transitionOffset } from '../compile/dynamics/linear.js';
import { PartialStep } from '../compile/dynamics/partial-step.js';
import { Arena } from '../kernel/arena.js';
import { copyRange, dot } from '../kernel/vectors.js';
import type { Grid } from '../ocp/grid.js';
import { createOcp } from '../ocp/ocp.js';
import type { Law, System } from '../ocp/system.js';
import { withDelaysAsInputs } from '../ocp/transforms/delays.js';
import type { DelayedSignals } from './delayed-signals.js';

const KEPT_MATRICES = 64;

/** A stretch of time over which the input and the parameters are constant. */
export interface Segment {
  /** Where it starts, in samples. */
  readonly position: number;
  readonly input: Float64Array;
  readonly parameters: Float64Array;
}

/** x' = Mz + c, for a linear model's inputs and states z. */
interface AffineMap {
  readonly slopes: Float64Array;
  readonly offsets: Float64Array;
}

/** A model's map over any part of a sample, since measurements and delayed commands need not fall on the instants. */
export class Transition {
  /** The model's time at position 0. */
  startTime = 0;
  readonly arena: Arena;
  private readonly sampleTime: number;
  private readonly inputs: number;
  private readonly width: number;
  private readonly law: Law;
  /** Absent for a linear model, which has matrices instead. */
  private readonly step: PartialStep | undefined;
  private readonly matrices = new Map<number, AffineMap>();
  private readonly overSample: AffineMap | undefined;
  /** The inputs, the delayed signals and the states at the start of a piece, over which all but the states are constant. */
  private readonly point: Float64Array;
  private readonly column: Float64Array;

  /** A model with delays needs their `past`. */
  constructor(
    given: System,
    grid: Grid,
    readonly past?: DelayedSignals,
  ) {
    const system = withDelaysAsInputs(createOcp(given, grid));
    this.sampleTime = grid.interval;
    this.inputs = system.inputs.length;
    this.width = system.inputs.length + system.states.length;
    this.law = system.law;
    this.step = this.law.kind === 'linear' ? undefined : new PartialStep(system, grid);
    this.arena = this.step?.arena ?? new Arena();
    this.overSample = this.step ? undefined : this.matrixFor(1);
    [this.point, this.column] = [this.width, system.states.length].map((length) => new Float64Array(length));
  }

  timeAt(position: number): number {
    return this.startTime + position * this.sampleTime;
  }

  /** The input, followed by the delayed signals as they are from a position on. */
  signalsAt({ position, input, parameters }: Segment): Float64Array {
    const signals = new Float64Array(this.inputs);
    this.writeSignals(signals, 0, position, input, parameters);
    return signals;
  }

  /** Returns the place after them. */
  writeSignals(
    out: Float64Array,
    start: number,
    position: number,
    input: Float64Array,
    parameters: Float64Array,
  ): number {
    out.set(input, start);
    this.past?.writeValues(out, start + input.length, position, input, parameters);
    return start + this.inputs;
  }

  /** Writes the state `share` samples into `segment`, at most one. Returns whether it is finite. */
  advance(state: Float64Array, segment: Segment, share: number, out: Float64Array): boolean {
    this.point.set(state, this.inputs);
    this.forEachPiece(segment, share, (length) => this.cross(length));
    copyRange(out, 0, this.point, this.inputs, out.length);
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
    const [{ step, inputs, width, column }, size] = [this, state.length];
    this.point.set(state, inputs);
    this.forEachPiece(segment, share, (length, isFirst, isLast) => {
      step?.dynamics.linearise(step.trajectory, step.jacobian, 0, 1);
      const slopes = step ? step.jacobian.data : this.mapOver(length).slopes;
      for (let i = 0; i < size && isFirst; i++) copyRange(out, offset + i * stride, slopes, i * width + inputs, size);
      for (let j = 0; j < size && !isFirst; j++) {
        for (let i = 0; i < size; i++) column[i] = out[offset + i * stride + j];
        for (let i = 0; i < size; i++) out[offset + i * stride + j] = dot(slopes, i * width + inputs, column, 0, size);
      }
      if (!isLast) this.cross(length);
    });
  }

  /** Loads each in turn, from the states in `point`. */
  private forEachPiece(
    { position, input, parameters }: Segment,
    share: number,
    visit: (length: number, isFirst: boolean, isLast: boolean) => void,
  ): void {
    const [{ step, point }, past, last] = [this, this.law.discrete ? undefined : this.past, position + share];
    for (let [start, isFirst] = [position, true]; ; isFirst = false) {
      const end = past ? past.nextChange(start, last, parameters) : last;
      const isLast = !past || end === last;
      const length = past ? (isLast ? share : end - position) - (start - position) : share;
      this.writeSignals(point, 0, start, input, parameters);
      step?.trajectory.data.set(point);
      parameters.forEach((value, i) => step?.setParameter(i, value));
      step?.cover(this.timeAt(start), length);
      visit(length, isFirst, isLast);
      if (isLast) return;
      start = end;
    }
  }

  /** Moves the states in `point` to the end of the piece that is loaded. */
  private cross(share: number): void {
    const { inputs, width, step, point, column } = this;
    if (step) {
      step.dynamics.advance(step.trajectory, 0);
      copyRange(column, 0, step.trajectory.data, width + inputs, column.length);
    } else {
      const { slopes, offsets } = this.mapOver(share);
      for (let i = 0; i < column.length; i++) column[i] = dot(slopes, i * width, point, 0, width) + offsets[i];
    }
    point.set(column, inputs);
  }

  private mapOver(share: number): AffineMap {
    return (share === 1 && this.overSample) || this.matrixFor(share);
  }

  private matrixFor(share: number): AffineMap {
    const { law, matrices } = this;
    if (law.kind !== 'linear') throw new Error('only a linear law has matrices');
    // Shares that differ by rounding alone are one and the same.
    const key = Math.round(share * 1e12);
    let known = matrices.get(key);
    if (!known) {
      if (matrices.size >= KEPT_MATRICES) matrices.clear();
      const matrix = transitionMatrix(law, (key / 1e12) * this.sampleTime);
      matrices.set(
        key,
        (known = {
          slopes: Float64Array.from(matrix.to1DArray()),
          offsets: Float64Array.from(transitionOffset(law, matrix)),
        }),
      );
    }
    return known;
  }
}
