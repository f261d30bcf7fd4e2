import type { CompiledProblem } from '../../compile/compiled-problem.js';
import type { Row } from '../../compile/continuous/inequalities.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { at, int, intAt, real } from '../../kernel/instructions.js';
import { IntList } from '../../kernel/int-list.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import type { Table } from '../../kernel/table.js';

let compiled: KernelModule<'shift'> | undefined;

/** Moves a table of multipliers some nodes towards the start. The last node at which a row holds keeps its own. */
export class MultiplierShift {
  /** For each row, that node. It is 0 for a row that stays where it is. */
  private readonly lastNodes: IntList;
  private readonly kernel: Kernel;

  constructor({ arena, rows, sizes }: CompiledProblem) {
    const lastNodeOf = ({ holdsAt, only, limit }: Row): number => {
      // Blocks stay where they are in the horizon, and so do the limits on them.
      if (holdsAt === 'terminal' || only || (limit && sizes.freeNodes.length < sizes.moves)) return 0;
      return limit ? sizes.moves - 1 : holdsAt === 'inputs' ? sizes.horizon - 1 : sizes.horizon;
    };
    this.lastNodes = IntList.of(arena, rows.map(lastNodeOf));
    this.kernel = arena.shared((compiled ??= new KernelModule({ shift }))).shift;
  }

  apply({ address, stride }: Table, samples: number): void {
    this.kernel(address, stride, this.lastNodes.address, this.lastNodes.data.length, samples);
  }
}

function shift(fn: FunctionBuilder): void {
  const table = fn.pointerParameter();
  const [stride, lastNodes, rows, samples] = [0, 1, 2, 3].map(() => fn.parameter('i32'));
  fn.loop(0, rows, 1, (row) => {
    const last = fn.variable(int.load(intAt(lastNodes, row)));
    const place = fn.cursor(at(table, row));
    const [kept, moved] = [
      fn.variable(real.load(at(place, int.mul(last, stride)))),
      fn.variable(int.sub(last, samples)),
    ];
    const ahead = fn.variable(int.mul(samples, stride));
    fn.loop(0, last, 1, (node) => {
      fn.when(int.less(node, moved), () => fn.emit(real.store(place, real.load(at(place, ahead)))));
      fn.when(int.not(int.less(node, moved)), () => fn.emit(real.store(place, kept)));
      fn.move(place, stride);
    });
  });
}
