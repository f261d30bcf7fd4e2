import type { Entry } from '../../expression/derivatives.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { type Int, pair, type Pair, pairAt, type Pointer, pointer } from '../../kernel/instructions.js';
import type { ExplicitScheme } from './explicit-scheme.js';
import { sparseProduct } from './sparse-product.js';

/**
 * The sensitivities Z of an explicit integrator's stages to the interval's first variables. Every direction runs the
 * same code, which therefore stays as small as the model. Each matrix has a column of `size` pairs for each direction.
 */
export class Tangents {
  readonly size: number;
  /** Of the stage in hand. */
  readonly current: Pointer;
  /** As far as they have been summed for the end of the step. */
  readonly stepEnd: Pointer;
  private readonly stepStart: Pointer;
  private readonly stateRows: number[];
  /** The right-hand side's Jacobian among the `variables`, and each entry's place in the whole one. */
  private readonly entries: (Entry & { source: number })[];

  /** `variables` are places among the inputs and states, in order. None of the rest may act on them. */
  constructor(
    private readonly scheme: ExplicitScheme,
    readonly variables: readonly number[],
  ) {
    const { inputs, field, context } = scheme;
    const size = (this.size = variables.length);
    const tables = [0, 1, 2].map(() => context.arena.table(size, 2 * size));
    variables.forEach(
      (variable, i) => variable < inputs && tables[0].data.fill(1, 2 * i * (size + 1), 2 * i * (size + 1) + 2),
    );
    [this.current, this.stepStart, this.stepEnd] = tables.map(({ address }) => pointer(address));
    this.stateRows = variables.flatMap((variable, i) => (variable < inputs ? [] : i));
    const places = new Map(variables.map((variable, i) => [variable, i]));
    this.entries = field.jacobian.flatMap(({ row, column, node }, source) => {
      const [to, from] = [places.get(inputs + row), places.get(column)];
      return to === undefined || from === undefined ? [] : { row: to, column: from, node, source };
    });
  }

  begin(fn: FunctionBuilder): void {
    const { size, stepEnd } = this;
    fn.loop(0, size * size, 1, (i) => fn.emit(pair.store(pairAt(stepEnd, i), pair.constant(0))));
    for (const row of this.stateRows) fn.emit(pair.store(pairAt(stepEnd, row * size + row), pair.constant(1)));
  }

  beginStep(fn: FunctionBuilder): void {
    this.eachDirection(fn, [this.stepEnd, this.stepStart, this.current], ([end, ...copies]) => {
      for (const row of this.stateRows) {
        for (const copy of copies) fn.emit(pair.store(pairAt(copy, row), pair.load(pairAt(end, row))));
        if (this.scheme.discrete) fn.emit(pair.store(pairAt(end, row), pair.constant(0)));
      }
    });
  }

  /** Moves on to the next stage. `slopes` are the entries of the right-hand side's Jacobian at this one. */
  advance(fn: FunctionBuilder, { lead, weight }: { lead: Pair; weight: Pair }, slopes: readonly Pair[]): void {
    const values = this.entries.map(({ source }) => slopes[source]);
    this.eachDirection(fn, [this.current, this.stepStart, this.stepEnd], ([current, origin, end]) => {
      const tangent = sparseProduct(fn, this.entries, values, (column) => pair.load(pairAt(current, column)));
      for (const [row, change] of tangent) {
        fn.emit(pair.store(pairAt(end, row), pair.add(pair.load(pairAt(end, row)), pair.mul(weight, change))));
        fn.emit(pair.store(pairAt(current, row), pair.add(pair.load(pairAt(origin, row)), pair.mul(lead, change))));
      }
    });
  }

  eachDirection(fn: FunctionBuilder, matrices: Pointer[], body: (columns: Pointer[], direction: Int) => void): void {
    const columns = matrices.map((matrix) => fn.cursor(matrix));
    fn.loop(0, this.size, 1, (direction) => {
      body(columns, direction);
      for (const column of columns) fn.move(column, 2 * this.size);
    });
  }
}
