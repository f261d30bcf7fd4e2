import { type ActiveSetKernels, attachActiveSetKernels } from '../../kernel/active-set-kernels.js';
import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { DENSE_PADDING } from '../../kernel/dense-kernels.js';
import type { Table } from '../../kernel/table.js';

/** The Cholesky factor L of a matrix that gains a last row and column, or loses any, one at a time. */
export class UpdatedCholesky extends Compiled {
  static override compiledAs = 'UpdatedCholesky';
  /** What the triangular solves work on, in place. */
  readonly vector: Table;
  private size: Integer = 0;
  /** Below the diagonal. */
  private readonly lower: Table;
  /** Of the diagonal. They are zero beyond its size, so that a solve leaves zeros there. */
  private readonly inverses: Table;
  private readonly rotations: Table;
  private readonly kernels: ActiveSetKernels;

  constructor(arena: Arena, capacity: number) {
    super(arena);
    const stride = DENSE_PADDING * Math.ceil((capacity + 1) / DENSE_PADDING);
    this.lower = arena.table(stride, stride);
    [this.vector, this.inverses, this.rotations] = [1, 1, 2].map((count) => arena.vector(count * stride));
    this.kernels = attachActiveSetKernels(arena);
  }

  /** The factor is cleared too, since zeros would not cancel numbers in it that are not finite. */
  clear(): void {
    this.lower.data.fill(0, 0, (this.size + 1) * this.lower.stride);
    this.inverses.data.fill(0);
    this.vector.data.fill(0);
    this.size = 0;
  }

  /** Lx = vector */
  solveLower(): void {
    const { lower, inverses, vector } = this;
    this.kernels.solveLower(lower.address, lower.stride, inverses.address, vector.address, this.size);
  }

  /** L'x = vector */
  solveUpper(): void {
    const { lower, inverses, vector } = this;
    this.kernels.solveUpper(lower.address, lower.stride, inverses.address, vector.address, this.size);
  }

  /** The pivot of a new row, whose other entries are the vector's. It leaves the factor's next row in place, and in the vector. */
  pivotOf(diagonal: number): number {
    const { lower, vector, size } = this;
    let pivot = diagonal;
    this.solveLower();
    for (let n = 0; n < size; n++) pivot -= (lower.data[size * lower.stride + n] = vector.data[n]) ** 2;
    return pivot;
  }

  /** After `pivotOf`. */
  append(pivot: number): void {
    this.inverses.data[this.size++] = 1 / Math.sqrt(pivot);
  }

  /** The rows below move up, and Givens rotations fold the deleted column into them: a rank-one update. */
  delete(place: Integer): void {
    const { data, stride } = this.lower;
    const [inverses, rotations, size] = [this.inverses.data, this.rotations.data, this.size];
    data.fill(0, size * stride, (size + 1) * stride);
    for (let i = place + 1; i < size; i++) {
      const [source, target] = [i * stride, (i - 1) * stride];
      for (let k = 0; k < place; k++) data[target + k] = data[source + k];
      let carry = data[source + place];
      for (let k = place + 1; k < i; k++) {
        const [cosine, sine, entry] = [rotations[2 * k], rotations[2 * k + 1], data[source + k]];
        data[target + k - 1] = cosine * entry + sine * carry;
        carry = cosine * carry - sine * entry;
      }
      const diagonal = 1 / inverses[i];
      const inverse = (inverses[i - 1] = 1 / Math.sqrt(diagonal * diagonal + carry * carry));
      rotations[2 * i] = diagonal * inverse;
      rotations[2 * i + 1] = carry * inverse;
    }
    inverses[--this.size] = 0;
  }
}
