/** Kernels for a sparse block of rows that has the same pattern at every node, unrolled over that pattern. */
import type { Arena } from './arena.js';
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { at, compare, int, real } from './instructions.js';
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

/** Each takes (slopes, node vector, row vector, nodes, whether to include the optional rows). */
export type RowKernels = Record<'multiply' | 'addTransposed', Kernel>;

export function compileRowKernels(arena: Arena, shape: RowShape): RowKernels {
  const { starts, columns } = shape;
  const entriesOf = (row: number): number[] =>
    Array.from({ length: starts[row + 1] - starts[row] }, (_, i) => starts[row] + i);
  return new KernelModule({
    multiply: (fn) =>
      eachRow(fn, shape, (row, slopes, vector, rows) => {
        const terms = entriesOf(row).map((e) => real.mul(real.load(at(slopes, e)), real.load(at(vector, columns[e]))));
        fn.emit(
          real.store(at(rows, row), terms.length > 0 ? terms.reduce((a, b) => real.add(a, b)) : real.constant(0)),
        );
      }),
    addTransposed: (fn) =>
      eachRow(fn, shape, (row, slopes, vector, rows) => {
        const factor = fn.variable(real.load(at(rows, row)));
        fn.when(int.not(compare('equal', factor, real.constant(0))), () => {
          for (const e of entriesOf(row)) {
            const place = at(vector, columns[e]);
            fn.emit(real.store(place, real.add(real.load(place), real.mul(factor, real.load(at(slopes, e))))));
          }
        });
      }),
  }).attach(arena);
}

function eachRow(
  fn: FunctionBuilder,
  shape: RowShape,
  body: (row: number, slopes: Cursor, vector: Cursor, rows: Cursor) => void,
): void {
  const [slopes, vector, rows] = [0, 1, 2].map(() => fn.pointerParameter());
  const [nodes, hasOptional] = [fn.parameter('i32'), fn.parameter('i32')];
  const emitRows = (from: number, to: number): void => {
    for (let row = from; row < to; row++) body(row, slopes, vector, rows);
  };
  fn.repeat(nodes, () => {
    emitRows(0, shape.firstOptional);
    fn.when(hasOptional, () => emitRows(shape.firstOptional, shape.perNode));
    fn.move(slopes, shape.columns.length);
    fn.move(vector, shape.width);
    fn.move(rows, shape.perNode);
  });
}
