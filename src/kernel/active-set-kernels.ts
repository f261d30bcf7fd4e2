/**
 * Kernels for an active-set method in the space of the multipliers, compiled once. A triangular factor L is stored by
 * rows of `stride` numbers, with zeros from the diagonal on. The inverses of its diagonal are a vector of their own.
 */
import type { Arena } from './arena.js';
import { DENSE_PADDING, emitDot, emitScale } from './dense-kernels.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, int, type Int, intAt, pair, type Pointer, real } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';

/** The length of a column is a multiple of this. */
export const COLUMN_PADDING = 16;

export interface ActiveSetKernels {
  /** (out, base, matrix, columns, weights, count, length): out = base - sum(weights[j] * column j). `columns` lists their starts. */
  readonly subtractColumns: Kernel;
  /** (factor, stride, inverses, vector, count): solves L x = vector in place */
  readonly solveLower: Kernel;
  /** (factor, stride, inverses, vector, count): solves L'x = vector in place */
  readonly solveUpper: Kernel;
}

let compiled: KernelModule<keyof ActiveSetKernels> | undefined;

export function attachActiveSetKernels(arena: Arena): ActiveSetKernels {
  compiled ??= new KernelModule({ subtractColumns, solveLower, solveUpper });
  return arena.shared(compiled);
}

const { add, sub, mul, load, store } = real;

function subtractColumns(fn: FunctionBuilder): void {
  const [out, base, matrix, columns, weights] = [0, 1, 2, 3, 4].map(() => fn.pointerParameter());
  const [count, length] = [0, 1].map(() => fn.parameter('i32'));
  const column = (j: Int): Pointer => at(matrix, int.load(intAt(columns.base, j)));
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
