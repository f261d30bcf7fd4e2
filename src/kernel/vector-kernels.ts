/** SIMD loops over whole tables. Every table is padded with zeros to an even length. */
import { Compiled, type Home } from './compiled.js';
import type { Cursor, FunctionBuilder } from './function-builder.js';
import { int, type Int, lanes, pair, type Pair, type Pointer, real } from './instructions.js';
import { type Kernel, type KernelGenerator, type KernelHost, KernelModule } from './module.js';
import type { Table } from './table.js';

const ZERO = pair.constant(0);

interface Operands {
  readonly out: Cursor;
  readonly number: Pointer;
  readonly length: Int;
  eachPair(body: (a: Pair, b: Pair) => void): void;
}

/** Every kernel here takes (out, a, b, number, length). */
function declare(fn: FunctionBuilder): Operands {
  const [out, a, b, number] = [0, 1, 2, 3].map(() => fn.pointerParameter());
  const length = fn.parameter('i32');
  const eachPair: Operands['eachPair'] = (body) =>
    fn.loop(0, length, 2, () => {
      body(fn.variable(pair.load(a)), fn.variable(pair.load(b)));
      for (const cursor of [out, a, b]) fn.move(cursor, 2);
    });
  return { out, number, length, eachPair };
}

const summing =
  (term: (a: Pair, b: Pair) => Pair): KernelGenerator =>
  (fn) => {
    const { number, eachPair } = declare(fn);
    // Two sums take turns, so that an addition need not wait for the one before.
    const [sum, other] = [0, 1].map(() => fn.variable(ZERO));
    eachPair((a, b) => {
      const next = fn.variable(pair.add(sum, term(a, b)));
      fn.assign(sum, other);
      fn.assign(other, next);
    });
    fn.emit(real.store(number, lanes.sum(fn.variable(pair.add(sum, other)))));
  };

const mapping =
  (entry: (a: Pair, b: Pair, number: Pair) => Pair): KernelGenerator =>
  (fn) => {
    const { out, number, length, eachPair } = declare(fn);
    const argument = fn.variable(pair.broadcast(number));
    eachPair((a, b) => fn.emit(pair.store(out, entry(a, b, argument))));
    // An argument that is not finite would otherwise spoil the padding for good.
    fn.move(out, -1);
    fn.when(int.and(length, 1), () => fn.emit(real.store(out, real.constant(0))));
  };

const unlessNaN = (value: Pair, otherwise: Pair): Pair => pair.choose('equal', value, value, value, otherwise);

const LOOPS = {
  dot: summing((a, b) => pair.mul(a, b)),
  absoluteDot: summing((a, b) => pair.abs(pair.mul(a, b))),
  sum: summing((a) => a),
  zeroTimes: summing((a) => pair.mul(a, ZERO)),
  add: mapping((a, b) => pair.add(a, b)),
  addScaled: mapping((a, b, factor) => pair.add(a, pair.mul(factor, b))),
  fillGaps: mapping((a, _, filler) => unlessNaN(a, filler)),
  distance: mapping((bound, value) =>
    pair.choose('less', pair.abs(bound), pair.constant(Infinity), pair.sub(bound, unlessNaN(value, ZERO)), bound),
  ),
};

let compiled: KernelModule<keyof typeof LOOPS> | undefined;

export class VectorKernels extends Compiled {
  static override compiledAs = 'VectorKernels';
  private readonly number: Table;
  private readonly kernels: Record<keyof typeof LOOPS, Kernel>;

  constructor(arena: KernelHost & Home & { vector(length: number): Table }) {
    super(arena);
    this.kernels = (compiled ??= new KernelModule(LOOPS)).attach(arena);
    this.number = arena.vector(1);
  }

  dot(a: Table, b: Table): number {
    return this.run(this.kernels.dot, a, a, b, 0);
  }

  /** The sum of the products' absolute values. */
  absoluteDot(a: Table, b: Table): number {
    return this.run(this.kernels.absoluteDot, a, a, b, 0);
  }

  sum(a: Table): number {
    return this.run(this.kernels.sum, a, a, a, 0);
  }

  isFinite(table: Table): boolean {
    return this.run(this.kernels.zeroTimes, table, table, table, 0) === 0;
  }

  add(out: Table, source: Table): void {
    this.run(this.kernels.add, out, out, source, 0);
  }

  /** `out = a + factor * b` */
  addScaled(out: Table, a: Table, factor: number, b: Table): void {
    this.run(this.kernels.addScaled, out, a, b, factor);
  }

  /** Copies `source`, with `filler` in place of NaN. */
  fillGaps(out: Table, source: Table, filler: number): void {
    this.run(this.kernels.fillGaps, out, source, source, filler);
  }

  /** `out = bounds - values`. An infinite bound stays as it is, and a value of NaN counts as zero. */
  distance(out: Table, bounds: Table, values: Table): void {
    this.run(this.kernels.distance, out, bounds, values, 0);
  }

  private run(kernel: Kernel, out: Table, a: Table, b: Table, argument: number): number {
    const { number } = this;
    number.data[0] = argument;
    kernel(out.address, a.address, b.address, number.address, out.length);
    return number.data[0];
  }
}
