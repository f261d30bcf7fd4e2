import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { IndexList } from '../../kernel/index-list.js';
import type { Table } from '../../kernel/table.js';

/** Moves the multipliers `samples` nodes towards the start. The last nodes keep theirs. `found` is work space. */
export function shiftMultipliers(
  { rows, rowStride, sizes }: CompiledProblem,
  multipliers: Table,
  found: IndexList,
  samples: number,
): void {
  const { data } = multipliers;
  const { indices, count } = found.nonZero(multipliers);
  for (let n = 0; n < count && samples > 0; n++) {
    const row = indices[n] % rowStride;
    if (row >= rows.length || rows[row].holdsAt === 'terminal') continue;
    // Blocks stay where they are in the horizon, and so do the limits on them.
    if (rows[row].only || (rows[row].limit && sizes.freeNodes.length < sizes.moves)) continue;
    const node = (indices[n] - row) / rowStride;
    const last = rows[row].limit ? sizes.moves - 1 : rows[row].holdsAt === 'inputs' ? sizes.horizon - 1 : sizes.horizon;
    const multiplier = data[indices[n]];
    if (node < last) data[indices[n]] = 0;
    for (let to = Math.max(node - samples, 0); to <= (node === last ? last : node - samples); to++)
      data[to * rowStride + row] = multiplier;
  }
}
