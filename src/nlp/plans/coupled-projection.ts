import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { CoupledLimits } from '../../compile/coupled-limits.js';
import type { Table } from '../../kernel/table.js';
import { clamp, copyRange } from '../../kernel/vectors.js';
import { FEASIBILITY_TOLERANCE } from '../../ocp/ocp.js';
import { safeInputOf } from '../../ocp/system.js';
import { CuttingPlanes } from './cutting-planes.js';

/** A limit that is broken by no more than this is met. */
export const PROJECTED = 1e-3 * FEASIBILITY_TOLERANCE;
/** Newton's method halves the distance to a far quadratic limit at each step, so these cover a factor of 1e12. */
const MAX_STEPS = 48;
/** Of a step that leaves the limits' domain, or that is to lessen a violation that cannot be removed. */
const MAX_HALVINGS = 12;
/** A violation that falls by less than this share has become least. */
const LEAST_GAIN = 1e-4;
/** Enough to find a point's exponent, and then all of its digits. */
const EXPONENT_BISECTIONS = 11;
const BISECTIONS = 53;

/**
 * Finds inputs in a box that meet the coupled limits, near those that are wanted. Each step goes to the nearest point
 * of the linearised limits, which is the projection itself if they are linear or a ball. Where that fails, as it can
 * on a set that is not convex, it bisects the line to an input that does meet them.
 */
export class CoupledProjection {
  /** Fill these in before each run: the box, and the inputs of the node before. */
  readonly lowest: Float64Array;
  readonly highest: Float64Array;
  readonly previous: Float64Array;
  private readonly planes: CuttingPlanes;
  /** Inputs that are likely to meet the limits, with NaN for the previous one. */
  private readonly anchors: Float64Array[];
  private readonly wanted: Float64Array;
  private readonly origin: Float64Array;
  /** The point of least violation so far. */
  private readonly best: Float64Array;
  private leastViolation = Infinity;
  /** The sum over the limits, at the last point that was measured. It is infinite if one has no value. */
  private violation = Infinity;
  private trajectory: Table;
  private node = 0;

  constructor(
    private readonly problem: CompiledProblem,
    private readonly limits: CoupledLimits,
    inputScale: Table,
  ) {
    const vector = (value: number = 0): Float64Array => new Float64Array(problem.sizes.inputs).fill(value);
    [this.lowest, this.highest, this.previous, this.wanted, this.origin, this.best] = [0, 0, 0, 0, 0, 0].map(vector);
    this.anchors = [vector(NaN), limits.anchor, safeInputOf(problem.ocp), vector(0), vector(1), vector(-1)];
    this.planes = new CuttingPlanes(problem, limits, inputScale, this.lowest, this.highest);
    this.trajectory = problem.arena.vector(0);
  }

  /** Returns whether the limits are met. If not, the inputs break them least among those that it tried. */
  run(trajectory: Table, node: number): boolean {
    this.trajectory = trajectory;
    this.node = node;
    this.read(this.wanted);
    this.best.set(this.wanted);
    this.leastViolation = Infinity;
    if (this.descend()) return true;
    const isEmpty = this.planes.hasConflict && this.limits.shapes.every(({ isConvex }) => isConvex);
    for (const descends of isEmpty ? [false] : [false, true]) {
      for (const anchor of this.anchors) {
        this.moveTo(anchor);
        if (descends ? this.descend() : this.isMet()) return this.bisect();
      }
    }
    this.moveTo(this.best);
    return false;
  }

  /** From the inputs that the node has. Returns whether it reached the set. */
  private descend(): boolean {
    const { planes, origin } = this;
    planes.forget();
    if (this.isMet()) return true;
    for (let steps = 0; steps < MAX_STEPS && this.violation < Infinity; steps++) {
      const step = planes.stepFrom(this.trajectory, this.node);
      if (!step) return false;
      const toBeat = planes.hasConflict ? (1 - LEAST_GAIN) * this.violation : Infinity;
      this.read(origin);
      for (let halvings = 0; halvings === 0 || this.violation >= toBeat; halvings++) {
        if (halvings > MAX_HALVINGS) return false;
        for (let i = 0; i < origin.length; i++) this.write(i, origin[i] + step[i] / (1 << halvings));
        if (this.isMet()) return true;
      }
    }
    return false;
  }

  /** From inputs that meet the limits, as far towards the wanted ones as they go on doing so. */
  private bisect(): true {
    const { origin, wanted } = this;
    this.read(origin);
    const isMetAt = (share: number): boolean => {
      for (let i = 0; i < origin.length; i++)
        this.write(i, share > 0 ? origin[i] + share * (wanted[i] - origin[i]) : origin[i]);
      return this.isMet();
    };
    let [inside, outside] = [0, 1];
    for (let n = 0; n < EXPONENT_BISECTIONS + BISECTIONS; n++) {
      const share =
        n < EXPONENT_BISECTIONS ? Math.sqrt(inside || Number.MIN_VALUE) * Math.sqrt(outside) : (inside + outside) / 2;
      if (isMetAt(share)) inside = share;
      else outside = share;
    }
    isMetAt(inside);
    return true;
  }

  /** Measures the node's inputs, and keeps them if they are the best so far. */
  private isMet(): boolean {
    const { limits, node } = this;
    const { lower, upper } = this.problem.limits.bounds;
    const { data, stride } = limits.valuesAlong(this.trajectory, node, node + 1);
    let sum = 0;
    let worst = 0;
    for (let n = 0; n < limits.rows.length; n++) {
      const place = limits.placeOf(node, n);
      if (lower[place] === -Infinity && upper[place] === Infinity) continue;
      const violation = Math.max(0, lower[place] - data[node * stride + n], data[node * stride + n] - upper[place]);
      sum += violation;
      worst = Math.max(worst, violation);
    }
    this.violation = sum < Infinity ? sum : Infinity;
    if (this.violation < this.leastViolation) {
      this.leastViolation = this.violation;
      this.read(this.best);
    }
    return worst <= PROJECTED;
  }

  private read(out: Float64Array): void {
    copyRange(out, 0, this.trajectory.data, this.node * this.trajectory.stride, out.length);
  }

  private moveTo(point: Float64Array): void {
    for (let i = 0; i < point.length; i++) this.write(i, Number.isNaN(point[i]) ? this.previous[i] : point[i]);
  }

  /** A step meets the box only to a tolerance, and bounds and rate limits are to hold exactly. */
  private write(input: number, value: number): void {
    const { data, stride } = this.trajectory;
    data[this.node * stride + input] = clamp(value, this.lowest[input], this.highest[input]);
  }
}
