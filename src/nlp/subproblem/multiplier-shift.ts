import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';

/** Moves a table of multipliers some nodes towards the start. The last node at which a row holds keeps its own. */
export class MultiplierShift {
  /** For each row, that node. It is 0 for a row that stays where it is. */
  private readonly lastNodes: readonly Integer[];

  constructor({ rows, sizes }: CompiledProblem) {
    this.lastNodes = rows.map(({ holdsAt, only, limit }) => {
      // Blocks stay where they are in the horizon, and so do the limits on them.
      if (holdsAt === 'terminal' || only || (limit && sizes.freeNodes.length < sizes.moves)) return 0;
      return limit ? sizes.moves - 1 : holdsAt === 'inputs' ? sizes.horizon - 1 : sizes.horizon;
    });
  }

  apply({ data, stride }: Table, samples: Integer): void {
    for (let row = 0; row < this.lastNodes.length; row++) {
      const [last, ahead] = [this.lastNodes[row] * stride + row, samples * stride];
      for (let index = row; index < last; index += stride) data[index] = data[Math.min(index + ahead, last)];
    }
  }
}
