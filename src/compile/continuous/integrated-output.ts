import type { Table } from '../../kernel/table.js';
import { copyRange } from '../../kernel/vectors.js';
import type { Ocp } from '../../ocp/ocp.js';
import { PartialStep } from '../dynamics/partial-step.js';
import type { NodeData } from '../node-data.js';
import type { DenseOutput } from './dense-output.js';
import { LinearOutput } from './linear-output.js';

/** Exact for a linear model, and otherwise by its integrator. Undefined for a discrete-time one. */
export function denseOutput(ocp: Ocp, data: NodeData): DenseOutput | undefined {
  const { law, grid } = ocp;
  if (law.discrete) return undefined;
  return law.kind === 'linear' ? new LinearOutput(law, grid.interval) : new IntegratedOutput(ocp, data);
}

/** A part of an interval in which the law does not switch. */
interface Piece {
  from: number;
  to: number;
  /** The inputs and states at its start. */
  readonly start: Float64Array;
  readonly jacobian: Float64Array;
  isLinearised: boolean;
}

/** The integrator takes all of its steps in each piece. */
export class IntegratedOutput implements DenseOutput {
  private readonly step: PartialStep;
  private readonly inputs: number;
  /** For each switch, its parameter and the coefficient column of its share. */
  private readonly switches: { readonly parameter: number; readonly column: number }[];
  private readonly pieces: Piece[];
  private count = 0;
  private node = 0;
  /** The piece that `step` is set up for. */
  private loaded: Piece | undefined = undefined;
  private readonly costates: Table;
  private readonly hessian: Table;
  private readonly pulled: Float64Array;
  private readonly row: Float64Array;

  constructor(
    private readonly ocp: Ocp,
    private readonly data: NodeData,
  ) {
    const step = (this.step = new PartialStep(ocp, ocp.grid));
    const { stride } = step.trajectory;
    this.inputs = ocp.inputs.length;
    this.switches = ocp.switches.map(({ isMade, share }) => ({
      parameter: ocp.parameters.indexOf(isMade),
      column: data.columnOf(share),
    }));
    this.pieces = Array.from({ length: this.switches.length + 1 }, () => ({
      from: 0,
      to: 0,
      start: new Float64Array(stride),
      jacobian: new Float64Array(step.jacobian.length),
      isLinearised: false,
    }));
    this.costates = step.arena.table(2, stride);
    this.hessian = step.arena.vector(stride * stride);
    [this.pulled, this.row] = [0, 1].map(() => new Float64Array(stride));
  }

  get hasConstantJacobian(): boolean {
    return this.step.dynamics.hasConstantJacobian;
  }

  advance(point: Float64Array, node: number, share: number): void {
    const { step, data, inputs } = this;
    const { trajectory } = step;
    this.node = node;
    this.count = 0;
    for (let i = 0; i < this.ocp.parameters.length; i++) step.setParameter(i, data.parameterAt(node, i));
    for (let from = 0; from < share; from = this.pieces[this.count++].to) {
      const piece = this.pieces[this.count];
      piece.from = from;
      piece.to = share;
      for (const { column } of this.switches) {
        const at = data.coefficientAt(node, column);
        if (at > from && at < piece.to) piece.to = at;
      }
      piece.isLinearised = false;
      copyRange(piece.start, 0, point, 0, trajectory.stride);
      this.load(piece);
      step.dynamics.advance(trajectory, 0);
      copyRange(point, inputs, trajectory.data, trajectory.stride + inputs, trajectory.stride - inputs);
    }
  }

  pullBack(gradient: Float64Array): void {
    for (let n = this.count - 1; n >= 0; n--) this.pullThrough(this.pieces[n], gradient);
  }

  /** From the last piece back, H becomes J'HJ plus the piece's own Hessian. */
  addCurvature(gradient: Float64Array, out: Float64Array, offset: number, stride: number): void {
    const { step, costates, row } = this;
    const [hessian, size] = [this.hessian.data.fill(0), costates.stride];
    copyRange(costates.data, 0, gradient, 0, size);
    for (let n = this.count - 1; n >= 0; n--) {
      const piece = this.pieces[n];
      for (let line = 0; line < 2 * size && n < this.count - 1; line++) {
        const [first, gap] = line < size ? [line * size, 1] : [line - size, size];
        for (let j = 0; j < size; j++) row[j] = hessian[first + j * gap];
        this.pullThrough(piece, row);
        for (let j = 0; j < size; j++) hessian[first + j * gap] = row[j];
      }
      if (this.loaded !== piece) this.load(piece);
      step.dynamics.addCurvature?.(step.trajectory, costates, this.hessian, 0, 1);
      if (n > 0) this.pullThrough(piece, costates.data);
    }
    for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) out[offset + i * stride + j] += hessian[i * size + j];
  }

  private load(piece: Piece): void {
    const { step, data, node } = this;
    for (const { parameter, column } of this.switches)
      step.setParameter(parameter, Number(data.coefficientAt(node, column) <= piece.from));
    step.cover(data.timeAt(node) + piece.from * this.ocp.grid.interval, piece.to - piece.from);
    step.trajectory.data.set(piece.start);
    this.loaded = piece;
  }

  /** Multiplies a row by the Jacobian of a piece, which keeps the inputs as they are. */
  private pullThrough(piece: Piece, row: Float64Array): void {
    const { step, inputs, pulled } = this;
    const [{ jacobian }, size] = [piece, pulled.length];
    if (!piece.isLinearised) {
      if (this.loaded !== piece) this.load(piece);
      step.dynamics.linearise(step.trajectory, step.jacobian, 0, 1);
      jacobian.set(step.jacobian.data);
      piece.isLinearised = true;
    }
    for (let j = 0; j < size; j++) pulled[j] = j < inputs ? row[j] : 0;
    for (let i = inputs; i < size; i++) {
      const factor = row[i];
      if (factor !== 0)
        for (let j = 0, start = (i - inputs) * size; j < size; j++) pulled[j] += factor * jacobian[start + j];
    }
    copyRange(row, 0, pulled, 0, size);
  }
}
