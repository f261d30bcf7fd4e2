/** Register-blocked products of matrices whose sizes and zeros are known when the kernel is generated. */
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { type Pair, pair } from './instructions.js';
import {
  corner,
  entry,
  hasPair,
  loadColumns,
  type MatrixView,
  range,
  storeColumns,
  TILE,
  WIDE_TILE,
} from './small-matrix.js';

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

const UNROLLED_DEPTH = 6;
/** A tile is written out term by term if its zeros save this share, and leave no more than so many. */
const [LEAST_SAVING, MOST_TERMS] = [0.2, 130];

function moving(fn: FunctionBuilder, view: MatrixView): MatrixView & { start: Cursor } {
  return { ...view, start: fn.cursor(view.start) };
}

/** `out = onto ± left * right`. Its loops run along the dense factor, so that each tile's zeros are known. */
export function emitProduct(fn: FunctionBuilder, product: Product): void {
  const { rows, columns } = product;
  const width = rows === 1 ? WIDE_TILE : TILE;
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

function emitTile(fn: FunctionBuilder, { out, left, right, onto, rows, columns, depth, subtract }: Product): void {
  const [allRows, offsets] = [range(rows), range(Math.ceil(columns / 2)).map((i) => 2 * i)];
  const sums = allRows.map((i) =>
    offsets.map((j) => fn.variable(onto ? loadColumns(entry(onto, i, j), columns - j) : pair.constant(0))),
  );
  const accumulate = (
    leftColumn: MatrixView,
    rightRow: MatrixView,
    usedRows: number[],
    usedOffsets: number[],
  ): void => {
    const factors: Pair[] = usedOffsets.map((j) => fn.variable(loadColumns(entry(rightRow, 0, j), columns - j)));
    for (const i of usedRows) {
      const scale = fn.variable(pair.broadcast(entry(leftColumn, i, 0)));
      usedOffsets.forEach((j, n) =>
        fn.assign(sums[i][j / 2], (subtract ? pair.sub : pair.add)(sums[i][j / 2], pair.mul(scale, factors[n]))),
      );
    }
  };
  const layers = range(depth)
    .map((p) => ({
      p,
      rows: allRows.filter((i) => left.pattern?.(i, p) ?? true),
      offsets: offsets.filter((j) => hasPair(right, p, j, columns)),
    }))
    .filter((layer) => layer.rows.length * layer.offsets.length > 0);
  const terms = layers.reduce((sum, layer) => sum + layer.rows.length * layer.offsets.length, 0);
  const span = layers.length > 0 ? layers[layers.length - 1].p + 1 - layers[0].p : 0;
  if (span <= UNROLLED_DEPTH || terms <= Math.min(MOST_TERMS, (1 - LEAST_SAVING) * span * rows * offsets.length)) {
    for (const layer of layers)
      accumulate(corner(left, 0, layer.p), corner(right, layer.p, 0), layer.rows, layer.offsets);
  } else {
    const [leftColumn, rightRow] = [
      moving(fn, corner(left, 0, layers[0].p)),
      moving(fn, corner(right, layers[0].p, 0)),
    ];
    fn.repeat(span, () => {
      accumulate(leftColumn, rightRow, allRows, offsets);
      fn.move(leftColumn.start, left.columnStride);
      fn.move(rightRow.start, right.rowStride);
    });
  }
  sums.forEach((rowSums, i) =>
    offsets.forEach((j, n) => fn.emit(storeColumns(entry(out, i, j), rowSums[n], columns - j))),
  );
}
