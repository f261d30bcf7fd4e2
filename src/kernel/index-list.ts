import type { Arena } from './arena.js';
import type { Bounds } from './bounds.js';
import { Compiled } from './compiled.js';
import type { Integer } from './core-types.js';
import { bits, int, intAt, pair, type Pair } from './instructions.js';
import { type Kernel, type KernelGenerator, KernelModule } from './module.js';
import type { IntList, Table } from './table.js';

/** A kernel on (four tables, list, length) that lists the places where `test` holds, and returns how many there are. */
const listing =
  (test: (...entries: Pair[]) => Pair): KernelGenerator =>
  (fn) => {
    const tables = [0, 1, 2, 3].map(() => fn.pointerParameter());
    const [list, length] = [fn.parameter('i32'), fn.parameter('i32')];
    const count = fn.variable(int.constant(0));
    fn.loop(0, length, 2, (index) => {
      const holds = fn.variable(bits.signs(test(...tables.map((table) => fn.variable(pair.load(table))))));
      fn.when(holds, () => {
        const isFound = [int.and(holds, 1), int.and(int.less(1, holds), int.less(int.add(index, 1), length))];
        isFound.forEach((step, lane) => {
          fn.emit(int.store(intAt(list, count), int.add(index, lane)));
          fn.assign(count, int.add(count, step));
        });
      });
      for (const table of tables) fn.move(table, 2);
    });
    fn.returns(count);
  };

const isWithin = (value: Pair, lower: Pair, upper: Pair): Pair =>
  bits.and(bits.lessEqual(lower, value), bits.lessEqual(value, upper));
const isInside = (value: Pair, lower: Pair, upper: Pair): Pair =>
  bits.and(bits.less(lower, value), bits.less(value, upper));

const SEARCHES = {
  differing: listing((a, b) => bits.not(bits.equal(a, b))),
  nonZero: listing((a) => bits.not(bits.equal(a, pair.constant(0)))),
  outside: listing((value, lower, upper) => bits.not(isWithin(value, lower, upper))),
  excludingZero: listing((lower, upper) => bits.not(isWithin(pair.constant(0), lower, upper))),
  nonZeroOrPinned: listing((a, lower, upper) =>
    bits.or(bits.not(bits.equal(a, pair.constant(0))), bits.equal(lower, upper)),
  ),
  approached: listing((value, lower, upper, step) =>
    bits.not(bits.and(isInside(value, lower, upper), isInside(pair.add(value, pair.add(step, step)), lower, upper))),
  ),
};

let compiled: KernelModule<keyof typeof SEARCHES> | undefined;

/**
 * Finds the few places in a table that need attention, so that an algorithm loops over those alone. Each search
 * replaces the list, which is in order. A NaN always needs attention.
 */
export class IndexList extends Compiled {
  static override compiledAs = 'IndexList';
  count: Integer = 0;
  readonly list: IntList;
  private readonly kernels: Record<keyof typeof SEARCHES, Kernel>;

  /** For tables of at most this length. */
  constructor(arena: Arena, length: number) {
    super(arena);
    this.kernels = arena.shared((compiled ??= new KernelModule(SEARCHES)));
    // A search writes one place beyond what it finds.
    this.list = arena.list(length + 1);
  }

  get indices(): Int32Array {
    return this.list.data;
  }

  all(): IndexList {
    for (this.count = 0; this.count < this.list.length - 1; this.count++) this.indices[this.count] = this.count;
    return this;
  }

  differing(a: Table, b: Table): IndexList {
    return this.search(this.kernels.differing, a, b, b, b);
  }

  nonZero(a: Table): IndexList {
    return this.search(this.kernels.nonZero, a, a, a, a);
  }

  outside(values: Table, bounds: Bounds): IndexList {
    return this.search(this.kernels.outside, values, bounds.lowerTable, bounds.upperTable, values);
  }

  excludingZero(bounds: Bounds): IndexList {
    return this.search(
      this.kernels.excludingZero,
      bounds.lowerTable,
      bounds.upperTable,
      bounds.upperTable,
      bounds.upperTable,
    );
  }

  /** Also the places whose bounds are equal. */
  nonZeroOrPinned(a: Table, bounds: Bounds): IndexList {
    return this.search(this.kernels.nonZeroOrPinned, a, bounds.lowerTable, bounds.upperTable, a);
  }

  /** The values that are not strictly inside their bounds, or whose step covers half the way to one. */
  approached(values: Table, bounds: Bounds, steps: Table): IndexList {
    return this.search(this.kernels.approached, values, bounds.lowerTable, bounds.upperTable, steps);
  }

  private search(kernel: Kernel, a: Table, b: Table, c: Table, d: Table): IndexList {
    this.count = kernel(a.address, b.address, c.address, d.address, this.list.address, a.length);
    return this;
  }
}
