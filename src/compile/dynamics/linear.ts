import { Matrix } from 'ml-matrix';
import { exponential } from '../../expression/matrix-exponential.js';
import { InputError } from '../../input-error.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { at, pointer, real } from '../../kernel/instructions.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import { emitMatrixVector, matrix } from '../../kernel/small-matrix.js';
import type { Table } from '../../kernel/table.js';
import type { Law } from '../../ocp/system.js';
import type { Couplings, Dynamics, DynamicsContext } from './dynamics.js';

type LinearLaw = Extract<Law, { kind: 'linear' }>;

/** The matrix that takes `[input; state]` to the next state, with the input held over the interval. Both are deviations. */
export function transitionMatrix({ A, B, discrete, path }: LinearLaw, sampleTime: number): Matrix {
  const [inputs, size] = [B.columns, B.columns + A.columns];
  const stacked = Matrix.zeros(size, size).setSubMatrix(B, inputs, 0).setSubMatrix(A, inputs, inputs);
  const transition = (discrete ? stacked : exponential(stacked.mul(sampleTime))).subMatrix(
    inputs,
    size - 1,
    0,
    size - 1,
  );
  if (!Number.isFinite(transition.norm('frobenius')))
    throw new InputError([...path, 'A'], 'grows beyond all numbers within one sample time');
  return transition;
}

/** What that matrix must be added to if it acts on the variables themselves. */
export function transitionOffset({ origin }: LinearLaw, transition: Matrix): number[] {
  const moved = origin && transition.mmul(Matrix.columnVector([...origin])).to1DArray();
  return Array.from({ length: transition.rows }, (_, i) =>
    moved ? origin[origin.length - moved.length + i] - moved[i] : 0,
  );
}

export class LinearDynamics extends Compiled implements Dynamics {
  static override compiledAs = 'LinearDynamics';
  readonly hasConstantJacobian = true;
  readonly couplings: Couplings;
  private readonly transition: Table;
  private readonly advanceKernel: Kernel;

  constructor({ arena, width, sampleTime }: DynamicsContext, law: LinearLaw) {
    super(arena);
    const { rows, columns: inputs } = law.B;
    this.transition = arena.table(rows, width);
    const exact = transitionMatrix(law, sampleTime);
    const [slopes, offsets] = [exact.to2DArray(), transitionOffset(law, exact)];
    slopes.forEach((row, i) => this.transition.data.set(row, i * width));
    this.couplings = slopes[0].map((_, column) => slopes.flatMap((row, i) => (row[column] === 0 ? [] : [i])));
    const transition = matrix(pointer(this.transition.address), width, (row, column) => slopes[row][column] !== 0);
    this.advanceKernel = new KernelModule({
      multiply: (fn) => {
        const vector = fn.pointerParameter();
        emitMatrixVector(fn, {
          out: at(vector, width + inputs),
          matrix: transition,
          vector,
          rows,
          columns: inputs + rows,
        });
        offsets.forEach((offset, i) => {
          const place = at(vector, width + inputs + i);
          if (offset !== 0) fn.emit(real.store(place, real.add(real.load(place), real.constant(offset))));
        });
      },
    }).attach(arena).multiply;
  }

  advance(trajectory: Table, node: Integer): void {
    this.advanceKernel(trajectory.rowAddress(node));
  }

  linearise(_trajectory: Table, jacobians: Table, from: Integer, to: Integer): void {
    for (let node = from; node < to; node++) jacobians.data.set(this.transition.data, node * jacobians.stride);
  }

  addCurvature(): void {
    // A linear map has none.
  }
}
