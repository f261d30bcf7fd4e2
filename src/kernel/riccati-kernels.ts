/**
 * Kernels for the Riccati recursion of a linear-quadratic problem with stages z = [u; x] and x' = F z.
 *
 * Every argument before `count` is the address of one stage's record, and the kernel walks on from there:
 * - `dynamics`: F, states by width.
 * - `value`: a stage Hessian, width by width. Factoring adds F'PF of the next stage, and leaves P in its state block.
 * - `factor`: inputs by width. Its state columns are the gain K. Its input columns hold the LDL' factors of the
 *   input block: 1/D on the diagonal and L' above it.
 */
import type { Arena } from './arena.js';
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { at, compare, int, type Int, lanes, pair, pointer, real, type Real } from './instructions.js';
import { emitProduct } from './matrix-product.js';
import { type Kernel, KernelModule } from './module.js';
import {
  corner,
  emitMatrixVector,
  emitMirror,
  emitScaledRow,
  entry,
  matrix,
  type MatrixView,
  type Pattern,
  transposed,
} from './small-matrix.js';

export interface StageShape {
  readonly inputs: number;
  readonly states: number;
  /** Columns of F from here on are zero, and cost nothing. */
  readonly liveColumns: number;
  /** Nor do the other zeros of F. */
  readonly pattern?: Pattern;
  /** The length of a record of `factor`, if there is more in it. */
  readonly factorLength?: number;
}

export interface RiccatiKernels {
  /**
   * (dynamics, value, factor, count, chooses), backwards: the cost to go, under the best gains if it `chooses`, and
   * otherwise under those already in `factor`. Returns 0 at a pivot that is not positive.
   */
  readonly recurse: Kernel;
  /** (dynamics, factor, vector, count), backwards: turns a gradient into [reduced input gradient; costate]. */
  readonly sweepBack: Kernel;
  /** (factor, vector, count), forwards: turns reduced input gradients into the feed-forward inputs that cancel them. */
  readonly feedForward: Kernel;
  /** (dynamics, factor, vector, count), forwards: turns feed-forward inputs and a first state into a trajectory. */
  readonly sweepForward: Kernel;
  /**
   * (factor, reference, point), one stage: sets the point's inputs to the reference's, plus feedback if that is finite.
   */
  readonly track: Kernel;
  /** (hessian, vector, out, count), forwards. */
  readonly multiplyHessian: Kernel;
}

export function compileRiccatiKernels(arena: Arena, shape: StageShape): RiccatiKernels {
  const width = shape.inputs + shape.states;
  const scratch = matrix(pointer(arena.table(width, width).address), width);
  const sizes = { factorLength: shape.inputs * width, ...shape, width, scratch };
  return new KernelModule({
    recurse: (fn) => emitRecursion(fn, sizes),
    sweepBack: (fn) => emitSweepBack(fn, sizes),
    feedForward: (fn) => emitFeedForward(fn, sizes),
    sweepForward: (fn) => emitSweepForward(fn, sizes),
    track: (fn) => emitTracking(fn, sizes),
    multiplyHessian: (fn) => emitHessianProduct(fn, sizes),
  }).attach(arena);
}

interface Sizes extends StageShape {
  readonly width: number;
  readonly factorLength: number;
  readonly scratch: MatrixView;
}

/**
 * Declares one pointer parameter for each record size, then `count` and perhaps an option, and runs `body` on that many stages.
 */
function walkStages(
  fn: FunctionBuilder,
  recordSizes: number[],
  direction: 1 | -1,
  body: (records: Cursor[], option: Int) => void,
): void {
  const records = recordSizes.map(() => fn.pointerParameter());
  const count = fn.parameter('i32');
  const option = body.length > 1 ? fn.parameter('i32') : int.constant(0);
  fn.repeat(count, () => {
    body(records, option);
    records.forEach((record, i) => fn.move(record, direction * recordSizes[i]));
  });
}

function emitRecursion(fn: FunctionBuilder, sizes: Sizes): void {
  const { inputs, states, width, liveColumns, pattern, scratch, factorLength } = sizes;
  walkStages(fn, [states * width, width * width, factorLength], -1, (records, chooses) => {
    const [dynamics, value, factor] = records.map((record, i) => matrix(record, width, i === 0 ? pattern : undefined));
    const nextCostToGo = corner(value, width + inputs, inputs);
    const shared = { columns: liveColumns, depth: states };
    emitProduct(fn, { ...shared, out: scratch, left: nextCostToGo, right: dynamics, rows: states });
    emitProduct(fn, {
      ...shared,
      out: value,
      onto: value,
      left: transposed(dynamics),
      right: scratch,
      rows: liveColumns,
      upperOnly: true,
    });
    fn.when(chooses, () => emitBestGain(fn, sizes, value, factor));
    fn.when(int.not(chooses), () => emitGivenGain(fn, sizes, value, factor));
    emitMirror(fn, corner(value, inputs, inputs), states);
  });
  fn.returns(int.constant(1));
}

function emitBestGain(
  fn: FunctionBuilder,
  { inputs, states, width, scratch }: Sizes,
  value: MatrixView,
  factor: MatrixView,
): void {
  // The eliminated rows go to `scratch`, which leaves the input block of `value` for callers to read.
  for (let i = 0; i < inputs; i++) {
    const [row, above] = [corner(scratch, i, i), corner(scratch, 0, i)];
    const multipliers = transposed(corner(factor, 0, i));
    emitProduct(fn, {
      out: row,
      onto: corner(value, i, i),
      left: multipliers,
      right: above,
      rows: 1,
      columns: width - i,
      depth: i,
      subtract: true,
    });
    const pivot = fn.variable(real.load(row.start));
    fn.when(int.not(compare('less', real.constant(0), pivot)), () => fn.returns(int.constant(0)));
    const inverse = fn.variable(real.div(real.constant(1), pivot));
    fn.emit(real.store(entry(factor, i, i), inverse));
    emitScaledRow(
      fn,
      entry(factor, i, i + 1),
      entry(scratch, i, i + 1),
      fn.variable(lanes.splat(inverse)),
      width - i - 1,
    );
  }
  const costToGo = corner(value, inputs, inputs);
  const [left, right] = [transposed(corner(scratch, 0, inputs)), corner(factor, 0, inputs)];
  emitProduct(fn, {
    out: costToGo,
    onto: costToGo,
    left,
    right,
    rows: states,
    columns: states,
    depth: inputs,
    subtract: true,
    upperOnly: true,
  });
  for (let i = inputs - 1; i >= 0; i--) {
    const gain = corner(factor, i, inputs);
    emitScaledRow(fn, gain.start, gain.start, pair.constant(-1), states);
    if (i === inputs - 1) continue;
    const [multipliers, laterGains] = [corner(factor, i, i + 1), corner(factor, i + 1, inputs)];
    emitProduct(fn, {
      out: gain,
      onto: gain,
      left: multipliers,
      right: laterGains,
      rows: 1,
      columns: states,
      depth: inputs - i - 1,
      subtract: true,
    });
  }
}

/** P = Q + S'K + K'(S + RK) */
function emitGivenGain(
  fn: FunctionBuilder,
  { inputs, states, scratch }: Sizes,
  value: MatrixView,
  factor: MatrixView,
): void {
  const [gain, cross, costToGo] = [corner(factor, 0, inputs), corner(value, 0, inputs), corner(value, inputs, inputs)];
  emitMirror(fn, value, inputs);
  emitProduct(fn, {
    out: scratch,
    onto: cross,
    left: value,
    right: gain,
    rows: inputs,
    columns: states,
    depth: inputs,
  });
  const update = { out: costToGo, onto: costToGo, rows: states, columns: states, depth: inputs, upperOnly: true };
  emitProduct(fn, { ...update, left: transposed(cross), right: gain });
  emitProduct(fn, { ...update, left: transposed(gain), right: scratch });
}

function emitSweepBack(
  fn: FunctionBuilder,
  { inputs, states, width, liveColumns, pattern, factorLength }: Sizes,
): void {
  walkStages(fn, [states * width, factorLength, width], -1, (records) => {
    const [dynamics, factor, vector] = records.map((record, i) => matrix(record, width, i === 0 ? pattern : undefined));
    const [costate, nextCostate] = [corner(vector, 0, inputs), corner(vector, 1, inputs)];
    emitProduct(fn, {
      out: vector,
      onto: vector,
      left: nextCostate,
      right: dynamics,
      rows: 1,
      columns: liveColumns,
      depth: states,
    });
    emitProduct(fn, {
      out: costate,
      onto: costate,
      left: vector,
      right: corner(factor, 0, inputs),
      rows: 1,
      columns: states,
      depth: inputs,
    });
  });
}

function emitFeedForward(fn: FunctionBuilder, { inputs, width, factorLength }: Sizes): void {
  walkStages(fn, [factorLength, width], 1, ([factorRecord, vector]) => {
    const factor = (i: number, j: number): Real => real.load(at(factorRecord, i * width + j));
    const unknowns = Array.from({ length: inputs }, (_, i) => fn.variable(real.neg(real.load(at(vector, i)))));
    const eliminate = (i: number, j: number, multiplier: Real): void =>
      fn.assign(unknowns[i], real.sub(unknowns[i], real.mul(multiplier, unknowns[j])));
    for (let i = 0; i < inputs; i++) for (let j = 0; j < i; j++) eliminate(i, j, factor(j, i));
    for (let i = inputs - 1; i >= 0; i--) {
      fn.assign(unknowns[i], real.mul(unknowns[i], factor(i, i)));
      for (let j = i + 1; j < inputs; j++) eliminate(i, j, factor(i, j));
      fn.emit(real.store(at(vector, i), unknowns[i]));
    }
  });
}

function emitSweepForward(
  fn: FunctionBuilder,
  { inputs, states, width, liveColumns, pattern, factorLength }: Sizes,
): void {
  walkStages(fn, [states * width, factorLength, width], 1, ([dynamics, factor, vector]) => {
    const gain = matrix(at(factor, inputs), width);
    emitMatrixVector(fn, {
      out: vector,
      matrix: gain,
      vector: at(vector, inputs),
      rows: inputs,
      columns: states,
      accumulate: true,
    });
    emitMatrixVector(fn, {
      out: at(vector, width + inputs),
      matrix: matrix(dynamics, width, pattern),
      vector,
      rows: states,
      columns: liveColumns,
    });
  });
}

function emitTracking(fn: FunctionBuilder, { inputs, states, width, scratch }: Sizes): void {
  const [factor, reference, point] = [0, 1, 2].map(() => fn.pointerParameter());
  const [error, feedback] = [at(scratch.start, inputs), scratch.start];
  for (let j = inputs; j < width; j++)
    fn.emit(real.store(at(scratch.start, j), real.sub(real.load(at(point, j)), real.load(at(reference, j)))));
  emitMatrixVector(fn, {
    out: feedback,
    matrix: matrix(at(factor, inputs), width),
    vector: error,
    rows: inputs,
    columns: states,
  });
  for (let i = 0; i < inputs; i++) {
    const change = fn.variable(real.load(at(feedback, i)));
    const finite = real.choose('less', real.abs(change), real.constant(Infinity), change, real.constant(0));
    fn.emit(real.store(at(point, i), real.add(real.load(at(reference, i)), finite)));
  }
}

function emitHessianProduct(fn: FunctionBuilder, { width }: Sizes): void {
  walkStages(fn, [width * width, width, width], 1, (records) => {
    const [hessian, vector, out] = records.map((record) => matrix(record, width));
    emitProduct(fn, { out, left: vector, right: hessian, rows: 1, columns: width, depth: width });
  });
}
