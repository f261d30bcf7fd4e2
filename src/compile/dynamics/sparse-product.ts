import type { Entry } from '../../expression/derivatives.js';
import type { FunctionBuilder, Variable } from '../../kernel/function-builder.js';
import { pair, type Pair } from '../../kernel/instructions.js';

/** A sparse matrix times a vector: the rows of the result that are not zero. */
export function sparseProduct(
  fn: FunctionBuilder,
  entries: readonly Entry[],
  values: readonly Pair[],
  vector: (column: number) => Pair,
): Map<number, Pair> {
  const result = new Map<number, Variable<'v128'>>();
  entries.forEach(({ row, column, node }, i) => {
    const term = node.value === 1 ? vector(column) : pair.mul(values[i], vector(column));
    const sum = result.get(row);
    if (sum) fn.assign(sum, pair.add(sum, term));
    else result.set(row, fn.variable(term));
  });
  return result;
}
