/** Kernels that do the same work at many nodes of the horizon, two nodes at a time in the two SIMD lanes. */
import type { Entry } from '../expression/derivatives.js';
import type { Node } from '../expression/graph.js';
import type { Integer } from '../kernel/core-types.js';
import type { FunctionBuilder } from '../kernel/function-builder.js';
import { at, int, lanes, pair, type Pair, type Pointer } from '../kernel/instructions.js';
import type { Kernel, KernelGenerator } from '../kernel/module.js';
import type { Table } from '../kernel/table.js';
import { emitGraph, type Given } from './emit.js';

/** Two nodes' rows of one table. */
export class RowPair {
  constructor(
    private readonly fn: FunctionBuilder,
    private readonly first: Pointer,
    private readonly second: Pointer,
  ) {}

  load(column: number): Pair {
    return lanes.gather(at(this.first, column), at(this.second, column));
  }

  store(column: number, value: Pair): void {
    this.fn.emit([this.first, this.second].map((row, lane) => lanes.store(at(row, column), value, lane)));
  }

  add(column: number, value: Pair): void {
    this.store(column, this.fn.variable(pair.add(this.load(column), value)));
  }

  /** Makes `leaves` stand for the leading columns, and leaves other nodes to `otherwise`. */
  provide(leaves: readonly Node[], otherwise?: Given<'v128'>): Given<'v128'> {
    const columns = new Map(leaves.map((leaf, column) => [leaf, column]));
    return (node) => {
      const column = columns.get(node);
      return column === undefined ? otherwise?.(node) : this.load(column);
    };
  }
}

/** Computes expressions into the columns of several tables, sharing the work between them. */
export function writeCells(
  fn: FunctionBuilder,
  targets: [RowPair, readonly Cell[]][],
  given: Given<'v128'>,
  mode: 'store' | 'add',
): void {
  const places = targets.flatMap(([rows, cells]) => cells.map((cell) => ({ rows, ...cell })));
  const values = emitGraph(
    fn,
    pair,
    places.map(({ node }) => node),
    given,
  );
  places.forEach(({ rows, column }, i) => rows[mode](column, values[i]));
}

export interface Cell {
  readonly column: number;
  readonly node: Node;
}

export const inSequence = (nodes: readonly Node[]): Cell[] => nodes.map((node, column) => ({ node, column }));

/** Both triangles of a symmetric matrix, from its upper one. */
export function symmetricCells(upper: readonly Entry[], width: number): Cell[] {
  return upper.flatMap(({ row, column, node }) =>
    [...new Set([row * width + column, column * width + row])].map((place) => ({ node, column: place })),
  );
}

/** The most that a routine reads and writes. All take this many, so that they have one signature. */
const TABLES = 4;

/** A kernel for `runOnNodes`. `body` gets the rows of the tables in the order they are passed there. */
export function nodeRoutine(body: (fn: FunctionBuilder, rows: RowPair[]) => void): KernelGenerator {
  return (fn) => {
    const count = fn.parameter('i32');
    const tables = Array.from({ length: TABLES }, () => ({ row: fn.pointerParameter(), stride: fn.parameter('i32') }));
    fn.loop(0, count, 2, (index) => {
      // An odd node out runs in both lanes, which then write the same values to the same place.
      const gap = fn.variable(int.less(int.add(index, 1), count));
      body(
        fn,
        tables.map(({ row, stride }) => new RowPair(fn, row, fn.cursor(at(row, int.mul(gap, stride))))),
      );
      for (const { row, stride } of tables) fn.move(row, int.mul(stride, 2));
    });
  };
}

/** Runs a node routine on nodes `from` to `to - 1`. */
export function runOnNodes(
  kernel: Kernel,
  from: Integer,
  to: Integer,
  a: Table,
  b: Table,
  c: Table = b,
  d: Table = c,
): void {
  kernel(
    to - from,
    a.rowAddress(from),
    a.stride,
    b.rowAddress(from),
    b.stride,
    c.rowAddress(from),
    c.stride,
    d.rowAddress(from),
    d.stride,
  );
}
