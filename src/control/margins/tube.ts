import { nodesOf } from '../../compile/sizes.js';
import type { Arena } from '../../kernel/arena.js';
import { Compiled } from '../../kernel/compiled.js';
import type { Integer } from '../../kernel/core-types.js';
import { emitProduct } from '../../kernel/matrix-product.js';
import { type Kernel, type KernelGenerator, KernelModule } from '../../kernel/module.js';
import { matrix, range, transposed } from '../../kernel/small-matrix.js';
import type { IntList, Table } from '../../kernel/table.js';
import { copyRange, dot } from '../../kernel/vectors.js';
import { uniformGrid } from '../../ocp/grid.js';
import { Riccati } from '../../qp/riccati.js';

/** An input with no limit costs this little, which only keeps the recursion regular. */
const LEAST_INPUT_WEIGHT = 1e-9;

/**
 * How far rows can stray from a plan under the feedback u = K d, with d[k+1] = (A + BK) d[k] + correction. It follows a
 * covariance as zoRO does (A. Zanelli, J. Frey, F. Messerer and M. Diehl, 2021), and a box exactly, as a zonotope. K is the
 * regulator that makes the rows' squared deviations least, each as a share of its room. Fill the inputs, and then `run`.
 */
export class Tube extends Compiled {
  static override compiledAs = 'Tube';
  readonly riccati: Riccati;
  /** For each stage, the rows' slopes by the inputs and the states. */
  readonly slopes: Table;
  readonly rooms: Table;
  readonly inputSizes: Table;
  readonly estimateCovariance: Table;
  readonly correctionCovariance: Table;
  readonly estimateBox: Table;
  /** A row for each state that a bounded correction can reach. */
  readonly corrections: Table;
  /** The results, by stage and by row. */
  readonly variances: Table;
  readonly reaches: Table;
  private readonly gains: Table;
  private readonly lastWeights: Table;
  /** The transpose of A + BK. */
  private readonly loop: Table;
  private readonly covariance: Table;
  private readonly product: Table;
  /** For each earlier stage, what has become of its `corrections`. */
  private readonly generators: Table;
  private readonly block: Table;
  private readonly closed: Table;
  private readonly nonZero: IntList;
  private readonly kernels: Record<'square' | 'transposedSquare' | 'block', Kernel>;

  constructor(
    arena: Arena,
    private readonly stages: Integer,
    private readonly inputs: Integer,
    private readonly states: Integer,
    private readonly rows: Integer,
    private readonly corrected: Integer,
    private readonly isNoisy: boolean,
    private readonly isTimeInvariant: boolean,
  ) {
    super(arena);
    const width = inputs + states;
    const sizes = { ...nodesOf(uniformGrid(stages, 1), undefined), inputs, states, modelStates: states, width };
    this.riccati = new Riccati(arena, {
      ...sizes,
      carried: [],
      angles: [],
      taps: [],
      lines: [],
      pastGains: 0,
      gainStride: inputs * width,
    });
    this.gains = this.riccati.createGains();
    this.slopes = arena.table(stages + 1, rows * width);
    [this.rooms, this.inputSizes, this.estimateBox, this.closed, this.lastWeights] = [
      rows,
      inputs,
      states,
      states,
      width * width,
    ].map((length) => arena.vector(length));
    [this.estimateCovariance, this.correctionCovariance, this.loop, this.covariance, this.product] = range(5).map(() =>
      arena.table(states, states),
    );
    [this.corrections, this.block] = [0, 1].map(() => arena.table(corrected, states));
    this.nonZero = arena.list(states);
    this.generators = arena.table(stages, corrected * states);
    [this.variances, this.reaches] = [0, 1].map(() => arena.table(stages + 1, rows));
    const multiplying =
      (count: number, isTransposed: boolean): KernelGenerator =>
      (fn) => {
        const [out, left, right] = [0, 1, 2].map(() => matrix(fn.pointerParameter(), states));
        emitProduct(fn, {
          out,
          left: isTransposed ? transposed(left) : left,
          right,
          rows: count,
          columns: states,
          depth: states,
        });
      };
    const generators = {
      square: multiplying(states, false),
      transposedSquare: multiplying(states, true),
      block: multiplying(Math.max(corrected, 1), false),
    };
    this.kernels = new KernelModule(generators).attach(arena);
  }

  /** @compiled */
  run(): void {
    if (!this.design()) this.gains.data.fill(0);
    this.covariance.data.fill(0);
    for (let stage = 0; stage <= this.stages; stage++) {
      if (stage > 0) this.stepTo(stage);
      for (let row = 0; row < this.rows; row++) this.measure(stage, row);
    }
  }

  /** The last interval repeats, so that the feedback does not fade towards the horizon's end. */
  private design(): boolean {
    const { riccati, stages, gains, lastWeights } = this;
    const { values, jacobians, kernels } = riccati;
    const last = stages - 1;
    for (let stage = 0; stage <= stages; stage++) this.writeWeights(stage);
    copyRange(lastWeights.data, 0, values.data, last * values.stride, values.stride);
    for (let pass = 0; pass < (this.isTimeInvariant ? 4 * stages + 50 : stages / 2); pass++) {
      if (kernels.recurse(jacobians.rowAddress(last), values.rowAddress(last), gains.rowAddress(last), 1, 1) !== 1)
        return false;
      values.data.copyWithin(stages * values.stride, last * values.stride, stages * values.stride);
      copyRange(values.data, last * values.stride, lastWeights.data, 0, values.stride);
    }
    return riccati.optimise(gains, stages);
  }

  private writeWeights(stage: Integer): void {
    const { slopes, inputs } = this;
    const { data, stride } = this.riccati.values;
    const [width, start] = [inputs + this.states, stage * stride];
    data.fill(0, start, start + stride);
    for (let i = 0; i < inputs; i++) data[start + i * (width + 1)] = LEAST_INPUT_WEIGHT / this.inputSizes.data[i] ** 2;
    for (let row = 0, first = stage * slopes.stride; row < this.rows; row++, first += width) {
      for (let i = 0; i < width; i++) {
        if (slopes.data[first + i] === 0) continue;
        const scaled = slopes.data[first + i] / this.rooms.data[row] ** 2;
        for (let j = 0; j < width; j++) data[start + i * width + j] += scaled * slopes.data[first + j];
      }
    }
  }

  /** One gain throughout lets a shifted plan keep its margins. */
  private gainAt(stage: Integer): Integer {
    return this.isTimeInvariant || stage === this.stages ? 0 : stage * this.gains.stride;
  }

  private stepTo(stage: Integer): void {
    const { inputs, states, loop, covariance, product, generators, block, kernels } = this;
    const { data, stride } = this.riccati.jacobians;
    const [width, gain] = [inputs + states, this.gainAt(stage - 1)];
    for (let i = 0, row = (stage - 1) * stride; i < states; i++, row += width) {
      for (let j = 0; j < states; j++) {
        let entry = data[row + inputs + j];
        for (let input = 0; input < inputs; input++)
          entry += data[row + input] * this.gains.data[gain + input * width + inputs + j];
        loop.data[j * states + i] = entry;
      }
    }
    if (this.isNoisy) {
      kernels.square(product.address, covariance.address, loop.address);
      kernels.transposedSquare(covariance.address, loop.address, product.address);
      for (let i = 0; i < covariance.length; i++) covariance.data[i] += this.correctionCovariance.data[i];
    }
    for (let earlier = 0; earlier < stage - 1 && this.corrected > 0; earlier++) {
      kernels.block(block.address, generators.rowAddress(earlier), loop.address);
      copyRange(generators.data, earlier * generators.stride, block.data, 0, generators.stride);
    }
    copyRange(generators.data, (stage - 1) * generators.stride, this.corrections.data, 0, generators.stride);
  }

  private measure(stage: Integer, row: Integer): void {
    const { inputs, states, generators } = this;
    const [slopes, closed, width] = [this.slopes.data, this.closed.data, inputs + states];
    const [first, gain] = [stage * this.slopes.stride + row * width, this.gainAt(stage)];
    copyRange(closed, 0, slopes, first + inputs, states);
    for (let input = 0; input < inputs; input++)
      for (let j = 0; j < states && slopes[first + input] !== 0; j++)
        closed[j] += slopes[first + input] * this.gains.data[gain + input * width + inputs + j];
    const nonZero = this.nonZero.data;
    let [variance, reach] = [0, 0];
    for (let i = 0; i < states; i++) {
      const slope = slopes[first + inputs + i];
      reach += Math.abs(slope) * this.estimateBox.data[i];
      if (slope !== 0 && this.isNoisy)
        variance += slope * dot(this.estimateCovariance.data, i * states, slopes, first + inputs, states);
      if (closed[i] !== 0 && this.isNoisy)
        variance += closed[i] * dot(this.covariance.data, i * states, closed, 0, states);
    }
    // Most rows have few slopes.
    let count = 0;
    for (let i = 0; i < states; i++) if (closed[i] !== 0) nonZero[count++] = i;
    for (let start = 0; start < stage * generators.stride && count > 0; start += states) {
      let sum = 0;
      for (let n = 0; n < count; n++) sum += generators.data[start + nonZero[n]] * closed[nonZero[n]];
      reach += Math.abs(sum);
    }
    this.variances.data[stage * this.rows + row] = Math.max(variance, 0);
    this.reaches.data[stage * this.rows + row] = reach;
  }
}
