/** Register-blocked products of matrices whose sizes and zeros are known when the kernel is generated. */
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { pair } from './instructions.js';
import { corner, entry, loadColumns, type MatrixView, range, storeColumns, TILE, WIDE_TILE } from './small-matrix.js';

export interface Product {
  readonly out: MatrixView;
  readonly left: MatrixView;
  /** Neither this nor `out` may be transposed. Only one of `left` and `right` may have a pattern. */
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

/** Deeper than this, the engine loads everything first and runs out of registers. */
const UNROLLED_DEPTH = 3;
const MOST_RUNS = 3;

function moving(fn: FunctionBuilder, view: MatrixView): MatrixView & { start: Cursor } {
  return { ...view, start: fn.cursor(view.start) };
}

/** `out = onto ± left * right`. Its loops run along the dense factor, so that each tile's zeros are known. */
export function emitProduct(fn: FunctionBuilder, product: Product): void {
  const { rows, columns } = product;
  const width = rows === 1 ? WIDE_TILE : (TILE * fn.mostLanes) / 2;
  const from = (row: number, column: number): Product => ({
    ...product,
    out: corner(product.out, row, column),
    onto: product.onto && corner(product.onto, row, column),
    left: corner(product.left, row, 0),
    right: corner(product.right, 0, column),
  });
  if (product.right.pattern) {
    for (let column = 0; column < columns; column += width)
      emitStrip(fn, { ...from(0, column), columns: Math.min(width, columns - column) }, 'rows', TILE);
    return;
  }
  for (let row = 0; row < rows; row += TILE) {
    const first = product.upperOnly ? row : 0;
    emitStrip(
      fn,
      { ...from(row, first), rows: Math.min(TILE, rows - row), columns: columns - first },
      'columns',
      width,
    );
  }
}

/** A line of tiles, each `size` long. */
function emitStrip(fn: FunctionBuilder, strip: Product, along: 'rows' | 'columns', size: number): void {
  const factor = along === 'rows' ? 'left' : 'right';
  const [out, source] = [moving(fn, strip.out), moving(fn, strip[factor])];
  const isInPlace =
    strip.onto?.start.base === strip.out.start.base && strip.onto.start.offset === strip.out.start.offset;
  const onto = isInPlace ? out : strip.onto && moving(fn, strip.onto);
  const tile = (length: number): void => emitTile(fn, { ...strip, out, onto, [factor]: source, [along]: length });
  fn.repeat(Math.floor(strip[along] / size), () => {
    tile(size);
    for (const view of new Set([out, source, onto]))
      if (view) fn.move(view.start, along === 'rows' ? size * view.rowStride : size);
  });
  if (strip[along] % size > 0) tile(strip[along] % size);
}

/** As many of its columns as fill them go in the widest vectors. */
function emitTile(fn: FunctionBuilder, tile: Product): void {
  const { out, right, onto, rows, columns } = tile;
  if (rows === 1 || columns < TILE) return emitColumns(fn, tile);
  const first = fn.mostLanes > 2 ? columns - (columns % fn.mostLanes) : columns;
  fn.widen(first, () => emitColumns(fn, { ...tile, columns: first }));
  const rest = { out: corner(out, 0, first), right: corner(right, 0, first), onto: onto && corner(onto, 0, first) };
  if (first < columns) emitColumns(fn, { ...tile, ...rest, columns: columns - first });
}

function emitColumns(fn: FunctionBuilder, { out, left, right, onto, rows, columns, depth, subtract }: Product): void {
  const offsets = range(Math.ceil(columns / fn.lanes)).map((i) => fn.lanes * i);
  const sums = range(rows).map((i) =>
    offsets.map((j) => fn.variable(onto ? loadColumns(entry(onto, i, j), columns - j) : pair.constant(0))),
  );
  const accumulate = (leftColumn: MatrixView, rightRow: MatrixView): void => {
    const factors = offsets.map((j) => fn.variable(loadColumns(entry(rightRow, 0, j), columns - j)));
    sums.forEach((rowSums, i) => {
      const scale = fn.variable(pair.broadcast(entry(leftColumn, i, 0)));
      rowSums.forEach((sum, j) => fn.assign(sum, (subtract ? pair.sub : pair.add)(sum, pair.mul(scale, factors[j]))));
    });
  };
  const isUsed = (p: number): boolean =>
    range(rows).some((i) => left.pattern?.(i, p) ?? true) && range(columns).some((j) => right.pattern?.(p, j) ?? true);
  for (const [first, end] of runsOf(range(depth).filter(isUsed))) {
    if (end - first <= UNROLLED_DEPTH) {
      for (let p = first; p < end; p++) accumulate(corner(left, 0, p), corner(right, p, 0));
      continue;
    }
    const [leftColumn, rightRow] = [moving(fn, corner(left, 0, first)), moving(fn, corner(right, first, 0))];
    fn.repeat(end - first, () => {
      accumulate(leftColumn, rightRow);
      fn.move(leftColumn.start, left.columnStride);
      fn.move(rightRow.start, right.rowStride);
    });
  }
  sums.forEach((rowSums, i) =>
    offsets.forEach((j, n) => fn.emit(storeColumns(entry(out, i, j), rowSums[n], columns - j))),
  );
}

/** Rising numbers as a few ranges that cover them. The narrowest gaps are bridged, so that the code stays small. */
function runsOf(numbers: number[]): [first: number, end: number][] {
  const gapBefore = (i: number): number => numbers[i] - numbers[i - 1] - 1;
  const breaks = range(numbers.length)
    .filter((i) => gapBefore(i) > 1)
    .sort((a, b) => gapBefore(b) - gapBefore(a))
    .slice(0, MOST_RUNS - 1)
    .sort((a, b) => a - b);
  return numbers.length === 0
    ? []
    : [0, ...breaks].map((i, n) => [numbers[i], numbers[(breaks[n] ?? numbers.length) - 1] + 1]);
}
