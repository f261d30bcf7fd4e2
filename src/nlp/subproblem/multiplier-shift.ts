import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Integer } from '../../kernel/core-types.js';
import type { Table } from '../../kernel/table.js';

/** Moves a table of multipliers some nodes towards the start. The last node at which a row holds keeps its own. */
export class MultiplierShift {
  /** For each row, that node. It is 0 for a row that stays where it is. */
  private readonly lastNodes: readonly Integer[];

  private readonly stages: Integer;

  constructor({ rows, sizes, ocp }: CompiledProblem) {
    const { horizon, freeNodes } = ocp.grid;
    const moves = freeNodes[freeNodes.length - 1] + 1;
    this.stages = sizes.lastStage + 1;
    this.lastNodes = rows.map(({ holdsAt, only, limit }) => {
      // Blocks stay where they are in the horizon, and so do the limits on them.
      if (holdsAt === 'terminal' || only || (limit && freeNodes.length < moves)) return 0;
      return limit ? moves - 1 : holdsAt === 'inputs' ? horizon - 1 : horizon;
    });
  }

  apply({ data, stride, length }: Table, samples: Integer): void {
    for (let start = 0; start < length; start += this.stages * stride) {
      for (let row = 0; row < this.lastNodes.length; row++) {
        const [last, ahead] = [start + this.lastNodes[row] * stride + row, samples * stride];
        for (let index = start + row; index < last; index += stride) data[index] = data[Math.min(index + ahead, last)];
      }
    }
  }
}
