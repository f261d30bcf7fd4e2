/** Balances rounding against truncation for central differences. */
const RELATIVE_STEP = Math.cbrt(Number.EPSILON);
/** Below this, a variable's own size says little about its scale. */
const SMALLEST_SCALE = 1e-2;

/** Numerical Jacobians by central differences, one-sided at the edge of a function's domain. */
export class Differences {
  private readonly ahead: Float64Array;
  private readonly behind: Float64Array;

  constructor(outputs: number) {
    this.ahead = new Float64Array(outputs);
    this.behind = new Float64Array(outputs);
  }

  /** Writes the Jacobian of `evaluate`, which reads `point`, into rows of `stride` numbers from `out[offset]` on. */
  jacobian(evaluate: () => Float64Array, point: Float64Array, out: Float64Array, offset: number, stride: number): void {
    const { ahead, behind } = this;
    for (let column = 0; column < point.length; column++) {
      const step = RELATIVE_STEP * Math.max(Math.abs(point[column]), SMALLEST_SCALE);
      const span = probe(evaluate, point, column, step, ahead) - probe(evaluate, point, column, -step, behind);
      for (let row = 0; row < ahead.length; row++)
        out[offset + row * stride + column] = (ahead[row] - behind[row]) / span;
    }
  }
}

/** Evaluates a step away from the point, or at it if there is no value there. Returns where. */
function probe(
  evaluate: () => Float64Array,
  point: Float64Array,
  column: number,
  step: number,
  out: Float64Array,
): number {
  const centre = point[column];
  point[column] = centre + step;
  out.set(evaluate());
  point[column] = centre;
  if (out.every(Number.isFinite)) return centre + step;
  out.set(evaluate());
  return centre;
}
