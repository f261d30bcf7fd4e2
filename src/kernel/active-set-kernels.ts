/**
 * Kernels for an active-set method in the space of the multipliers, compiled once. A triangular factor L is stored by
 * rows of `stride` numbers, with zeros from the diagonal on. The inverses of its diagonal are a vector of their own.
 */
import type { Arena } from './arena.js';
import { DENSE_PADDING, emitDot, emitScale } from './dense-kernels.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, int, type Int, intAt, pair, type Pointer, pointer, real } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';

/** The length of a column is a multiple of this. */
export const COLUMN_PADDING = 16;

export interface ActiveSetKernels {
  /** (out, base, columns, weights, count, length): out = base - sum(weights[j] * column j). `columns` lists addresses. */
  subtractColumns: Kernel;
  /** (out, base, columns, weights, count, length, rows): the same, but only in the `length` rows listed */
  subtractColumnsAt: Kernel;
  /** (out, source, rows, count): out[n] = source[rows[n]] */
  gather: Kernel;
  /** (factor, stride, inverses, vector, count): solves L x = vector in place */
  solveLower: Kernel;
  /** (factor, stride, inverses, vector, count): solves L'x = vector in place */
  solveUpper: Kernel;
  /** (factor, stride, inverses, work, count, place): deletes a row and column of LL'. `work` holds 2 * count numbers. */
  deleteRow: Kernel;
}

let compiled: KernelModule<keyof ActiveSetKernels> | undefined;

export function attachActiveSetKernels(arena: Arena): ActiveSetKernels {
  compiled ??= new KernelModule({ subtractColumns, subtractColumnsAt, gather, solveLower, solveUpper, deleteRow });
  return arena.shared(compiled);
}

const { add, sub, mul, div, load, store, constant } = real;

interface Combination {
  readonly out: Pointer;
  readonly base: Pointer;
  readonly weights: Pointer;
  readonly count: Int;
  readonly length: Int;
  column(j: Int): Pointer;
}

function declareCombination(fn: FunctionBuilder): Combination {
  const [out, base, columns, weights] = [0, 1, 2, 3].map(() => fn.pointerParameter());
  const [count, length] = [0, 1].map(() => fn.parameter('i32'));
  return { out, base, weights, count, length, column: (j) => pointer(int.load(intAt(columns.base, j))) };
}

function subtractColumns(fn: FunctionBuilder): void {
  const { out, base, weights, count, length, column } = declareCombination(fn);
  const offsets = Array.from({ length: COLUMN_PADDING / 2 }, (_, n) => 2 * n);
  fn.loop(0, length, COLUMN_PADDING, (first) => {
    const [source, target] = [base, out].map((vector) => fn.cursor(at(vector, first)));
    const sums = offsets.map((offset) => fn.variable(pair.load(at(source, offset))));
    fn.loop(0, count, 1, (j) => {
      const [entries, weight] = [fn.cursor(at(column(j), first)), fn.variable(pair.broadcast(at(weights, j)))];
      sums.forEach((sum, n) => fn.assign(sum, pair.sub(sum, pair.mul(weight, pair.load(at(entries, offsets[n]))))));
    });
    sums.forEach((sum, n) => fn.emit(pair.store(at(target, offsets[n]), sum)));
  });
}

function subtractColumnsAt(fn: FunctionBuilder): void {
  const { out, base, weights, count, length, column } = declareCombination(fn);
  const rows = fn.parameter('i32');
  const eachRow = (body: (row: Int) => void): void =>
    fn.loop(0, length, 1, (n) => body(fn.variable(int.load(intAt(rows, n)))));
  eachRow((row) => fn.emit(store(at(out, row), load(at(base, row)))));
  fn.loop(0, count, 1, (j) => {
    const [entries, weight] = [fn.cursor(column(j)), fn.variable(load(at(weights, j)))];
    eachRow((row) => fn.emit(store(at(out, row), sub(load(at(out, row)), mul(weight, load(at(entries, row)))))));
  });
}

function gather(fn: FunctionBuilder): void {
  const [out, source] = [0, 1].map(() => fn.pointerParameter());
  const [rows, count] = [0, 1].map(() => fn.parameter('i32'));
  fn.loop(0, count, 1, (n) => fn.emit(store(at(out, n), load(at(source, int.load(intAt(rows, n)))))));
}

interface Triangle {
  readonly inverses: Pointer;
  readonly vector: Pointer;
  readonly count: Int;
  row(i: Int): Pointer;
}

function declareTriangle(fn: FunctionBuilder): Triangle {
  const [factor, stride] = [fn.pointerParameter(), fn.parameter('i32')];
  const [inverses, vector, count] = [fn.pointerParameter(), fn.pointerParameter(), fn.parameter('i32')];
  return { inverses, vector, count, row: (i) => fn.cursor(at(factor, int.mul(i, stride))) };
}

/** Four rows at a time, so that their sums do not wait for each other. Rows beyond `count` are solved for too. */
function solveLower(fn: FunctionBuilder): void {
  const { inverses, vector, count, row } = declareTriangle(fn);
  fn.loop(0, count, DENSE_PADDING, (first) => {
    const rows = Array.from({ length: DENSE_PADDING }, (_, i) => row(int.add(first, i)));
    const sums = rows.map((entries) => fn.variable(emitDot(fn, entries, vector, int.constant(0), first)));
    const [block, scales] = [vector, inverses].map((start) => fn.cursor(at(start, first)));
    rows.forEach((entries, i) => {
      for (let j = 0; j < i; j++) fn.assign(sums[i], add(sums[i], mul(load(at(at(entries, first), j)), sums[j])));
      fn.assign(sums[i], mul(sub(load(at(block, i)), sums[i]), load(at(scales, i))));
      fn.emit(store(at(block, i), sums[i]));
    });
  });
}

function solveUpper(fn: FunctionBuilder): void {
  const { inverses, vector, count, row } = declareTriangle(fn);
  fn.loop(1, int.add(count, 1), 1, (fromEnd) => {
    const i = fn.variable(int.sub(count, fromEnd));
    const unknown = fn.variable(mul(load(at(vector, i)), load(at(inverses, i))));
    emitScale(fn, vector, row(i), real.neg(unknown), int.constant(0), i, true);
    fn.emit(store(at(vector, i), unknown));
  });
}

/** The rows below move up, and Givens rotations fold the deleted column into them: a rank-one update. */
function deleteRow(fn: FunctionBuilder): void {
  const { inverses, vector: rotations, count, row } = declareTriangle(fn);
  const place = fn.parameter('i32');
  const rotation = (k: Int): Pointer => at(rotations, int.mul(k, 2));
  fn.loop(int.add(place, 1), count, 1, (i) => {
    const [source, target] = [row(i), row(int.sub(i, 1))];
    fn.loop(0, place, 1, (k) => fn.emit(store(at(target, k), load(at(source, k)))));
    const carry = fn.variable(load(at(source, place)));
    fn.loop(int.add(place, 1), i, 1, (k) => {
      const [cosine, sine, entry] = [rotation(k), at(rotation(k), 1), at(source, k)].map((p) => fn.variable(load(p)));
      fn.emit(store(at(target, int.sub(k, 1)), add(mul(cosine, entry), mul(sine, carry))));
      fn.assign(carry, sub(mul(cosine, carry), mul(sine, entry)));
    });
    const diagonal = fn.variable(div(constant(1), load(at(inverses, i))));
    const inverse = fn.variable(div(constant(1), real.sqrt(add(mul(diagonal, diagonal), mul(carry, carry)))));
    fn.emit([store(rotation(i), mul(diagonal, inverse)), store(at(rotation(i), 1), mul(carry, inverse))]);
    fn.emit(store(at(inverses, int.sub(i, 1)), inverse));
  });
}
