import type { Entry } from '../../expression/derivatives.js';
import type { FunctionBuilder, Variable } from '../../kernel/function-builder.js';
import {
  int,
  type Int,
  INT_BYTES,
  intAt,
  pair,
  type Pair,
  pairAt,
  pointer,
  type Pointer,
} from '../../kernel/instructions.js';
import type { IntList } from '../../kernel/table.js';
import type { RowPair } from '../node-routine.js';
import type { Couplings } from './dynamics.js';
import type { ExplicitScheme } from './explicit-scheme.js';
import { sparseProduct } from './sparse-product.js';
import type { Tangents } from './tangents.js';

/** A product from a list costs about as much as so many in a dense loop. */
const LISTED_PRODUCT_COST = 3;
/** A longer list would take seconds to make. */
const MOST_LISTED = 2e6;

/** Sums Z'WZ over an interval's stages, with Z the tangents and W the curvature of the right-hand side. */
export class Congruence {
  /** The lower triangle. */
  private readonly sum: Pointer;
  private readonly curved: Pointer;
  /** Both triangles of W, each entry with its place in the upper one. */
  private readonly entries: (Entry & { source: number })[];
  private readonly variables: IntList;
  private readonly products: IntList | undefined;

  /** With `couplings`, it leaves out the products that they show to be zero, if those are most. */
  constructor(
    private readonly scheme: ExplicitScheme,
    private readonly tangents: Tangents,
    couplings?: Couplings,
  ) {
    const { arena } = scheme.context;
    const { size, variables } = tangents;
    [this.sum, this.curved] = [size, 1].map((rows) => pointer(arena.table(rows, 2 * size).address));
    const places = new Map(variables.map((variable, i) => [variable, i]));
    this.entries = scheme.field.curvature.flatMap(({ node, ...at }, source) => {
      const [row, column] = [at.row, at.column].map((variable) => places.get(variable) ?? -1);
      const entry = { row, column, node, source };
      return row === column ? entry : [entry, { ...entry, row: column, column: row }];
    });
    this.variables = arena.list(variables);
    const products = couplings && this.listProducts(couplings, places);
    this.products = products && arena.list(products);
  }

  begin(fn: FunctionBuilder): void {
    fn.loop(0, this.tangents.size ** 2, 1, (i) => fn.emit(pair.store(pairAt(this.sum, i), pair.constant(0))));
  }

  /** `upper` are the entries of W on and above its diagonal. */
  addStage(fn: FunctionBuilder, upper: readonly Pair[]): void {
    const { tangents, entries } = this;
    const values = entries.map(({ source }) => upper[source]);
    const next = this.products && fn.variable(int.constant(this.products.address));
    tangents.eachDirection(fn, [tangents.current, this.sum], ([direction, sumRow], i) => {
      const curved = sparseProduct(fn, entries, values, (column) => pair.load(pairAt(direction, column)));
      if (next) return this.addListedProducts(fn, next, curved, sumRow);
      const [other, out] = [fn.cursor(tangents.current), fn.cursor(sumRow)];
      fn.repeat(int.add(i, 1), () => {
        const terms = [...curved].map(([row, value]) => pair.mul(pair.load(pairAt(other, row)), value));
        fn.emit(
          pair.store(
            out,
            pair.add(
              pair.load(out),
              terms.reduce((a, b) => pair.add(a, b)),
            ),
          ),
        );
        fn.move(other, 2 * tangents.size);
        fn.move(out, 2);
      });
    });
  }

  addTo(fn: FunctionBuilder, hessians: RowPair): void {
    const { width } = this.scheme.context;
    const variableAt = (i: Int): Int => fn.variable(int.load(intAt(int.constant(this.variables.address), i)));
    this.tangents.eachDirection(fn, [this.sum], ([sumRow], i) => {
      const row = variableAt(i);
      fn.loop(0, int.add(i, 1), 1, (j) => {
        const [column, value] = [variableAt(j), fn.variable(pair.load(pairAt(sumRow, j)))];
        hessians.from(int.add(int.mul(row, width), column)).add(0, value);
        fn.when(int.less(j, i), () => hessians.from(int.add(int.mul(column, width), row)).add(0, value));
      });
    });
  }

  /**
   * The terms Z[j][row] * (WZ[i])[row] that can be other than zero. For each direction i, the list has their count and
   * then j and the row of each. Undefined if a dense loop is quicker.
   */
  private listProducts(couplings: Couplings, places: ReadonlyMap<number, number>): number[] | undefined {
    const { entries } = this;
    const { size, variables } = this.tangents;
    const { inputs, discrete } = this.scheme;
    const moved = variables.map(
      (variable, j) =>
        new Set([j, ...(discrete ? [] : couplings[variable].map((state) => places.get(inputs + state)))]),
    );
    const dense = (new Set(entries.map(({ row }) => row)).size * size * (size + 1)) / 2;
    const list: number[] = [];
    for (let i = 0, count = 0; i < size; i++) {
      const rows = [...new Set(entries.flatMap(({ row, column }) => (moved[i].has(column) ? [row] : [])))];
      const terms = rows.flatMap((row) =>
        moved.slice(0, i + 1).flatMap((reached, j) => (reached.has(row) ? [j, row] : [])),
      );
      if (LISTED_PRODUCT_COST * (count += terms.length / 2) >= dense || count > MOST_LISTED) return undefined;
      for (const value of [terms.length / 2, ...terms]) list.push(value);
    }
    return list;
  }

  private addListedProducts(
    fn: FunctionBuilder,
    next: Variable<'i32'>,
    curved: Map<number, Pair>,
    sumRow: Pointer,
  ): void {
    const { current, size } = this.tangents;
    const read = (): Int => {
      const value = fn.variable(int.load(pointer(next)));
      fn.assign(next, int.add(next, INT_BYTES));
      return value;
    };
    for (const [row, value] of curved) fn.emit(pair.store(pairAt(this.curved, row), value));
    fn.repeat(read(), () => {
      const [j, row] = [read(), read()];
      const term = pair.mul(
        pair.load(pairAt(current, int.add(int.mul(j, size), row))),
        pair.load(pairAt(this.curved, row)),
      );
      fn.emit(pair.store(pairAt(sumRow, j), pair.add(pair.load(pairAt(sumRow, j)), term)));
    });
  }
}
