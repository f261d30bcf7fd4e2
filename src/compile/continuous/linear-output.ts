import { Arena } from '../../kernel/arena.js';
import type { FunctionBuilder } from '../../kernel/function-builder.js';
import { at, pointer, type Pointer, real } from '../../kernel/instructions.js';
import { emitProduct } from '../../kernel/matrix-product.js';
import { type Kernel, KernelModule } from '../../kernel/module.js';
import { emitMatrixVector, matrix } from '../../kernel/small-matrix.js';
import type { Table } from '../../kernel/table.js';
import type { Law } from '../../ocp/system.js';
import { transitionMatrix } from '../dynamics/linear.js';
import type { DenseOutput } from './dense-output.js';
import { INSTANT_BITS } from './peaks.js';

/** An instant is taken so many bits at a time, with a transition matrix for each value of each digit. */
const DIGIT_BITS = 4;
const RADIX = 2 ** DIGIT_BITS;

/** Exact however stiff the model is: a product of stored transitions, one for each hexadecimal digit of the share. */
export class LinearOutput implements DenseOutput {
  /** By place, the last first, and then by digit. Each takes `[inputs; states]` to the states. */
  private readonly transitions: Table[][] = [];
  /** The point or the gradient in hand. */
  private readonly vector: Table;
  /** Each takes a transition, and applies it or its transpose to `vector`. */
  private readonly kernels: Record<'transit' | 'pullBack', Kernel>;
  private readonly origin: readonly number[];
  private ticks = 0;

  constructor(law: Extract<Law, { kind: 'linear' }>, sampleTime: number) {
    const [arena, inputs, states] = [new Arena(), law.B.columns, law.B.rows];
    const size = inputs + states;
    this.origin = law.origin ?? [];
    this.vector = arena.vector(size);
    this.kernels = compileTransitions(arena, pointer(this.vector.address), inputs, states);
    for (let bits = 0; bits <= INSTANT_BITS; bits += DIGIT_BITS) {
      const unit = arena.table(states, size);
      unit.data.set(transitionMatrix(law, sampleTime * 2 ** (bits - INSTANT_BITS)).to1DArray());
      const multiples = [unit, unit];
      for (let digit = 2; digit < RADIX && bits < INSTANT_BITS; digit++) {
        const product = arena.table(states, size);
        for (let start = 0; start < product.length; start += size) {
          this.vector.data.set(multiples[digit - 1].data.subarray(start, start + size));
          this.kernels.pullBack(unit.address);
          product.data.set(this.vector.data, start);
        }
        multiples.push(product);
      }
      this.transitions.push(multiples);
    }
  }

  advance(point: Float64Array, _node: number, share: number): void {
    this.ticks = Math.round(share * 2 ** INSTANT_BITS) | 0;
    const { origin } = this;
    for (let i = 0; i < origin.length; i++) point[i] -= origin[i];
    this.applyDigits(this.kernels.transit, point);
    for (let i = 0; i < origin.length; i++) point[i] += origin[i];
  }

  /** The transitions commute, so their order does not matter. */
  pullBack(gradient: Float64Array): void {
    this.applyDigits(this.kernels.pullBack, gradient);
  }

  private applyDigits(kernel: Kernel, values: Float64Array): void {
    const { data } = this.vector;
    for (let i = 0; i < data.length; i++) data[i] = values[i];
    for (let rest = this.ticks, place = 0; rest > 0; rest >>= DIGIT_BITS, place++)
      if (rest % RADIX > 0) kernel(this.transitions[place][rest % RADIX].address);
    values.set(data);
  }
}

function compileTransitions(arena: Arena, vector: Pointer, inputs: number, states: number): LinearOutput['kernels'] {
  const size = inputs + states;
  const result = pointer(arena.vector(size).address);
  const takeStates = (fn: FunctionBuilder): void => {
    for (let i = inputs; i < size; i++) fn.emit(real.store(at(vector, i), real.load(at(result, i))));
  };
  return new KernelModule({
    transit: (fn) => {
      emitMatrixVector(fn, {
        out: at(result, inputs),
        matrix: matrix(fn.pointerParameter(), size),
        vector,
        rows: states,
        columns: size,
      });
      takeStates(fn);
    },
    pullBack: (fn) => {
      const [out, left, right] = [result, at(vector, inputs), fn.pointerParameter()].map((start) =>
        matrix(start, size),
      );
      emitProduct(fn, { out, left, right, rows: 1, columns: size, depth: states });
      takeStates(fn);
      // The inputs are held, so they keep their own slopes too.
      for (let i = 0; i < inputs; i++)
        fn.emit(real.store(at(vector, i), real.add(real.load(at(vector, i)), real.load(at(result, i)))));
    },
  }).attach(arena);
}
