import { largestMagnitude } from '../../kernel/vectors.js';

/** Balances rounding against truncation for central differences, if a function varies on the scale of its argument. */
const RELATIVE_STEP = Math.cbrt(Number.EPSILON);
/** Below this, a variable's own size says little about its scale. */
const SMALLEST_SCALE = 1e-2;
/** A slope with this relative error costs an optimum about the square of it, which is far below any tolerance. */
const ACCURATE = 1e-6;
/**
 * Multiples of the first step, in the order that they are tried. The shorter ones are for a function that varies far more
 * finely than its argument's size, as on a map's coordinates. The longer ones are for one whose values have few digits
 * to spare, and are the only ones if rounding is what spoils the slope.
 */
const SHORTER = [2 ** -4, 2 ** -8, 2 ** -12, 2 ** -16, 2 ** -20, 2 ** -24];
const LONGER = [2 ** 4, 2 ** 8, 2 ** 12];
const [FOR_TRUNCATION, FOR_ROUNDING] = [[...SHORTER, ...LONGER], LONGER];
/** Where the third point lies, as a share of the step. It is irrational, so that no period divides both. */
const INNER = (Math.sqrt(5) - 1) / 2;
/** The relative error that a function's value is allowed. */
const ROUNDING = 2 * Number.EPSILON;
/** Another step must be so many times better. At a kink all are about as bad, and the first is kept. */
const CLEARLY_BETTER = 4;

/**
 * Numerical Jacobians by central differences, one-sided at the edge of a function's domain. A further point shows each
 * column's error, by how far it lies from the parabola through the others, and another step is tried if that is large.
 */
export class Differences {
  private readonly centre: Float64Array;
  private readonly ahead: Float64Array;
  private readonly behind: Float64Array;
  private readonly inner: Float64Array;
  private readonly slopes: Float64Array;
  /** Of the last slopes: whether rounding explains all of their error. */
  private isRounding = false;

  constructor(outputs: number) {
    [this.centre, this.ahead, this.behind, this.inner, this.slopes] = [0, 1, 2, 3, 4].map(
      () => new Float64Array(outputs),
    );
  }

  /** Writes the Jacobian of `evaluate`, which reads `point`, into rows of `stride` numbers from `out[offset]` on. */
  jacobian(evaluate: () => Float64Array, point: Float64Array, out: Float64Array, offset: number, stride: number): void {
    const { centre, slopes } = this;
    centre.set(evaluate());
    // Large values hide small changes in their rounding.
    const smallest = SMALLEST_SCALE * Math.cbrt(Math.max(largestMagnitude(centre), 1) || 1);
    for (let column = 0; column < point.length; column++) {
      const step = RELATIVE_STEP * Math.max(Math.abs(point[column]), smallest);
      let least = this.measure(evaluate, point, column, step) || 0;
      const factors = this.isRounding ? FOR_ROUNDING : FOR_TRUNCATION;
      for (let row = 0; row < slopes.length; row++) out[offset + row * stride + column] = slopes[row];
      for (let n = 0; n < factors.length && least > ACCURATE; n++) {
        const error = this.measure(evaluate, point, column, factors[n] * step);
        if (!(error > 0 && CLEARLY_BETTER * error < least)) continue;
        least = error;
        for (let row = 0; row < slopes.length; row++) out[offset + row * stride + column] = slopes[row];
      }
    }
  }

  /** Writes `slopes`, and returns their largest relative error. That is 0 if no value changed, and NaN at an edge. */
  private measure(evaluate: () => Float64Array, point: Float64Array, column: number, step: number): number {
    const { centre, ahead, behind, inner, slopes } = this;
    const forward = this.probe(evaluate, point, column, step, ahead);
    const backward = this.probe(evaluate, point, column, -step, behind);
    const between = this.probe(evaluate, point, column, INNER * step, inner);
    let error = 0;
    this.isRounding = true;
    for (let row = 0; row < slopes.length; row++) {
      slopes[row] = (ahead[row] - behind[row]) / (forward - backward);
      const [rise, fall] = [ahead[row] - centre[row], behind[row] - centre[row]];
      const bend = (rise / forward - fall / backward) / (forward - backward);
      const miss = Math.abs(inner[row] - centre[row] - between * (rise / forward + bend * (between - forward)));
      const change = Math.abs(rise) + Math.abs(fall);
      const rounding = ROUNDING * (Math.abs(centre[row]) + change);
      if (change > 0) error = Math.max(error, (miss + rounding) / change);
      this.isRounding &&= !(miss > 4 * rounding && miss > ACCURATE * change);
    }
    return error;
  }

  /** Evaluates a step away from the point, or at it if there is no value there. Returns the step that was taken. */
  private probe(
    evaluate: () => Float64Array,
    point: Float64Array,
    column: number,
    step: number,
    out: Float64Array,
  ): number {
    const origin = point[column];
    const taken = (point[column] = origin + step) - origin;
    out.set(evaluate());
    point[column] = origin;
    if (out.every(Number.isFinite)) return taken;
    out.set(this.centre);
    return 0;
  }
}
