/** The state anywhere inside an interval, as a smooth function of the point `[inputs; states]` at its start. */
export interface DenseOutput {
  /** Moves the states in `point` on by `share` of the interval that starts at `node`. */
  advance(point: Float64Array, node: number, share: number): void;
  /** Turns a gradient by the point after the last `advance` into one by the point before it. */
  pullBack(gradient: Float64Array): void;
  /** Adds the last `advance`'s own curvature, weighted by a gradient at its end, to a matrix with rows of `stride`. */
  addCurvature?(gradient: Float64Array, out: Float64Array, offset: number, stride: number): void;
}
