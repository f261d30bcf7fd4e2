/** SIMD loops over whole tables. Every table is padded with zeros to an even length. */
import type { Arena, Table } from './arena.js';
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { lanes, type Pair, pair, real } from './instructions.js';
import { type Kernel, KernelModule } from './module.js';

type Name = 'dot' | 'absoluteDot' | 'add' | 'zeroTimes';

let compiled: KernelModule<Name> | undefined;

function eachPair(fn: FunctionBuilder, body: (a: Cursor, b: Cursor, number: Cursor) => () => void): void {
  const [a, b, number] = [0, 1, 2].map(() => fn.pointerParameter());
  const length = fn.parameter('i32');
  const step = body(a, b, number);
  fn.loop(0, length, 2, () => {
    step();
    for (const cursor of [a, b]) fn.move(cursor, 2);
  });
}

const summing =
  (term: (a: Pair, b: Pair) => Pair) =>
  (fn: FunctionBuilder): void => {
    let finish = (): void => undefined;
    eachPair(fn, (a, b, number) => {
      // Two sums take turns, so that an addition need not wait for the one before.
      const [sum, other] = [0, 1].map(() => fn.variable(pair.constant(0)));
      finish = () => fn.emit(real.store(number, lanes.sum(fn.variable(pair.add(sum, other)))));
      return () => {
        const next = fn.variable(pair.add(sum, term(pair.load(a), pair.load(b))));
        fn.assign(sum, other);
        fn.assign(other, next);
      };
    });
    finish();
  };

function add(fn: FunctionBuilder): void {
  eachPair(fn, (out, source) => () => fn.emit(pair.store(out, pair.add(pair.load(out), pair.load(source)))));
}

/** A result comes back through memory, because a number that a call returns may have to be allocated. */
export class VectorKernels {
  private readonly kernels: Record<Name, Kernel>;
  private readonly number: Table;

  constructor(arena: Arena) {
    compiled ??= new KernelModule({
      dot: summing((a, b) => pair.mul(a, b)),
      absoluteDot: summing((a, b) => pair.abs(pair.mul(a, b))),
      zeroTimes: summing((a) => pair.mul(a, pair.constant(0))),
      add,
    });
    this.kernels = compiled.attach(arena);
    this.number = arena.vector(1);
  }

  /** Of the last `dot` or `absoluteDot`. */
  get result(): number {
    return this.number.data[0];
  }

  dot(a: Table, b: Table): this {
    this.kernels.dot(a.address, b.address, this.number.address, a.length);
    return this;
  }

  /** The sum of the products' absolute values. */
  absoluteDot(a: Table, b: Table): this {
    this.kernels.absoluteDot(a.address, b.address, this.number.address, a.length);
    return this;
  }

  isFinite(table: Table): boolean {
    this.kernels.zeroTimes(table.address, table.address, this.number.address, table.length);
    return this.number.data[0] === 0;
  }

  add(out: Table, source: Table): void {
    this.kernels.add(out.address, source.address, this.number.address, out.length);
  }
}
