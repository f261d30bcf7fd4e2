/** Only a backstop: the method converges quadratically, in about six. */
const MAX_SWEEPS = 30;

/**
 * Eigenvalues and eigenvectors by Jacobi rotations, for small matrices inside a solve, where nothing may be allocated.
 */
export class SymmetricEigen {
  /** Fill this, then call `decompose`. */
  readonly matrix: Float64Array;
  /** One eigenvector in each row. */
  readonly vectors: Float64Array;

  constructor(readonly size: number) {
    this.matrix = new Float64Array(size * size);
    this.vectors = new Float64Array(size * size);
  }

  value(index: number): number {
    return this.matrix[index * (this.size + 1)];
  }

  decompose(): void {
    const { matrix, vectors, size } = this;
    vectors.fill(0);
    for (let i = 0; i < size; i++) vectors[i * (size + 1)] = 1;
    for (let sweep = 0, rotations = 1; sweep < MAX_SWEEPS && rotations > 0; sweep++) {
      rotations = 0;
      for (let p = 0; p < size; p++) {
        for (let q = p + 1; q < size; q++) {
          const coupling = matrix[p * size + q];
          if (!(Math.abs(coupling) > 1e-14 * (Math.abs(this.value(p)) + Math.abs(this.value(q))) + 1e-100)) continue;
          const spread = (this.value(q) - this.value(p)) / (2 * coupling);
          const tangent = (spread < 0 ? -1 : 1) / (Math.abs(spread) + Math.sqrt(1 + spread * spread));
          rotate(matrix, p * size, q * size, 1, size, tangent);
          rotate(matrix, p, q, size, size, tangent);
          rotate(vectors, p * size, q * size, 1, size, tangent);
          matrix[p * size + q] = matrix[q * size + p] = 0;
          rotations++;
        }
      }
    }
  }
}

function rotate(
  values: Float64Array,
  first: number,
  second: number,
  stride: number,
  count: number,
  tangent: number,
): void {
  const cosine = 1 / Math.sqrt(1 + tangent * tangent);
  const sine = tangent * cosine;
  for (let i = 0; i < count * stride; i += stride) {
    const a = values[first + i];
    const b = values[second + i];
    values[first + i] = cosine * a - sine * b;
    values[second + i] = sine * a + cosine * b;
  }
}
