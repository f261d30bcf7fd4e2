/** The factor R of a least-squares problem `[A b]`, built a row at a time by Givens rotations. */
export class TriangularFactor {
  /** By rows, with the right-hand side as the last column. */
  readonly data: Float64Array;
  /** Fill this, and call `add`, which leaves it zero again. */
  readonly row: Float64Array;
  readonly width: number;

  constructor(readonly size: number) {
    this.width = size + 1;
    this.data = new Float64Array(size * this.width);
    this.row = new Float64Array(this.width);
  }

  add(): void {
    const { data, row, size, width } = this;
    for (let i = 0; i < size; i++) {
      const entry = row[i];
      if (entry === 0) continue;
      const pivot = data[i * width + i];
      const length = Math.sqrt(pivot * pivot + entry * entry);
      row[i] = 0;
      if (length === 0) continue;
      const [cosine, sine] = [pivot / length, entry / length];
      data[i * width + i] = length;
      for (let j = i + 1, at = i * width + j; j < width; j++, at++) {
        const upper = data[at];
        data[at] = cosine * upper + sine * row[j];
        row[j] = cosine * row[j] - sine * upper;
      }
    }
    row[size] = 0;
  }

  /** The factor of the last unknowns alone, with the others at their best. */
  trailing(count: number): TriangularFactor {
    const [part, skipped] = [new TriangularFactor(count), this.size - count];
    for (let i = 0; i < count; i++)
      part.data.set(
        this.data.subarray((skipped + i) * this.width + skipped, (skipped + i + 1) * this.width),
        i * part.width,
      );
    return part;
  }

  /** The x that minimises `|Ax + b|`. An unknown that no row has stays zero. */
  solve(): Float64Array {
    const solution = new Float64Array(this.width).fill(1, this.size);
    substituteBack(this.data, 0, this.size, solution);
    return solution.subarray(0, this.size);
  }

  /** How much lower `|Ax + b|^2` is at x than at zero. */
  reductionAt(x: Float64Array): number {
    const { data, size, width } = this;
    let reduction = 0;
    for (let i = 0; i < size; i++) {
      let change = 0;
      for (let j = i; j < size; j++) change += data[i * width + j] * x[j];
      reduction -= change * (change + 2 * data[i * width + size]);
    }
    return reduction;
  }

  columnNorm(column: number): number {
    let sum = 0;
    for (let i = 0; i <= column; i++) sum += this.data[i * this.width + column] ** 2;
    return Math.sqrt(sum);
  }
}

/** Finds the first `count` entries of x that make as many triangular rows vanish, given its other entries. */
export function substituteBack(rows: Float64Array, offset: number, count: number, x: Float64Array): void {
  for (let i = count - 1; i >= 0; i--) {
    const row = offset + i * x.length;
    let sum = 0;
    for (let j = i + 1; j < x.length; j++) sum += rows[row + j] * x[j];
    x[i] = rows[row + i] === 0 ? 0 : -sum / rows[row + i];
  }
}
