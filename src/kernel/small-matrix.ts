/** SIMD matrix products whose sizes are known when the kernel is generated. Matrices are stored by rows. */
import type { Code } from './encoding.js';
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { at, int, lanes, type Pair, pair, type Pointer, real } from './instructions.js';

export interface MatrixView {
  readonly start: Pointer;
  readonly rowStride: number;
  /** 1 unless the view is transposed. */
  readonly columnStride: number;
}

export const matrix = (start: Pointer, rowStride: number): MatrixView => ({ start, rowStride, columnStride: 1 });

export function transposed(view: MatrixView): MatrixView {
  return { start: view.start, rowStride: view.columnStride, columnStride: view.rowStride };
}

export function entry(view: MatrixView, row: number, column: number): Pointer {
  return at(view.start, row * view.rowStride + column * view.columnStride);
}

export function corner(view: MatrixView, row: number, column: number): MatrixView {
  return { ...view, start: entry(view, row, column) };
}

export interface Product {
  readonly out: MatrixView;
  readonly left: MatrixView;
  /** Neither this nor `out` may be transposed. */
  readonly right: MatrixView;
  readonly rows: number;
  readonly columns: number;
  readonly depth: number;
  /** What the product is added to: zero unless given. It may be `out` itself. */
  readonly onto?: MatrixView;
  readonly subtract?: boolean;
  /** Skips the tiles below the diagonal of a symmetric result. */
  readonly upperOnly?: boolean;
}

/** Eight accumulators and their operands fill the sixteen vector registers of x86-64. */
const TILE = 4;
const WIDE_TILE = 12;
const UNROLLED_DEPTH = 6;

const loadColumns = (place: Pointer, count: number): Pair => (count > 1 ? pair.load(place) : lanes.loadFirst(place));

function storeColumns(place: Pointer, value: Pair, count: number): Code {
  return count > 1 ? pair.store(place, value) : lanes.store(place, value, 0);
}

const range = (count: number): number[] => Array.from({ length: count }, (_, i) => i);

/** `out = onto ± left * right` */
export function emitProduct(fn: FunctionBuilder, product: Product): void {
  const { rows, columns } = product;
  const width = rows === 1 ? WIDE_TILE : TILE;
  for (let row = 0; row < rows; row += TILE) {
    const first = product.upperOnly ? row : 0;
    const moving = (view: MatrixView, viewRow: number): MatrixView & { start: Cursor } => ({
      ...view,
      start: fn.cursor(entry(view, viewRow, first)),
    });
    const [out, right] = [moving(product.out, row), moving(product.right, 0)];
    const onto = product.onto && (product.onto === product.out ? out : moving(product.onto, row));
    const strip = {
      ...product,
      out,
      right,
      onto,
      left: corner(product.left, row, 0),
      rows: Math.min(TILE, rows - row),
    };
    fn.repeat(Math.floor((columns - first) / width), () => {
      emitTile(fn, { ...strip, columns: width });
      for (const view of new Set([out, right, onto])) if (view) fn.move(view.start, width);
    });
    if ((columns - first) % width > 0) emitTile(fn, { ...strip, columns: (columns - first) % width });
  }
}

function emitTile(fn: FunctionBuilder, { out, left, right, onto, rows, columns, depth, subtract }: Product): void {
  const offsets = range(Math.ceil(columns / 2)).map((i) => 2 * i);
  const sums = range(rows).map((i) =>
    offsets.map((j) => fn.variable(onto ? loadColumns(entry(onto, i, j), columns - j) : pair.constant(0))),
  );
  const accumulate = (leftColumn: MatrixView, rightRow: Pointer): void => {
    const factors = offsets.map((j) => fn.variable(loadColumns(at(rightRow, j), columns - j)));
    sums.forEach((rowSums, i) => {
      const scale = fn.variable(pair.broadcast(entry(leftColumn, i, 0)));
      rowSums.forEach((sum, j) => fn.assign(sum, (subtract ? pair.sub : pair.add)(sum, pair.mul(scale, factors[j]))));
    });
  };
  if (depth <= UNROLLED_DEPTH) {
    for (const p of range(depth)) accumulate(corner(left, 0, p), entry(right, p, 0));
  } else {
    const [leftColumn, rightRow] = [fn.cursor(left.start), fn.cursor(right.start)];
    fn.repeat(depth, () => {
      accumulate({ ...left, start: leftColumn }, rightRow);
      fn.move(leftColumn, left.columnStride);
      fn.move(rightRow, right.rowStride);
    });
  }
  sums.forEach((rowSums, i) =>
    offsets.forEach((j, n) => fn.emit(storeColumns(entry(out, i, j), rowSums[n], columns - j))),
  );
}

export interface MatrixVectorProduct {
  readonly out: Pointer;
  readonly matrix: MatrixView;
  readonly vector: Pointer;
  readonly rows: number;
  readonly columns: number;
  readonly accumulate?: boolean;
}

/** `out = matrix * vector`, or `out += ...` */
export function emitMatrixVector(fn: FunctionBuilder, product: MatrixVectorProduct): void {
  const { rows, columns, vector } = product;
  const out = fn.cursor(product.out);
  const view = { ...product.matrix, start: fn.cursor(product.matrix.start) };
  const emitRows = (count: number): void => {
    const sums = range(count).map(() => fn.variable(pair.constant(0)));
    for (let j = 0; j < columns; j += 2) {
      // Single loads, because the vector was just written one number at a time and a wide load would stall on that.
      const factors = fn.variable(
        j + 1 < columns ? lanes.gather(at(vector, j), at(vector, j + 1)) : lanes.loadFirst(at(vector, j)),
      );
      sums.forEach((sum, i) =>
        fn.assign(sum, pair.add(sum, pair.mul(loadColumns(entry(view, i, j), columns - j), factors))),
      );
    }
    sums.forEach((sum, i) => {
      const total = product.accumulate ? real.add(real.load(at(out, i)), lanes.sum(sum)) : lanes.sum(sum);
      fn.emit(real.store(at(out, i), total));
    });
  };
  fn.repeat(Math.floor(rows / TILE), () => {
    emitRows(TILE);
    fn.move(out, TILE);
    fn.move(view.start, TILE * view.rowStride);
  });
  if (rows % TILE > 0) emitRows(rows % TILE);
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

const UNROLLED_MIRROR = 16;

/** Copies the upper triangle of a square matrix onto the lower. */
export function emitMirror(fn: FunctionBuilder, view: MatrixView, size: number): void {
  if (size <= UNROLLED_MIRROR) {
    for (const i of range(size)) {
      for (const j of range(i)) fn.emit(real.store(entry(view, i, j), real.load(entry(view, j, i))));
    }
    return;
  }
  fn.loop(1, size, 1, (i) => {
    const [lower, upper] = [fn.cursor(at(view.start, int.mul(i, view.rowStride))), fn.cursor(at(view.start, i))];
    fn.repeat(i, () => {
      fn.emit(real.store(lower, real.load(upper)));
      fn.move(lower, 1);
      fn.move(upper, view.rowStride);
    });
  });
}
