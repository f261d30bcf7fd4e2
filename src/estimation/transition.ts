import { transitionMatrix, transitionOffset } from '../compile/dynamics/linear.js';
import { PartialStep } from '../compile/dynamics/partial-step.js';
import { Arena } from '../kernel/arena.js';
import type { Table } from '../kernel/table.js';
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

/** A segment over which the delayed signals are constant too. They follow the inputs. */
interface Piece extends Segment {
  readonly share: number;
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
  private readonly matrices = new Map<number, { slopes: Float64Array; offsets: number[] }>();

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
  }

  timeAt(position: number): number {
    return this.startTime + position * this.sampleTime;
  }

  /** The input, followed by the delayed signals as they are from a position on. */
  signalsAt({ position, input, parameters }: Segment): Float64Array {
    if (!this.past) return input;
    const signals = new Float64Array(this.inputs);
    signals.set(input);
    signals.set(this.past.valuesAt(position, input, parameters), input.length);
    return signals;
  }

  /** Writes the state `share` samples into `segment`, at most one. Returns whether it is finite. */
  advance(state: Float64Array, segment: Segment, share: number, out: Float64Array): boolean {
    this.piecesOf(segment, share).forEach((piece, n) => this.cross(n === 0 ? state : out, piece, out));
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
    const { step, inputs, width } = this;
    const [pieces, size] = [this.piecesOf(segment, share), state.length];
    const point = pieces.length > 1 ? state.slice() : state;
    pieces.forEach((piece, n) => {
      if (n > 0) this.cross(point, pieces[n - 1], point);
      step?.dynamics.linearise(this.load(step, point, piece), step.jacobian, 0, 1);
      const slopes = step ? step.jacobian.data : this.matrixFor(piece.share).slopes;
      for (let i = 0; i < size && n === 0; i++) copyRange(out, offset + i * stride, slopes, i * width + inputs, size);
      for (let j = 0; j < size && n > 0; j++) {
        const column = state.map((_, i) => out[offset + i * stride + j]);
        for (let i = 0; i < size; i++) out[offset + i * stride + j] = dot(slopes, i * width + inputs, column, 0, size);
      }
    });
  }

  private piecesOf({ position, input, parameters }: Segment, share: number): Piece[] {
    const changes = this.law.discrete ? [] : (this.past?.changesBetween(position, position + share, parameters) ?? []);
    const ends = [...changes.map((change) => change - position), share];
    return [position, ...changes].map((start, n) => ({
      position: start,
      input: this.signalsAt({ position: start, input, parameters }),
      parameters,
      share: ends[n] - (ends[n - 1] ?? 0),
    }));
  }

  private cross(state: Float64Array, piece: Piece, out: Float64Array): void {
    const { inputs, width, step } = this;
    if (step) {
      step.dynamics.advance(this.load(step, state, piece), 0);
      copyRange(out, 0, step.trajectory.data, width + inputs, out.length);
    } else {
      const [{ slopes, offsets }, point] = [this.matrixFor(piece.share), Float64Array.of(...piece.input, ...state)];
      for (let i = 0; i < out.length; i++) out[i] = dot(slopes, i * width, point, 0, width) + offsets[i];
    }
  }

  private load(step: PartialStep, state: Float64Array, { position, input, parameters, share }: Piece): Table {
    step.trajectory.data.set(input);
    step.trajectory.data.set(state, this.inputs);
    parameters.forEach((value, i) => step.setParameter(i, value));
    step.cover(this.timeAt(position), share);
    return step.trajectory;
  }

  private matrixFor(share: number): { slopes: Float64Array; offsets: number[] } {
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
        (known = { slopes: Float64Array.from(matrix.to1DArray()), offsets: transitionOffset(law, matrix) }),
      );
    }
    return known;
  }
}
