import { Matrix } from 'ml-matrix';
import { InputError } from '../../input-error.js';
import { at, pointer } from '../../kernel/instructions.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import { emitMatrixVector, matrix } from '../../kernel/small-matrix.js';
import type { Table } from '../../kernel/table.js';
import type { Law } from '../../ocp/system.js';
import type { Couplings, Dynamics, DynamicsContext } from './dynamics.js';

type LinearLaw = Extract<Law, { kind: 'linear' }>;

/** Terms of the Taylor series that reach rounding error at a norm of one half. */
const TAYLOR_TERMS = 15;

/** Scaling and squaring. The identity is added last, so that slow modes beside fast ones keep their digits. */
function exponential(generator: Matrix): Matrix {
  const squarings = Math.min(1024, Math.max(0, Math.ceil(Math.log2(generator.norm('frobenius'))) + 1));
  const scaled = Matrix.div(generator, 2 ** squarings);
  let growth = Matrix.div(scaled, TAYLOR_TERMS);
  for (let term = TAYLOR_TERMS - 1; term >= 1; term--) growth = scaled.mmul(growth).add(scaled).div(term);
  for (let i = 0; i < squarings; i++) growth = growth.mmul(growth).add(Matrix.mul(growth, 2));
  return growth.add(Matrix.eye(generator.rows));
}

/** The matrix that takes `[input; state]` to the next state, with the input held over the interval. */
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

export class LinearDynamics implements Dynamics {
  readonly hasConstantJacobian = true;
  readonly couplings: Couplings;
  private readonly transition: Table;
  readonly advanceKernel: Kernel;

  constructor({ arena, width, sampleTime }: DynamicsContext, law: LinearLaw) {
    const { rows, columns: inputs } = law.B;
    this.transition = arena.table(rows, width);
    const slopes = transitionMatrix(law, sampleTime).to2DArray();
    slopes.forEach((row, i) => this.transition.data.set(row, i * width));
    this.couplings = slopes[0].map((_, column) => slopes.flatMap((row, i) => (row[column] === 0 ? [] : [i])));
    const transition = matrix(pointer(this.transition.address), width);
    this.advanceKernel = new KernelModule({
      multiply: (fn) => {
        const [vector] = [0, 1].map(() => fn.pointerParameter());
        emitMatrixVector(fn, {
          out: at(vector, width + inputs),
          matrix: transition,
          vector,
          rows,
          columns: inputs + rows,
        });
      },
    }).attach(arena).multiply;
  }

  advance(trajectory: Table, node: number): void {
    this.advanceKernel(trajectory.rowAddress(node), 0);
  }

  linearise(_trajectory: Table, jacobians: Table, from: number, to: number): void {
    for (let node = from; node < to; node++) jacobians.data.set(this.transition.data, node * jacobians.stride);
  }

  addCurvature(): void {
    // A linear map has none.
  }
}
