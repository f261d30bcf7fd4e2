/** SIMD operations on matrices whose sizes are known when the kernel is generated. Matrices are stored by rows. */
import type { Code } from './encoding.js';
import type { FunctionBuilder } from './function-builder.js';
import { at, int, lanes, type Pair, pair, type Pointer, real } from './instructions.js';

/** Whether an entry can be other than zero. */
export type Pattern = (row: number, column: number) => boolean;

export interface MatrixView {
  readonly start: Pointer;
  readonly rowStride: number;
  /** 1 unless the view is transposed. */
  readonly columnStride: number;
  /** Absent if it is dense. */
  readonly pattern?: Pattern;
}

export function matrix(start: Pointer, rowStride: number, pattern?: Pattern): MatrixView {
  return { start, rowStride, columnStride: 1, pattern };
}

export function transposed({ start, rowStride, columnStride, pattern }: MatrixView): MatrixView {
  return { start, rowStride: columnStride, columnStride: rowStride, pattern: pattern && ((i, j) => pattern(j, i)) };
}

export function entry(view: MatrixView, row: number, column: number): Pointer {
  return at(view.start, row * view.rowStride + column * view.columnStride);
}

export function corner(view: MatrixView, row: number, column: number): MatrixView {
  const { pattern } = view;
  return { ...view, start: entry(view, row, column), pattern: pattern && ((i, j) => pattern(row + i, column + j)) };
}

/** Eight accumulators and their operands fill the sixteen vector registers of x86-64. */
export const TILE = 4;
export const WIDE_TILE = 12;

export const loadColumns = (place: Pointer, count: number): Pair =>
  count > 1 ? pair.load(place) : lanes.loadFirst(place);

export function storeColumns(place: Pointer, value: Pair, count: number): Code {
  return count > 1 ? pair.store(place, value) : lanes.store(place, value, 0);
}

export const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

/** Whether any of an entry and the one after it, as far as `columns`, can be other than zero. */
function hasPair({ pattern }: MatrixView, row: number, column: number, columns: number): boolean {
  return !pattern || pattern(row, column) || (column + 1 < columns && pattern(row, column + 1));
}

export interface MatrixVectorProduct {
  readonly out: Pointer;
  readonly matrix: MatrixView;
  readonly vector: Pointer;
  readonly rows: number;
  readonly columns: number;
  readonly accumulate?: boolean;
}

/** A sparse product is written out row by row if that takes no more than so many terms. */
const MOST_TERMS = 1000;

/** `out = matrix * vector`, or `out += ...` */
export function emitMatrixVector(fn: FunctionBuilder, product: MatrixVectorProduct): void {
  const { rows, columns, vector } = product;
  const offsets = range(Math.ceil(columns / 2)).map((i) => 2 * i);
  const out = fn.cursor(product.out);
  const view = { ...product.matrix, start: fn.cursor(product.matrix.start) };
  const emitRows = (chosen: number[], isUsed: (row: number, column: number) => boolean = () => true): void => {
    const sums = chosen.map(() => fn.variable(pair.constant(0)));
    for (const j of offsets.filter((offset) => chosen.some((i) => isUsed(i, offset)))) {
      // Single loads, because the vector was just written one number at a time and a wide load would stall on that.
      const factors = fn.variable(
        j + 1 < columns ? lanes.gather(at(vector, j), at(vector, j + 1)) : lanes.loadFirst(at(vector, j)),
      );
      sums.forEach((sum, n) => {
        if (isUsed(chosen[n], j))
          fn.assign(sum, pair.add(sum, pair.mul(loadColumns(entry(view, chosen[n], j), columns - j), factors)));
      });
    }
    chosen.forEach((i, n) => {
      const total = product.accumulate ? real.add(real.load(at(out, i)), lanes.sum(sums[n])) : lanes.sum(sums[n]);
      fn.emit(real.store(at(out, i), total));
    });
  };
  const isUsed = (i: number, j: number): boolean => hasPair(view, i, j, columns);
  if (view.pattern && range(rows).flatMap((i) => offsets.filter((j) => isUsed(i, j))).length <= MOST_TERMS) {
    for (let row = 0; row < rows; row += TILE) emitRows(range(rows).slice(row, row + TILE), isUsed);
    return;
  }
  if (view.pattern) return emitBandedProduct(fn, product, isUsed);
  fn.repeat(Math.floor(rows / TILE), () => {
    emitRows(range(TILE));
    fn.move(out, TILE);
    fn.move(view.start, TILE * view.rowStride);
  });
  emitRows(range(rows % TILE));
}

/** For each tile of rows, a loop from the first column that any of them uses to the last. */
function emitBandedProduct(fn: FunctionBuilder, product: MatrixVectorProduct, isUsed: Pattern): void {
  const { rows, columns } = product;
  for (let row = 0; row < rows; row += TILE) {
    const tile = range(Math.min(TILE, rows - row));
    const used = range(columns >> 1).filter((n) => tile.some((i) => isUsed(row + i, 2 * n)));
    const [first = 0, last = -1] = [used[0], used.at(-1)];
    const [entries, vector] = [entry(product.matrix, row, 2 * first), at(product.vector, 2 * first)].map((place) =>
      fn.cursor(place),
    );
    const sums = tile.map(() => fn.variable(pair.constant(0)));
    const add = (entryOf: (i: number) => Pointer, factors: Pointer, count: number): void =>
      sums.forEach((sum, i) =>
        fn.assign(sum, pair.add(sum, pair.mul(loadColumns(entryOf(i), count), loadColumns(factors, count)))),
      );
    fn.repeat(last + 1 - first, () => {
      add((i) => at(entries, i * product.matrix.rowStride), vector, 2);
      for (const cursor of [entries, vector]) fn.move(cursor, 2);
    });
    if (columns % 2) add((i) => entry(product.matrix, row + i, columns - 1), at(product.vector, columns - 1), 1);
    sums.forEach((sum, i) => {
      const place = at(product.out, row + i);
      fn.emit(real.store(place, product.accumulate ? real.add(real.load(place), lanes.sum(sum)) : lanes.sum(sum)));
    });
  }
}

/** `out = factor * source` along one row. */
export function emitScaledRow(fn: FunctionBuilder, out: Pointer, source: Pointer, factor: Pair, columns: number): void {
  const [to, from] = [fn.cursor(out), fn.cursor(source)];
  const emitColumns = (count: number): void => {
    for (let j = 0; j < count; j += 2)
      fn.emit(storeColumns(at(to, j), pair.mul(loadColumns(at(from, j), count - j), factor), count - j));
  };
  fn.repeat(Math.floor(columns / WIDE_TILE), () => {
    emitColumns(WIDE_TILE);
    fn.move(to, WIDE_TILE);
    fn.move(from, WIDE_TILE);
  });
  emitColumns(columns % WIDE_TILE);
}

/** Copies the upper triangle of a square matrix onto the lower, in blocks of two by two. */
export function emitMirror(fn: FunctionBuilder, view: MatrixView, size: number): void {
  const { rowStride } = view;
  const copy = (i: number, j: number): void => fn.emit(real.store(entry(view, i, j), real.load(entry(view, j, i))));
  const even = size - (size % 2);
  for (let i = 1; i < even; i += 2) copy(i, i - 1);
  for (let j = 0; j < even && even < size; j++) copy(even, j);
  if (even < 4) return;
  fn.loop(2, even, 2, (i) => {
    const [lower, upper] = [fn.cursor(at(view.start, int.mul(i, rowStride))), fn.cursor(at(view.start, i))];
    fn.loop(0, i, 2, () => {
      for (const row of [0, 1])
        fn.emit(pair.store(at(lower, row * rowStride), lanes.gather(at(upper, row), at(upper, rowStride + row))));
      fn.move(lower, 2);
      fn.move(upper, 2 * rowStride);
    });
  });
}
