import type { DelayLines } from '../compile/delay-lines.js';
import type { Sizes } from '../compile/sizes.js';
import type { Arena } from '../kernel/arena.js';
import type { Pattern } from '../kernel/small-matrix.js';
import type { Table } from '../kernel/table.js';
import { copyRange, dot } from '../kernel/vectors.js';
import { PendingMoves } from './pending-moves.js';
import { Riccati } from './riccati.js';

/**
 * The Riccati recursion for dynamics with taps, which are inputs of earlier nodes. The moves m that have yet to act are
 * part of the state, but are only ever renamed, so no matrix product has their number for more than one of its sides.
 * With z = [u; x] a node's variables, its cost to go is z'Qz / 2 + z'Wm + m'Zm / 2, and the best input is
 *
 *     u = Kx + Lm,  with L = -R^-1 G, where R and G are the inputs' blocks of Q and W.
 *
 * The kernels of the plain recursion find K. L is kept by lag, as the past gains. For p pending moves, a node costs p^2
 * to factor and p to sweep, where p ordinary states would cost p^3 and p^2.
 * @host
 */
export class DelayedRiccati extends Riccati {
  static override compiledAs = 'DelayedRiccati';
  override readonly resumes = false;
  /** For each move, the variable of its node that stands for it, or -1 if it is fixed. */
  readonly columns: Int32Array;
  private readonly pending: PendingMoves;
  /** A sweep's entries for the delayed inputs, by line and from the last node back, as the past gains run. */
  private readonly byLine: Float64Array;
  /** For each input, its delay line's offset and length. */
  private readonly offsets: Int32Array;
  private readonly lengths: Int32Array;
  /** For each node, its W with the moves that the columns belong to. */
  private readonly kept: { cross: Float64Array; moves: Int32Array; count: number }[] | undefined;

  /** Only if it `hasGaps` can it give the slopes of the cost to go. */
  constructor(
    arena: Arena,
    sizes: Sizes,
    pattern: Pattern,
    private readonly delays: Pick<DelayLines, 'sources' | 'reach' | 'mostPending'>,
    hasGaps: boolean = false,
  ) {
    super(arena, sizes, pattern);
    const { horizon, inputs, width, lines } = sizes;
    const pending = (this.pending = new PendingMoves(arena, delays.mostPending, width, inputs, horizon));
    this.byLine = new Float64Array(lines.length * horizon);
    this.columns = Int32Array.from({ length: horizon * inputs }, (_, move) => move % inputs);
    [this.offsets, this.lengths] = [0, 1].map(() => new Int32Array(inputs));
    for (const { input, offset, length } of lines) [this.offsets[input], this.lengths[input]] = [offset, length];
    const record = (): NonNullable<typeof this.kept>[number] => ({
      cross: new Float64Array(pending.cross.length),
      moves: pending.moves.slice(),
      count: 0,
    });
    this.kept = hasGaps ? Array.from({ length: horizon + 1 }, record) : undefined;
  }

  override optimise(gains: Table): boolean {
    return this.recurseAll(gains, true);
  }

  override follow(gains: Table): void {
    this.recurseAll(gains, false);
  }

  override sweepBack(gains: Table, vector: Table): void {
    const { horizon, inputs, width, lines, pastGains } = this.sizes;
    const { columns, jacobians, byLine } = this;
    const data = vector.data;
    byLine.fill(0);
    for (let node = horizon - 1; node >= 0; node--) {
      this.addTapsToSources(data, node + 1);
      const isFree = this.isFree(node);
      for (let line = 0; line < lines.length && isFree; line++) {
        const column = columns[node * inputs + lines[line].input];
        if (column >= 0) data[node * width + column] += byLine[this.placeInLine(line, node)];
      }
      this.kernels.sweepBack(jacobians.rowAddress(node), gains.rowAddress(node), vector.rowAddress(node), 1);
      for (let line = 0; line < lines.length && isFree; line++) {
        const first = node * gains.stride + inputs * width + lines[line].offset;
        const count = Math.min(this.delays.reach.data[line], node);
        for (let i = 0; i < inputs; i++)
          addRow(
            byLine,
            this.placeInLine(line, node - 1),
            data[node * width + i],
            gains.data,
            first + i * pastGains,
            count,
          );
      }
    }
  }

  override sweepForward(gains: Table, vector: Table): void {
    this.clearGiven(vector);
    for (let node = 0; node < this.sizes.horizon; node++) this.stepForward(gains, vector, node);
  }

  /** Call it for each node in turn, from the first. */
  override stepForward(gains: Table, vector: Table, node: number): void {
    const { inputs, width, lines, taps, pastGains } = this.sizes;
    const { sources, reach } = this.delays;
    const { byLine } = this;
    const data = vector.data;
    for (let line = 0; line < lines.length && this.isFree(node); line++) {
      const first = node * gains.stride + inputs * width + lines[line].offset;
      const count = Math.min(reach.data[line], node);
      for (let i = 0; i < inputs; i++)
        data[node * width + i] += dot(
          gains.data,
          first + i * pastGains,
          byLine,
          this.placeInLine(line, node - 1),
          count,
        );
    }
    super.stepForward(gains, vector, node);
    for (let line = 0; line < lines.length; line++)
      byLine[this.placeInLine(line, node)] = this.moveIn(data, node, lines[line].input);
    for (let tap = 0; tap < taps.length; tap++) {
      const source = sources[(node + 1) * taps.length + tap];
      data[(node + 1) * width + taps[tap].column] = source < 0 ? 0 : this.moveIn(data, source, taps[tap].input);
    }
  }

  /** Adds a gradient's entry for each tap of a node to that of the move that the tap is. */
  private addTapsToSources(gradient: Float64Array, node: number): void {
    const { inputs, width, taps } = this.sizes;
    for (let tap = 0; tap < taps.length; tap++) {
      const source = this.delays.sources[node * taps.length + tap];
      const column = source < 0 ? -1 : this.columns[source * inputs + taps[tap].input];
      if (column >= 0) gradient[source * width + column] += gradient[node * width + taps[tap].column];
    }
  }

  override addCostToGoSlope(node: number, vector: Table, out: Float64Array, offset: number): void {
    super.addCostToGoSlope(node, vector, out, offset);
    this.forEachCrossEntry(node, (row, place, entry) => (out[offset + row] += entry * vector.data[place]));
  }

  override addGapSlope(node: number, gaps: Table, gradient: Table): void {
    const start = node * this.sizes.width;
    super.addCostToGoSlope(node, gaps, gradient.data, start);
    this.forEachCrossEntry(node, (row, place, entry) => (gradient.data[place] += entry * gaps.data[start + row]));
  }

  /** `place` is the move's in a trajectory. */
  private forEachCrossEntry(node: number, visit: (row: number, place: number, entry: number) => void): void {
    const { inputs, width } = this.sizes;
    const { cross, moves, count } = this.kept?.[node] ?? { cross: [], moves: [], count: 0 };
    for (let slot = 0; slot < count; slot++) {
      const column = this.columns[moves[slot]];
      const place = Math.floor(moves[slot] / inputs) * width + column;
      for (let row = inputs; row < width && column >= 0; row++)
        visit(row, place, cross[row * this.pending.cross.stride + slot]);
    }
  }

  private placeInLine(line: number, node: number): number {
    return (line + 1) * this.sizes.horizon - 1 - node;
  }

  private moveIn(data: Float64Array, node: number, input: number): number {
    const column = this.columns[node * this.sizes.inputs + input];
    return column < 0 ? 0 : data[node * this.sizes.width + column];
  }

  private recurseAll(gains: Table, chooses: boolean): boolean {
    const { pending, jacobians } = this;
    pending.clear();
    for (let node = this.sizes.horizon - 1; node >= 0; node--) {
      const record = this.kept?.[node + 1];
      record?.cross.set(pending.cross.data);
      record?.moves.set(pending.moves);
      if (record) record.count = pending.count;
      this.renameTaps(node + 1);
      pending.pullBack(jacobians.data, node * jacobians.stride, this.sizes.inputs);
      this.renameMoves(node);
      const isChosen = chooses && this.isFree(node);
      if (!this.recurse(gains, node, 1, isChosen)) return false;
      if (isChosen) this.choosePastGains(gains, node);
      else this.followPastGains(gains, node);
    }
    return true;
  }

  /** A node's taps are pending moves to the nodes before it. Their Jacobian rows are zero, which then drops them. */
  private renameTaps(node: number): void {
    const { pending } = this;
    const { inputs, width, taps } = this.sizes;
    const { sources } = this.delays;
    const [values, cross, { stride }] = [this.values.data, pending.cross.data, pending.cross];
    for (let tap = 0; tap < taps.length; tap++) {
      const source = sources[node * taps.length + tap];
      if (source < 0) continue;
      const { column, input } = taps[tap];
      const [slot, row] = [pending.open(source * inputs + input), (node * width + column) * width];
      for (let j = 0; j < pending.count; j++) pending.addSymmetric(slot, j, cross[column * stride + j]);
      pending.addSymmetric(slot, slot, values[row + column] / 2);
      // The taps still to come find their products with this one here.
      for (let j = inputs; j < width; j++) cross[j * stride + slot] += values[row + j];
    }
  }

  /** The moves that a node makes are its own variables. */
  private renameMoves(node: number): void {
    const { pending } = this;
    const { inputs, width } = this.sizes;
    const [values, cross, { stride }] = [this.values.data, pending.cross.data, pending.cross];
    const block = node * width * width;
    for (let move = node * inputs; move < (node + 1) * inputs; move++) {
      const [slot, column] = [pending.slots[move], this.columns[move]];
      if (slot < 0) continue;
      if (column >= 0) {
        for (let j = 0; j < width; j++) {
          values[block + column * width + j] += cross[j * stride + slot];
          values[block + j * width + column] += cross[j * stride + slot];
        }
        values[block + column * (width + 1)] += pending.entry(slot, slot);
        for (let j = 0; j < pending.count; j++) cross[column * stride + j] += pending.entry(slot, j);
      }
      pending.close(slot);
    }
  }

  /** L = -R^-1 G from the LDL' factors of R. Then Z gains G'L, and the states' rows of W gain K'G. */
  private choosePastGains(gains: Table, node: number): void {
    const { pending } = this;
    const { inputs, width, pastGains } = this.sizes;
    const { count } = pending;
    const [weights, cross, left, right, { stride }] = [
      gains.data,
      pending.cross.data,
      pending.left.data,
      pending.right.data,
      pending.cross,
    ];
    const factor = node * gains.stride;
    for (let i = 0; i < inputs; i++) {
      for (let j = i * stride; j < i * stride + count; j++) right[j] = -(left[j] = cross[j]);
      for (let k = 0; k < i; k++) addRow(right, i * stride, -weights[factor + k * width + i], right, k * stride, count);
    }
    for (let i = inputs - 1; i >= 0; i--) {
      for (let j = i * stride; j < i * stride + count; j++) right[j] *= weights[factor + i * (width + 1)];
      for (let k = i + 1; k < inputs; k++)
        addRow(right, i * stride, -weights[factor + i * width + k], right, k * stride, count);
    }
    pending.addProduct();
    this.addFeedback(gains, node, left);
    weights.fill(0, factor + inputs * width, factor + gains.stride);
    for (let slot = 0; slot < count; slot++) {
      const place = this.placeOfPastGain(gains, node, slot);
      for (let i = 0; i < inputs && place >= 0; i++) weights[place + i * pastGains] = right[i * stride + slot];
    }
  }

  /** With H = G + RL and S the block of Q between inputs and states, Z gains G'L + L'H, and W gains S'L + K'H. */
  private followPastGains(gains: Table, node: number): void {
    const { pending } = this;
    const { inputs, width, pastGains } = this.sizes;
    const { count } = pending;
    const [cross, left, right, { stride }] = [pending.cross.data, pending.left.data, pending.right.data, pending.cross];
    if (this.isFree(node)) {
      for (let slot = 0; slot < count; slot++) {
        const place = this.placeOfPastGain(gains, node, slot);
        for (let i = 0; i < inputs; i++) {
          left[i * stride + slot] = cross[i * stride + slot];
          right[i * stride + slot] = place < 0 ? 0 : gains.data[place + i * pastGains];
        }
      }
      pending.addProduct();
      for (let i = 0; i < inputs; i++)
        for (let j = 0; j < width; j++)
          addRow(cross, j * stride, this.values.data[(node * width + i) * width + j], right, i * stride, count);
      left.set(right);
      copyRange(right, 0, cross, 0, right.length);
      pending.addProduct();
    }
    this.addFeedback(gains, node, cross);
  }

  /** Adds K' times a matrix with a row for each input to the states' rows of W. */
  private addFeedback({ data, stride }: Table, node: number, rows: Float64Array): void {
    const { inputs, width } = this.sizes;
    const { cross, count } = this.pending;
    for (let i = 0; i < inputs; i++)
      for (let j = inputs; j < width; j++)
        addRow(cross.data, j * cross.stride, data[node * stride + i * width + j], rows, i * cross.stride, count);
  }

  /** That of the first input on a pending move, or -1 beyond the delay line, where it is zero. */
  private placeOfPastGain({ stride }: Table, node: number, slot: number): number {
    const { inputs, width } = this.sizes;
    const move = this.pending.moves[slot];
    const input = move % inputs;
    const lag = node - (move - input) / inputs;
    return lag > this.lengths[input] ? -1 : node * stride + inputs * width + this.offsets[input] + lag - 1;
  }
}

function addRow(
  out: Float64Array,
  start: number,
  factor: number,
  rows: Float64Array,
  from: number,
  count: number,
): void {
  if (factor !== 0) for (let j = 0; j < count; j++) out[start + j] += factor * rows[from + j];
}
