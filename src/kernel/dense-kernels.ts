/**
 * SIMD kernels for dense matrices of any size, compiled once. Matrices are stored by rows of `stride` numbers, a
 * multiple of DENSE_PADDING. A row's span is two numbers, multiples of it too, outside which the row is zero.
 */
import type { Arena } from './arena.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, compare, int, type Int, intAt, lanes, pair, type Pointer, real, type Real } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';

export const DENSE_PADDING = 4;

export interface DenseKernels {
  /** (matrix, spans, vector, out, count, stride, list): out = matrix * vector, in the rows listed */
  readonly multiply: Kernel;
  /** (matrix, spans, vector, out, count, stride, list): out += matrix' * vector, over the rows listed */
  readonly addTransposed: Kernel;
  /** (out, source, stride, weight): out = source times the root of the number at `weight` */
  readonly weighRow: Kernel;
  /** (out, panel, depth, from, to, stride): out += panel' * panel, in the upper triangle of columns [from, to) */
  readonly addGram: Kernel;
  /** (matrix, stride): overwrites the upper triangle with U, where U'U = matrix. Returns 0 if there is none. */
  readonly cholesky: Kernel;
  /** (factor, vector, stride): solves U'U x = -vector in place */
  readonly solveFactored: Kernel;
}

let compiled: KernelModule<keyof DenseKernels> | undefined;

export function attachDenseKernels(arena: Arena): DenseKernels {
  compiled ??= new KernelModule({ multiply, addTransposed, weighRow, addGram, cholesky, solveFactored });
  return compiled.attach(arena);
}

/** The rows of a block, and the columns at which its two SIMD pairs begin. */
const BLOCK_ROWS = [0, 1, 2, 3];
const HALVES = [0, 2];

/** Visits columns [from, to) of some rows, four at a time. */
function acrossColumns(
  fn: FunctionBuilder,
  rows: Pointer[],
  from: Int,
  to: Int,
  body: (places: Pointer[]) => void,
): void {
  const cursors = rows.map((row) => fn.cursor(at(row, from)));
  fn.loop(from, to, DENSE_PADDING, () => {
    body(cursors);
    for (const cursor of cursors) fn.move(cursor, DENSE_PADDING);
  });
}

export function emitDot(fn: FunctionBuilder, a: Pointer, b: Pointer, from: Int, to: Int): Real {
  const sums = HALVES.map(() => fn.variable(pair.constant(0)));
  acrossColumns(fn, [a, b], from, to, ([x, y]) =>
    HALVES.forEach((j, n) => fn.assign(sums[n], pair.add(sums[n], pair.mul(pair.load(at(x, j)), pair.load(at(y, j)))))),
  );
  return lanes.sum(fn.variable(pair.add(sums[0], sums[1])));
}

/** `out = factor * source`, or `out += ...` */
export function emitScale(
  fn: FunctionBuilder,
  out: Pointer,
  source: Pointer,
  factor: Real,
  from: Int,
  to: Int,
  accumulate: boolean,
): void {
  const factors = fn.variable(lanes.splat(factor));
  acrossColumns(fn, [out, source], from, to, ([y, x]) => {
    for (const j of HALVES) {
      const scaled = pair.mul(factors, pair.load(at(x, j)));
      fn.emit(pair.store(at(y, j), accumulate ? pair.add(pair.load(at(y, j)), scaled) : scaled));
    }
  });
}

interface SpannedRow {
  readonly row: Pointer;
  readonly index: Int;
  readonly from: Int;
  readonly to: Int;
  readonly vector: Pointer;
  readonly out: Pointer;
}

function forEachSpannedRow(fn: FunctionBuilder, body: (row: SpannedRow) => void): void {
  const [matrix, spans, vector, out] = BLOCK_ROWS.map(() => fn.pointerParameter());
  const [count, stride, list] = [0, 1, 2].map(() => fn.parameter('i32'));
  fn.loop(0, count, 1, (n) => {
    const index = fn.variable(int.load(intAt(list, n)));
    const span = fn.cursor(at(spans, int.mul(index, 2)));
    const [from, to] = [0, 1].map((j) => fn.variable(int.truncate(real.load(at(span, j)))));
    body({ row: fn.cursor(at(matrix, int.mul(index, stride))), index, from, to, vector, out });
  });
}

function multiply(fn: FunctionBuilder): void {
  forEachSpannedRow(fn, ({ row, index, from, to, vector, out }) =>
    fn.emit(real.store(at(out, index), emitDot(fn, row, vector, from, to))),
  );
}

function addTransposed(fn: FunctionBuilder): void {
  forEachSpannedRow(fn, ({ row, index, from, to, vector, out }) =>
    emitScale(fn, out, row, real.load(at(vector, index)), from, to, true),
  );
}

function weighRow(fn: FunctionBuilder): void {
  const [out, source, stride, weight] = [
    fn.pointerParameter(),
    fn.pointerParameter(),
    fn.parameter('i32'),
    fn.pointerParameter(),
  ];
  emitScale(fn, out, source, real.sqrt(real.load(weight)), int.constant(0), stride, false);
}

interface GramStrip {
  readonly out: Pointer;
  readonly panel: Pointer;
  readonly depth: Int;
  readonly first: Int;
  readonly to: Int;
  readonly stride: Int;
}

/** Combines panel' * panel into rows [first, first + 4) and columns [first, to) of `out`, in 4 by 4 register tiles. */
function emitGramStrip(
  fn: FunctionBuilder,
  { out, panel, depth, first, to, stride }: GramStrip,
  combine: typeof pair.add,
): void {
  const outRows = BLOCK_ROWS.map((i) => at(out, int.mul(int.add(first, i), stride)));
  acrossColumns(fn, [panel, ...outRows], first, to, ([panelColumns, ...tile]) => {
    const sums = tile.map((row) => HALVES.map((j) => fn.variable(pair.load(at(row, j)))));
    const [left, right] = [fn.cursor(at(panel, first)), fn.cursor(panelColumns)];
    fn.repeat(depth, () => {
      const factors = HALVES.map((j) => fn.variable(pair.load(at(right, j))));
      sums.forEach((rowSums, i) => {
        const scale = fn.variable(pair.broadcast(at(left, i)));
        rowSums.forEach((sum, n) => fn.assign(sum, combine(sum, pair.mul(scale, factors[n]))));
      });
      fn.move(left, stride);
      fn.move(right, stride);
    });
    tile.forEach((row, i) => HALVES.forEach((j, n) => fn.emit(pair.store(at(row, j), sums[i][n]))));
  });
}

function addGram(fn: FunctionBuilder): void {
  const [out, panel] = [fn.pointerParameter(), fn.pointerParameter()];
  const [depth, from, to, stride] = BLOCK_ROWS.map(() => fn.parameter('i32'));
  fn.loop(from, to, DENSE_PADDING, (first) => emitGramStrip(fn, { out, panel, depth, first, to, stride }, pair.add));
}

const blockStart = (index: Int): Int => int.and(index, -DENSE_PADDING);

/** The factor keeps 1/U on its diagonal, and zeros to the left of it within the diagonal block. */
function cholesky(fn: FunctionBuilder): void {
  const [matrix, stride] = [fn.pointerParameter(), fn.parameter('i32')];
  fn.loop(0, stride, DENSE_PADDING, (first) => {
    emitGramStrip(fn, { out: matrix, panel: matrix, depth: first, first, to: stride, stride }, pair.sub);
    const rows = BLOCK_ROWS.map((i) => fn.cursor(at(matrix, int.mul(int.add(first, i), stride))));
    const inBlock = (i: number, j: number): Pointer => at(at(rows[i], first), j);
    for (const i of BLOCK_ROWS) {
      for (let p = 0; p < i; p++)
        emitScale(fn, rows[i], rows[p], real.neg(real.load(inBlock(p, i))), first, stride, true);
      const pivot = fn.variable(real.load(inBlock(i, i)));
      fn.when(int.not(compare('less', real.constant(0), pivot)), () => fn.returns(int.constant(0)));
      const inverse = fn.variable(real.div(real.constant(1), real.sqrt(pivot)));
      emitScale(fn, rows[i], rows[i], inverse, first, stride, false);
      for (let j = 0; j < i; j++) fn.emit(real.store(inBlock(i, j), real.constant(0)));
      fn.emit(real.store(inBlock(i, i), inverse));
    }
  });
  fn.returns(int.constant(1));
}

function solveFactored(fn: FunctionBuilder): void {
  const [factor, vector, stride] = [fn.pointerParameter(), fn.pointerParameter(), fn.parameter('i32')];
  const rowOf = (i: Int): Pointer => fn.cursor(at(factor, int.mul(i, stride)));
  emitScale(fn, vector, vector, real.constant(-1), int.constant(0), stride, false);
  fn.loop(0, stride, 1, (i) => {
    const row = rowOf(i);
    const unknown = fn.variable(real.mul(real.load(at(vector, i)), real.load(at(row, i))));
    emitScale(fn, vector, row, real.neg(unknown), blockStart(i), stride, true);
    fn.emit(real.store(at(vector, i), unknown));
  });
  fn.loop(1, int.add(stride, 1), 1, (fromEnd) => {
    const i = fn.variable(int.sub(stride, fromEnd));
    const row = rowOf(i);
    const known = fn.variable(real.load(at(vector, i)));
    fn.emit(real.store(at(vector, i), real.constant(0)));
    const rest = emitDot(fn, row, vector, blockStart(i), stride);
    fn.emit(real.store(at(vector, i), real.mul(real.sub(known, rest), real.load(at(row, i)))));
  });
}
