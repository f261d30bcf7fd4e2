import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import { DENSE_PADDING } from '../../kernel/dense-kernels.js';
import { Scalar } from '../../kernel/scalar.js';
import type { Table } from '../../kernel/table.js';

/** The factor L of a positive definite matrix LL' that gains and loses rows, each in time of the order size^2. */
export class UpdatedCholesky {
  size = 0;
  /** What the solves work on, in place. */
  readonly vector: Table;
  private readonly factor: Table;
  /** Zero from `size` on, so that a solve leaves zeros there. */
  private readonly inverses: Table;
  private readonly rotations: Table;
  private readonly square = new Scalar();
  private readonly kernels: ActiveSetKernels;

  constructor(
    private readonly arena: Arena,
    capacity: number,
  ) {
    const stride = DENSE_PADDING * Math.ceil((capacity + 1) / DENSE_PADDING);
    this.factor = arena.table(stride, stride);
    [this.vector, this.inverses, this.rotations] = [1, 1, 2].map((count) => arena.vector(count * stride));
    this.kernels = attachActiveSetKernels(arena);
  }

  /** Also after numbers that were not finite, which zeros would not cancel. */
  clear(): void {
    this.factor.data.fill(0, 0, (this.size + 1) * this.factor.stride);
    this.inverses.data.fill(0);
    this.vector.data.fill(0);
    this.size = 0;
  }

  /** Solves Lx = vector, and returns x'x. A new row's pivot is its diagonal entry less that. */
  solveLower(): Scalar {
    const { factor, vector, size } = this;
    this.kernels.solveLower(factor.address, factor.stride, this.inverses.address, vector.address, size);
    let sum = 0;
    for (let i = 0; i < size; i++) sum += vector.data[i] * vector.data[i];
    this.square.value = sum;
    return this.square;
  }

  /** Solves L'x = vector. */
  solveUpper(): void {
    const { factor } = this;
    this.kernels.solveUpper(factor.address, factor.stride, this.inverses.address, this.vector.address, this.size);
  }

  /** Keeps the result of `solveLower` as the row that `append` would add. */
  proposeRow(): void {
    this.arena.copyToRow(this.factor, this.size, this.vector, this.size);
  }

  append(pivot: Scalar): void {
    this.inverses.data[this.size++] = 1 / Math.sqrt(pivot.value);
  }

  delete(place: number): void {
    const { factor, inverses } = this;
    factor.data.fill(0, this.size * factor.stride, (this.size + 1) * factor.stride);
    this.kernels.deleteRow(factor.address, factor.stride, inverses.address, this.rotations.address, this.size, place);
    inverses.data[--this.size] = 0;
  }
}
