/** Kernels for a sparse block of rows that has the same pattern at every node, unrolled over that pattern. */
import type { Arena } from './arena.js';
import type { Cursor, FunctionBuilder, Variable } from './function-builder.js';
import { address, at, compare, type Int, int, type Pointer, pointer, type Real, real } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';

export interface RowShape {
  readonly width: number;
  readonly perNode: number;
  /** Where each row's entries begin, and each entry's column. */
  readonly starts: Int32Array;
  readonly columns: Int32Array;
  /** Rows from here on are skipped unless a kernel's last argument is 1. */
  readonly firstOptional: number;
}

/** Each takes (slopes, node vector or Hessians, row vector, nodes, whether to include the optional rows). */
export type RowKernels = Record<'multiply' | 'addTransposed' | 'addWeighted', Kernel>;

/** The outer product of a row with more entries than this is a loop. */
const UNROLLED_ENTRIES = 4;

export function compileRowKernels(arena: Arena, shape: RowShape): RowKernels {
  const { starts, columns, width } = shape;
  const entriesOf = (row: number): number[] =>
    Array.from({ length: starts[row + 1] - starts[row] }, (_, i) => starts[row] + i);
  const columnTable = arena.vector(columns.length);
  columnTable.data.set(columns);
  const addRow = (fn: FunctionBuilder, row: number, slopes: Pointer, out: Pointer, factor: Real): void => {
    for (const e of entriesOf(row)) {
      const place = at(out, columns[e]);
      fn.emit(real.store(place, real.add(real.load(place), real.mul(factor, real.load(at(slopes, e))))));
    }
  };
  const unlessZero = (fn: FunctionBuilder, place: Pointer, value: Variable<'f64'>, body: () => void): void => {
    fn.assign(value, real.load(place));
    fn.when(int.not(compare('equal', value, real.constant(0))), body);
  };
  return new KernelModule({
    multiply: (fn) =>
      eachRow(fn, shape, width, (row, slopes, vector, rows) => {
        const terms = entriesOf(row).map((e) => real.mul(real.load(at(slopes, e)), real.load(at(vector, columns[e]))));
        fn.emit(
          real.store(at(rows, row), terms.length > 0 ? terms.reduce((a, b) => real.add(a, b)) : real.constant(0)),
        );
      }),
    addTransposed: (fn) =>
      eachRow(fn, shape, width, (row, slopes, vector, rows, { factor }) =>
        unlessZero(fn, at(rows, row), factor, () => addRow(fn, row, slopes, vector, factor)),
      ),
    addWeighted: (fn) =>
      eachRow(fn, shape, width * width, (row, slopes, hessian, rows, { factor, scaled, out, entry }) =>
        unlessZero(fn, at(rows, row), factor, () => {
          const addAt = (e: number | Int, start: number | Int): void => {
            fn.assign(scaled, real.mul(factor, real.load(at(slopes, e))));
            fn.assign(out.base, address(at(hessian, start)));
            addRow(fn, row, slopes, out, scaled);
          };
          if (entriesOf(row).length <= UNROLLED_ENTRIES)
            return entriesOf(row).forEach((e) => addAt(e, columns[e] * width));
          const columnOf = (e: Int): Int => int.truncate(real.load(at(pointer(columnTable.address), e)));
          fn.loop(starts[row], starts[row + 1], 1, (e) => addAt(e, int.mul(columnOf(e), width)), entry);
        }),
      ),
  }).attach(arena);
}

/** All rows share these, since a function may have only so many variables. */
interface Scratch {
  readonly factor: Variable<'f64'>;
  readonly scaled: Variable<'f64'>;
  readonly out: Cursor;
  readonly entry: Variable<'i32'>;
}

function eachRow(
  fn: FunctionBuilder,
  shape: RowShape,
  vectorStride: number,
  body: (row: number, slopes: Cursor, vector: Cursor, rows: Cursor, scratch: Scratch) => void,
): void {
  const [slopes, vector, rows] = [0, 1, 2].map(() => fn.pointerParameter());
  const [nodes, hasOptional] = [fn.parameter('i32'), fn.parameter('i32')];
  const [factor, scaled] = [0, 1].map(() => fn.variable(real.constant(0)));
  const scratch = { factor, scaled, out: fn.cursor(0), entry: fn.variable(int.constant(0)) };
  const emitRows = (from: number, to: number): void => {
    for (let row = from; row < to; row++) body(row, slopes, vector, rows, scratch);
  };
  fn.repeat(nodes, () => {
    emitRows(0, shape.firstOptional);
    fn.when(hasOptional, () => emitRows(shape.firstOptional, shape.perNode));
    fn.move(slopes, shape.columns.length);
    fn.move(vector, vectorStride);
    fn.move(rows, shape.perNode);
  });
}
